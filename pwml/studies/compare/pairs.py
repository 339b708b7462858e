"""Paired tests between arms that were scored on the same subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from pwml.errors import InputError
from pwml.stats import adjust_p, delong
from pwml.stats.corrected_t import FoldScores, corrected_t
from pwml.stats.roc import Floats
from pwml.validation.scoring import Validated

CORRECTED_T, DELONG, BOOTSTRAP = "corrected t", "DeLong", "paired bootstrap"
PAIR_COLUMNS = [
    *("train", "test", "feature_set_a", "model_a", "feature_set_b", "model_b"),
    *("difference", "difference_low", "difference_high", "method", "p"),
]


@dataclass(frozen=True)
class Arm:
    """A feature set and a model, learned from `train` and scored on `test`.

    Attributes:
        protocol: The kind of cross-validation, `external` or `leave_cohort_out`.
        splits: A hash of the subjects and, under cross-validation, of their folds.
        paired: Under cross-validation, the scores that are compared, within their folds.
        fitted: The kind of model.
    """

    train: str
    test: str
    feature_set: str
    model: str
    protocol: str
    splits: str
    scores: Validated
    paired: Validated | None = None
    fitted: str = ""

    @property
    def compared(self) -> Validated:
        """The scores that are set against another arm's."""
        return self.paired or self.scores

    @property
    def names(self) -> dict[str, str]:
        """The columns that identify the arm in every table."""
        return {key: getattr(self, key) for key in ("train", "test", "feature_set", "model")}

    @cached_property
    def auc_draws(self) -> Floats:
        """The AUC in each bootstrap draw; arms with the same subjects get the same draws."""
        held = self.compared.held
        return np.concatenate([held.auc(weights) for weights in self.scores.bootstrap.weights()])


def paired_differences(arms: Sequence[Arm]) -> pd.DataFrame:
    """Return a - b for every two arms with the same cohorts; Holm's family is the whole table."""
    rows = [
        (a.train, a.test, a.feature_set, a.model, b.feature_set, b.model, *difference(a, b))
        for a, b in combinations(arms, 2)
        if (a.train, a.test) == (b.train, b.test)
    ]
    table = pd.DataFrame(rows, columns=PAIR_COLUMNS)
    for column in ("difference_low", "difference_high"):
        table[column] = table[column].astype(float).clip(-1, 1)
    return table.assign(p_holm=adjust_p(table["p"].to_numpy(float)))


def difference(a: Arm, b: Arm) -> tuple[float, float, float, str, float]:
    """Return the difference in AUC, its 95 % interval, the method that fits, and its p."""
    if a.protocol == "kfold":
        folds = a.compared.folds
        ratio = folds["test_subjects"].sum() / folds["train_subjects"].sum()
        first, second = (FoldScores(arm.compared.folds["auc"], arm.splits) for arm in (a, b))
        result = corrected_t(first, second, test_to_train=ratio)
        return result.difference, result.low, result.high, CORRECTED_T, result.p
    if a.splits != b.splits:
        raise InputError("These arms were scored on different subjects, so they cannot be paired.")

    sample = a.scores.sample
    groups = len(np.unique(sample.groups))
    if a.train != a.test and len(sample.classes) == 2 and groups == len(sample.y):
        test = delong(sample.y, *(arm.scores.held.probability[:, 1] for arm in (a, b)))
        # Its variance vanishes when each arm is perfect or constant, which proves nothing.
        if test.low < test.high or test.difference == 0:
            return test.difference, test.low, test.high, DELONG, test.p
        return test.difference, np.nan, np.nan, DELONG, np.nan

    # DeLong's test needs two classes, independent subjects and one fixed model an arm.
    gap = a.compared.held.plain_auc() - b.compared.held.plain_auc()
    bootstrap = (a if gap > 0 else b).compared.bootstrap  # whose lead may be learned noise
    low, high = bootstrap.normal_interval(gap, a.auc_draws - b.auc_draws)
    if not high - low > 1e-9:
        return gap, np.nan, np.nan, BOOTSTRAP, 1.0 if abs(gap) < 1e-12 else np.nan
    error = (high - gap) / stats.t.ppf(0.975, groups - 1)
    return gap, low, high, BOOTSTRAP, float(2 * stats.t.sf(abs(gap) / error, groups - 1))
