"""The corrected resampled t test, for two models scored on the same cross-validation folds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pwml.errors import InputError


@dataclass(frozen=True)
class FoldScores:
    """One model's score in each fold, and a hash of the splits that they come from."""

    scores: ArrayLike
    splits: str


@dataclass(frozen=True)
class CorrectedT:
    """The mean of a - b over the folds, with its 95 % interval and two-sided test."""

    difference: float
    low: float
    high: float
    t: float
    df: int
    p: float


def corrected_t(a: FoldScores, b: FoldScores, *, test_to_train: float) -> CorrectedT:
    """Compare paired fold scores (Nadeau and Bengio, Machine Learning 52:239, 2003).

    Training sets overlap, so the variance of the mean of J differences is taken as
    (1 / J + `test_to_train`) times their variance, where `test_to_train` is the size of a test
    set over that of a training set: 1 / (k - 1) for k folds.

    Folds in which a score is undefined are left out. The interval and the test are NaN with
    fewer than two folds, and where every fold differs by the same amount other than zero: the
    folds then say nothing about the spread.
    """
    first, second = np.asarray(a.scores, dtype=float), np.asarray(b.scores, dtype=float)
    if a.splits != b.splits or first.shape != second.shape:
        raise InputError(
            "These scores come from different splits, so they cannot be paired. "
            "Score both models on the same subjects and folds."
        )
    differences = (first - second)[np.isfinite(first) & np.isfinite(second)]
    df = max(len(differences) - 1, 0)
    mean = float(differences.mean()) if len(differences) else np.nan
    if df == 0 or np.allclose(differences, mean, rtol=0, atol=1e-12):
        p = 1.0 if df and abs(mean) < 1e-12 else np.nan
        return CorrectedT(mean, np.nan, np.nan, np.nan, df, p)
    error = float(np.sqrt((1 / len(differences) + test_to_train) * differences.var(ddof=1)))
    margin = float(stats.t.ppf(0.975, df)) * error
    t = mean / error
    return CorrectedT(mean, mean - margin, mean + margin, t, df, float(2 * stats.t.sf(abs(t), df)))
