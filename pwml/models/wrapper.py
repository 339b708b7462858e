"""The forward wrapper of Filos et al.: one pass down a ranking, by cross-validated AUC."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from pwml.models.base import (
    Selector,
    check_range,
    column_names,
    forced_columns,
    read_labelled,
    read_values,
    seeded,
)
from pwml.models.inner_cv import InnerCV
from pwml.models.ranking import AverageSDRanker
from pwml.stats.roc import CHANCE_AUC
from pwml.stats.survival.follow_up import FollowUp

_ROUNDING = 1e-12


class ForwardWrapper(Selector):
    """Try the columns in ranked order, keeping each one only if the AUC rises.

    The AUC starts at 0.5, or at that of the forced columns. `auc_` is the best of many tries,
    so it is optimistic: judge the choice by cross-validating the whole pipeline. With a
    `FollowUp` as `y`, a Cox estimator and a Cox ranker, Harrell's C takes the AUC's place.

    Args:
        estimator: The classifier that is scored; by default a forest of 100 trees.
        ranker: Gives the order through `ranking_`; by default `AverageSDRanker()`.
        candidates: How many of the best-ranked columns to try; None is all.
        folds: Lowered to the size of the rarest class if need be.
        resampler: Has `fit_resample`, and is applied to the training part of each fold.
        forced: Names that always stay.

    Attributes:
        tried_, aucs_: The columns in the order tried, and the AUC with each one added.
        fold_: The fold of each training row.
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        ranker: Any = None,
        candidates: int | None = None,
        folds: int = 10,
        resampler: Any = None,
        forced: Sequence[str] = (),
        random_state: Any = 0,
    ) -> None:
        self.estimator = estimator
        self.ranker = ranker
        self.candidates = candidates
        self.folds = folds
        self.resampler = resampler
        self.forced = forced
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Choose columns. Rows with the same value in `groups` share a fold."""
        check_range("folds", self.folds, 2)
        if self.candidates is not None:
            check_range("candidates", self.candidates, 1)
        if isinstance(y, FollowUp):
            values = read_values(self, X, reset=True)
        else:
            values, codes, classes = read_labelled(self, X, y)
            y = classes[codes]
        seed = self.random_state
        if not isinstance(seed, int):
            seed = int(check_random_state(seed).randint(2**31))
        estimator = RandomForestClassifier() if self.estimator is None else self.estimator
        estimator = seeded(estimator, seed)
        ranker = AverageSDRanker(random_state=seed) if self.ranker is None else self.ranker
        names = column_names(self)
        self.ranker_ = seeded(ranker, seed).fit(pd.DataFrame(values, columns=names), y)
        inner = InnerCV(
            values,
            y,
            groups,
            folds=self.folds,
            resampler=None if self.resampler is None else seeded(self.resampler, seed),
            seed=seed,
            names=names,
        )

        kept = forced_columns(self)
        self.start_auc_ = self.auc_ = inner.auc(estimator, kept) if kept else CHANCE_AUC
        order = np.argsort(self.ranker_.ranking_, kind="stable").tolist()
        tried = [c for c in order if c not in kept and np.ptp(values[:, c])][: self.candidates]
        aucs = []
        for column in tried:
            aucs.append(inner.auc(estimator, [*kept, column]))
            if aucs[-1] > self.auc_ + _ROUNDING:
                self.auc_ = aucs[-1]
                kept.append(column)
        self.tried_, self.aucs_, self.fold_ = np.array(tried, int), np.array(aucs), inner.fold
        self._choose(kept)
        return self

    def summary(self) -> pd.DataFrame:
        """Return the path: `step`, `feature`, `auc` with it, `kept`, and `best_auc` so far."""
        check_is_fitted(self)
        names = column_names(self)
        return pd.DataFrame(
            {
                "step": np.arange(1, len(self.tried_) + 1),
                "feature": [names[column] for column in self.tried_],
                "auc": self.aucs_,
                "kept": self.support_[self.tried_],
                "best_auc": np.maximum.accumulate(np.maximum(self.aucs_, self.start_auc_)),
            }
        )
