"""The steps of a pipeline before its model: preparing, selecting and tuning on one training set."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from imblearn.pipeline import Pipeline

from pwml.models import ForwardWrapper
from pwml.models.kinds.base import Choice
from pwml.stats.roc import Codes
from pwml.validation.recipe import Recipe
from pwml.validation.tuning import tune


@dataclass(frozen=True)
class Choices:
    """What was learned from a training set before the model.

    Attributes:
        recipe: With the tuned settings in its model.
        steps: The fitted `prepare`, then the selection steps, even one that left no column.
        table: The training set after those steps.
        selected: Its columns, best first where a step ranks them.
    """

    recipe: Recipe
    steps: list[tuple[str, Any]]
    table: pd.DataFrame
    selected: list[str]
    tuned: dict[str, Choice] = field(default_factory=dict)
    trials: pd.DataFrame | None = None


@dataclass(frozen=True)
class Fitted:
    """A fitted pipeline and how it came about.

    Attributes:
        selected: The prepared columns that the model uses.
        notes: Clauses, worded so that equal ones can be counted over folds.
        threshold: Of the positive class's probability, if the study has one.
        penalty: Of a Cox model's ridge.
        first: Of a stack, the model of the features, which the choices are those of.
    """

    pipeline: Pipeline
    choices: Choices
    selected: list[str]
    notes: list[str]
    threshold: float | None = None
    penalty: float | None = None
    first: "Fitted | None" = None

    @property
    def model(self) -> Any:
        """The study's own model: the pipeline's last step or, in a stack, its first model."""
        return (self.first or self).pipeline["model"]

    @property
    def inputs(self) -> list[str]:
        """The prepared columns that the pipeline's last step takes."""
        return list(self.pipeline["prepare"].names_out_ if self.first else self.choices.table)

    @property
    def selectors(self) -> dict[str, Any]:
        """The fitted selection steps by name."""
        return dict(self.choices.steps[1:])


def varies(table: pd.DataFrame) -> bool:
    """Return whether any column has two values."""
    return bool(np.ptp(table.to_numpy(), axis=0).any())


def make_choices(recipe: Recipe, frame: pd.DataFrame, target: Any, groups: Codes) -> Choices:
    """Prepare, select and tune, in that order. `target` is the labels or a `FollowUp`."""
    prepare = recipe.prepare()
    table, steps = prepare.fit_transform(frame), [("prepare", prepare)]
    selected = table.columns.tolist()
    for name, selector in recipe.selectors():
        if not varies(table):
            break
        grouping = {"groups": groups} if isinstance(selector, ForwardWrapper) else {}
        selector.set_output(transform="pandas").fit(table, target, **grouping)
        steps.append((name, selector))
        table, selected = table.loc[:, selector.support_], selector.selected_
    if not recipe.tuning or not varies(table):
        return Choices(recipe, steps, table, selected)
    recipe, tuned, trials = tune(recipe, recipe.tuning, table, target, groups)
    return Choices(recipe, steps, table, selected, tuned, trials)
