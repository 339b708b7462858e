"""Nested cross-validation: the whole pipeline is learned again in every training set."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from pwml.models.kinds.base import Choice
from pwml.stats.intervals import Bootstrap
from pwml.stats.performance.concordance import Scores
from pwml.stats.performance.estimate import Estimate, flat
from pwml.support.parallel import run_tasks
from pwml.validation.outcomes.base import Columns, Metrics, Predictions
from pwml.validation.pipeline import Fitted
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.splits import Split, SplitPlan

LOO_BIAS = (
    "The leave-one-out AUC pools scores from different models and is biased low (to 0 for a "
    "model with no features). Use validation: leave_pair_out for an unbiased AUC."
)


@dataclass(frozen=True)
class FoldResult:
    """One fold's predictions, and the parts of its `Fitted` that reports need."""

    split: Split
    columns: Columns
    selected: list[str]
    notes: list[str]
    tuned: dict[str, Choice]
    trials: pd.DataFrame | None
    penalty: float | None


@dataclass(frozen=True)
class Validated:
    """The held-out predictions of one protocol. A test on another cohort has no `folds`."""

    sample: Sample
    predictions: Predictions
    bootstrap: Bootstrap
    notes: list[str] = field(default_factory=list)
    folds: Sequence[FoldResult] = ()

    def within_folds(self) -> Self:
        """Return these predictions, comparing only subjects that the same model scored.

        Pooling breaks the ties of a coarse score the wrong way: a fold with more events among its
        men was scored by a model that saw fewer.
        """
        return replace(self, predictions=replace(self.predictions, within_folds=True))

    @cached_property
    def scores(self) -> Scores:
        """The predictions beside the outcome."""
        return self.sample.outcome.scores(self.predictions)

    @cached_property
    def metrics(self) -> Metrics:
        """Every metric with its interval."""
        return self.sample.outcome.metrics(self.predictions, self.bootstrap)

    @property
    def headline(self) -> Estimate:
        """The AUC, or Harrell's C."""
        return self.metrics.headline

    def as_json(self) -> dict[str, Any]:
        """Return the counts and the metrics as metrics.json has them."""
        return {"subjects": len(self.sample), **self.sample.outcome.counts(), **flat(self.metrics)}

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of predictions.csv."""
        made, rows = self.predictions, self.predictions.subject
        subjects = [self.sample.subjects[row] for row in rows]
        observed = self.sample.outcome.take(rows).observed()
        design = {"repeat": made.repeat, "fold": made.fold}
        return pd.DataFrame({"subject": subjects, **observed, **design, **made.columns})

    def fold_table(self) -> pd.DataFrame:
        """Return a row a fold, with its sizes, its headline metric and its number of columns."""
        return pd.DataFrame(
            {
                "repeat": one.split.repeat,
                "fold": one.split.fold,
                "train_subjects": len(self.sample) - len(one.split.held_out),
                "test_subjects": len(one.split.test),
                **self.sample.outcome.take(one.split.test).fold_figures(one.columns),
                **flat({"selected": len(one.selected), "penalty": one.penalty}),
            }
            for one in self.folds
        )

    def settled(self, recipe: Recipe) -> list[Recipe]:
        """Return `recipe` for each fold, with the columns and settings that the fold chose."""
        return [recipe.settled(one.selected, one.tuned) for one in self.folds]


def fit_split(recipe: Recipe, sample: Sample, split: Split) -> Fitted:
    """Learn the pipeline from a split's training subjects."""
    return sample.take(split.train(len(sample))).fit(replace(recipe, seed=split.seed(recipe.seed)))


def _run_split(sample: Sample, task: tuple[Recipe, Split]) -> FoldResult:
    recipe, split = task
    fitted = fit_split(recipe, sample, split)
    columns = sample.outcome.predict(fitted, sample.frame.take(split.test))
    tuned, trials = fitted.choices.tuned, fitted.choices.trials
    return FoldResult(split, columns, fitted.selected, fitted.notes, tuned, trials, fitted.penalty)


def cross_validate(
    recipe: Recipe, sample: Sample, plan: SplitPlan, label: str, *, chosen: Validated | None = None
) -> Validated:
    """Fit and score every split, in parallel and through the cache.

    Args:
        label: Names the progress bar.
        chosen: An earlier run on the same splits, whose folds' columns and settings are kept.
    """
    splits = plan.splits
    recipes = chosen.settled(recipe) if chosen else [recipe] * len(splits)
    tasks = list(zip(recipes, splits, strict=True))
    folds = run_tasks(partial(_run_split, sample), tasks, label, keep=True)
    sizes = [len(split.test) for split in splits]
    predictions = Predictions(
        np.concatenate([split.test for split in splits]),
        np.repeat([split.repeat for split in splits], sizes),
        np.repeat([split.fold for split in splits], sizes),
        {name: np.concatenate([one.columns[name] for one in folds]) for name in folds[0].columns},
        plan.kind,
    )
    counts = Counter(clause for one in folds for clause in one.notes)
    notes = [f"In {count} of {len(folds)} folds, {clause}." for clause, count in counts.items()]
    if plan.kind == "loo":
        notes.append(LOO_BIAS)
    widening = sample.outcome.widening(predictions, sample.terms, sample.groups)
    bootstrap = Bootstrap(sample.groups, recipe.seed, widening)
    return Validated(sample, predictions, bootstrap, notes, folds)
