"""Tests between classes that are exact for rare values, and that respect strata.

The statistic is Cochran, Mantel and Haenszel's for any scores: each class's sum of scores against
what it would be if the classes were shuffled within each stratum. With one stratum it is
Kruskal and Wallis's H for ranks, and all but Pearson's chi squared for a category.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from pwml.stats.roc import Codes
from pwml.stats.samples import UNDEFINED, Floats, HypothesisTest

SMALL_EXPECTED_COUNT = 5  # Cochran's rule for the chi-squared approximation
SHUFFLES_AT_ONCE = 2000
MOST_SHUFFLES = 200_000
ENOUGH_HITS = 200  # leaves a Monte Carlo error of 7 % in p


def is_sparse(values: ArrayLike, labels: ArrayLike) -> bool:
    """Return whether most rows share one value, and a class can expect few of the others."""
    commonest = pd.Series(np.asarray(values)).value_counts().iloc[0]
    sizes = pd.Series(np.asarray(labels)).value_counts()
    others = sizes.sum() - commonest
    return bool(commonest >= others and others * sizes.min() < SMALL_EXPECTED_COUNT * sizes.sum())


@dataclass(frozen=True)
class _Stratum:
    counts: Codes  # classes x distinct rows of scores
    scores: Floats  # those rows, less the stratum's mean

    def sums(self, counts: Codes) -> Floats:
        """Return the classes' sums of scores, flat, for one table of counts or many."""
        return np.asarray(counts @ self.scores).reshape(*counts.shape[:-2], -1)

    def covariance(self) -> Floats:
        sizes, ties = self.counts.sum(axis=1), self.counts.sum(axis=0)
        spread = (self.scores.T * ties) @ self.scores / (sizes.sum() - 1)
        return np.kron(np.diag(sizes) - np.outer(sizes, sizes) / sizes.sum(), spread)

    def shuffled(self, random: np.random.Generator) -> Floats:
        tables = stats.random_table(self.counts.sum(axis=1), self.counts.sum(axis=0))
        return self.sums(tables.rvs(SHUFFLES_AT_ONCE, random_state=random))


def stratified_test(
    scores: Floats, labels: ArrayLike, strata: ArrayLike | None = None, *, exact: bool = False
) -> HypothesisTest:
    """Test whether scores (rows x kinds of score) differ between classes. There is no effect size.

    Args:
        exact: Take p from seeded shuffles, which stop once it is precise (Besag and Clifford,
            Biometrika 78:301, 1991), and not from the chi-squared distribution.
    """
    y = pd.factorize(np.asarray(labels))[0]
    strata = np.zeros(len(y)) if strata is None else np.asarray(strata)
    parts = []
    for rows in pd.Series(y).groupby(strata).indices.values():
        distinct, which = np.unique(scores[rows], axis=0, return_inverse=True)
        if len(distinct) > 1 and np.ptp(y[rows]):
            counts = np.zeros((y.max() + 1, len(distinct)), np.int64)
            np.add.at(counts, (y[rows], which.ravel()), 1)
            parts.append(_Stratum(counts, distinct - scores[rows].mean(axis=0)))
    if not parts:
        return UNDEFINED
    variances, axes = np.linalg.eigh(sum(part.covariance() for part in parts))
    free = variances > 1e-9 * variances.max()

    def statistic(sums: Floats) -> Floats:
        return np.asarray(((sums @ axes[:, free]) ** 2 / variances[free]).sum(axis=-1))

    observed = float(statistic(np.sum([part.sums(part.counts) for part in parts], axis=0)))
    if not exact:
        return HypothesisTest(observed, float(stats.chi2.sf(observed, free.sum())), np.nan)
    random, hits, shuffles = np.random.default_rng(0), 0, 0
    while hits < ENOUGH_HITS and shuffles < MOST_SHUFFLES:
        drawn = statistic(np.sum([part.shuffled(random) for part in parts], axis=0))
        hits += int((drawn >= observed * (1 - 1e-9)).sum())
        shuffles += SHUFFLES_AT_ONCE
    return HypothesisTest(observed, (hits + 1) / (shuffles + 1), np.nan)
