"""Rank tests, with the defaults of R 4.2. Missing values are left out."""

from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from pwml.stats.multiplicity import adjust_p
from pwml.stats.samples import UNDEFINED, HypothesisTest, by_group, paired_differences, present

_EXACT_BELOW = 50  # values a sample, as in R's wilcox.test


def rank_sum(x: ArrayLike, y: ArrayLike) -> HypothesisTest:
    """Wilcoxon's rank-sum test: W, p and the rank-biserial correlation, positive if x is higher."""
    first, second = present(x), present(y)
    pooled = np.concatenate([first, second])
    distinct = len(np.unique(pooled))
    if not first.size or not second.size or distinct == 1:
        return UNDEFINED
    exact = distinct == len(pooled) and max(first.size, second.size) < _EXACT_BELOW
    w, p = stats.mannwhitneyu(first, second, method="exact" if exact else "asymptotic")
    return HypothesisTest(float(w), float(p), float(2 * w / (first.size * second.size) - 1))


def signed_rank(x: ArrayLike, y: ArrayLike) -> HypothesisTest:
    """Wilcoxon's paired test: V, p and the rank-biserial correlation, positive if x is higher."""
    differences = present(paired_differences(x, y))
    changes = differences[differences != 0]
    if not changes.size:
        return UNDEFINED
    exact = len(np.unique(np.abs(changes))) == differences.size < _EXACT_BELOW
    p = stats.wilcoxon(changes, correction=True, method="exact" if exact else "approx").pvalue
    ranks = stats.rankdata(np.abs(changes))
    v = ranks[changes > 0].sum()
    return HypothesisTest(float(v), float(p), float(2 * v / ranks.sum() - 1))


def kruskal_wallis(values: ArrayLike, groups: ArrayLike) -> HypothesisTest:
    """The Kruskal-Wallis test, corrected for ties: H, p and epsilon squared."""
    samples = list(by_group(values, groups).values())
    if len(samples) < 2 or len(np.unique(np.concatenate(samples))) == 1:
        return UNDEFINED
    h, p = stats.kruskal(*samples)
    return HypothesisTest(float(h), float(p), float(h / (sum(map(len, samples)) - 1)))


def dunn(values: ArrayLike, groups: ArrayLike) -> pd.DataFrame:
    """Dunn's test of each pair of groups, corrected for ties.

    Returns:
        `group1`, `group2`, `z`, `p`, `p_bonferroni`, `p_holm`. Groups come in order of first
        appearance, and `z` is positive when `group2` ranks higher.
    """
    samples = by_group(values, groups)
    rows = []
    if len(samples) > 1:
        ranks = stats.rankdata(np.concatenate(list(samples.values())))
        variance = ranks.var(ddof=1) or np.nan
        parts = np.split(ranks, np.cumsum([len(sample) for sample in samples.values()])[:-1])
        for (name1, ranks1), (name2, ranks2) in combinations(zip(samples, parts, strict=True), 2):
            error = np.sqrt(variance * (1 / len(ranks1) + 1 / len(ranks2)))
            rows.append((name1, name2, (ranks2.mean() - ranks1.mean()) / error))
    table = pd.DataFrame(rows, columns=["group1", "group2", "z"])
    p = 2 * stats.norm.sf(np.abs(table["z"].to_numpy(float)))
    return table.assign(p=p, p_bonferroni=adjust_p(p, "bonferroni"), p_holm=adjust_p(p))
