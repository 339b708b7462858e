"""Turns held-out probabilities into a study's metrics and tables."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pwml.models.kinds.base import Choice
from pwml.stats.intervals import Bootstrap
from pwml.stats.metrics import HeldOut, classification_metrics, ratio
from pwml.stats.roc import Codes
from pwml.validation.sample import Sample


def plain(value: float) -> float | None:
    """Return a figure as metrics.json holds it: None if it is undefined."""
    return float(value) if np.isfinite(value) else None


@dataclass(frozen=True)
class Validated:
    """The held-out probabilities of one protocol.

    Attributes:
        fold: The fold of each row of `held`.
        biased: The AUC pools leave-one-out scores.
        folds: A row a fold: `repeat`, `fold`, `train_subjects`, `test_subjects`, `auc` (NaN
            unless every class is held out) and `selected` (how many columns).
        selections: The columns that each fold's model used.
        settings: Those that each fold's model was tuned to.
        trials: The tuning trials of every fold.
    """

    sample: Sample
    held: HeldOut
    fold: Codes
    bootstrap: Bootstrap
    biased: bool = False
    notes: list[str] = field(default_factory=list)
    folds: pd.DataFrame = field(default_factory=pd.DataFrame)
    selections: list[list[str]] = field(default_factory=list)
    settings: list[dict[str, Choice]] = field(default_factory=list)
    trials: list[pd.DataFrame] = field(default_factory=list)

    def within_folds(self) -> Self:
        """Return these scores with an AUC that compares only subjects scored by the same model.

        Pooling breaks the ties of a coarse score the wrong way: a fold with more events among its
        men was scored by a model that saw fewer.
        """
        return replace(self, held=replace(self.held, within=self.fold))

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """`subjects`, `class_counts`, every metric with its interval, and `auc_biased`."""
        figures = classification_metrics(self.held, self.bootstrap, biased_low=self.biased)
        return {
            "subjects": len(self.sample.y),
            "class_counts": self.sample.class_counts,
            **{name: plain(value) for name, value in figures.items()},
            "auc_biased": self.biased,
        }

    @property
    def predictions(self) -> pd.DataFrame:
        """`subject`, `label`, `repeat`, `fold`, `p_<class>` and any `threshold`."""
        rows = self.held.subject
        columns = {
            "subject": [self.sample.subjects[row] for row in rows],
            "label": self.sample.labels[rows],
            "repeat": self.held.repeat,
            "fold": self.fold,
        }
        for name, values in zip(self.sample.classes, self.held.probability.T, strict=True):
            columns[f"p_{name}"] = values
        if self.held.threshold is not None:
            columns["threshold"] = self.held.threshold
        return pd.DataFrame(columns)

    def confusion(self) -> pd.DataFrame:
        """`label`, `predicted` and `subjects`, the mean over a subject's predictions."""
        cells = pd.MultiIndex.from_product([self.sample.classes] * 2, names=["label", "predicted"])
        counts = self.held.confusion().round(9).ravel()
        return pd.DataFrame({"subjects": counts}, index=cells).reset_index()

    def class_metrics(self) -> pd.DataFrame:
        """Each class against the others: `class`, `subjects`, `auc`, sensitivity and its kin."""
        rows = []
        for k, (name, count) in enumerate(self.sample.class_counts.items()):
            rates = {rate: ratio(*parts) for rate, parts in self.held.rates(k).items()}
            area = self.held.against_rest(k).plain_auc()
            rows.append({"class": name, "subjects": count, "auc": area, **rates})
        return pd.DataFrame(rows)
