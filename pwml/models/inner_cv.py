"""Scores many candidates on one set of folds inside a training set."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pwml.errors import InputError
from pwml.models.adapter import Adapter
from pwml.models.fast_forest import ForestShape, Ranked, by_column, forest_probabilities
from pwml.models.folds import index_pairs, stratified_folds
from pwml.models.forest_kernel import Singles
from pwml.models.margins import margin_scale, margins_of
from pwml.stats.roc import Codes, Floats, hand_till
from pwml.stats.survival.follow_up import FollowUp
from pwml.stats.survival.metrics import HeldOutRisks


@dataclass(frozen=True)
class _Fold:
    x: Floats
    y: Codes
    n_classes: int
    held_out_rows: Codes
    held_out: Floats

    @cached_property
    def for_kernel(self) -> tuple[Ranked, Singles]:
        return Ranked.of(self.x, self.y, self.n_classes), by_column(self.held_out)


class InnerCV:
    """Stratified, grouped folds whose training parts are resampled once, over all columns.

    Args:
        x: rows x columns.
        labels: The classes, or a `FollowUp`.
        names: Of the columns, for an estimator that may ask for one.
    """

    def __init__(
        self,
        x: Floats,
        labels: Any,
        groups: Any,
        *,
        folds: int,
        resampler: Any,
        seed: int,
        names: Sequence[str],
    ) -> None:
        self._follow_up = labels if isinstance(labels, FollowUp) else None
        strata = labels.event if isinstance(labels, FollowUp) else labels
        self._classes, y = np.unique(strata, return_inverse=True)
        groups = np.arange(len(y)) if groups is None else np.asarray(groups)
        if groups.shape != y.shape:
            raise InputError(f"groups needs one value for each of the {len(y)} rows.")
        self.fold = stratified_folds(y, groups, folds, seed)
        if not self.fold.any():
            raise InputError("Cross-validation needs at least two groups; all rows share one.")
        self._y, self._seed, self._names = y, seed, names
        self._folds = []
        for train, test in index_pairs(self.fold):
            rows, codes = x[train], y[train]
            if resampler is not None and np.ptp(codes):
                rows, codes = clone(resampler).fit_resample(rows, codes)
            self._folds.append(_Fold(rows, codes, int(y.max()) + 1, test, x[test]))

    def auc(self, estimator: Any, columns: Sequence[int]) -> float:
        """Return the pooled held-out AUC of `estimator` on `columns`; of follow-up, Harrell's C."""
        if self._follow_up is not None:
            return self._c_index(estimator, list(columns), self._follow_up)
        shape = ForestShape.of(estimator)
        scores = np.empty((len(self._y), self._folds[0].n_classes))
        for number, fold in enumerate(self._folds):
            if shape is None:
                scores[fold.held_out_rows] = self._scores(estimator, fold, columns)
            else:
                training, held_out = fold.for_kernel
                seed = self._seed * len(self._folds) + number
                found = forest_probabilities(shape, training, columns, held_out, seed)
                scores[fold.held_out_rows] = found
        return hand_till(self._y, scores)

    def _c_index(self, estimator: Any, columns: list[int], follow_up: FollowUp) -> float:
        names, score = [self._names[column] for column in columns], np.zeros(len(self._y))
        for number, fold in enumerate(self._folds):
            if (known := follow_up.take(self.fold != number)).events:
                fitted = clone(estimator).fit(
                    pd.DataFrame(fold.x[:, columns], columns=names), known
                )
                held_out = pd.DataFrame(fold.held_out[:, columns], columns=names)
                score[fold.held_out_rows] = fitted.predict(held_out)
        return HeldOutRisks(follow_up, np.arange(len(score)), self.fold, score, score).headline()

    def _scores(self, estimator: Any, fold: _Fold, columns: Sequence[int]) -> Floats:
        """Fit any classifier; a class that its training rows lack scores 0."""
        scores = np.zeros((len(fold.held_out), fold.n_classes))
        seen = np.unique(fold.y)
        if len(seen) == 1:
            scores[:, seen] = 1.0
            return scores
        train, test = fold.x[:, list(columns)], fold.held_out[:, list(columns)]
        labels: Any = fold.y  # arrays and codes are quicker, where they will do
        if isinstance(estimator, Adapter) or getattr(estimator, "forced", None):
            labels = self._classes[fold.y]
            names = [self._names[column] for column in columns]
            train, test = pd.DataFrame(train, columns=names), pd.DataFrame(test, columns=names)
        fitted = clone(estimator).fit(train, labels)
        if hasattr(fitted, "predict_proba"):
            scores[:, seen] = fitted.predict_proba(test)
        else:
            centre, spread = margin_scale(margins_of(fitted, train), fold.y)
            scores[:, seen] = (margins_of(fitted, test) - centre) / spread
        return scores
