"""Tests of group means. Missing values are left out."""

from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from pwml.errors import unknown_name
from pwml.stats.multiplicity import adjust_p
from pwml.stats.rank_tests import rank_sum
from pwml.stats.samples import UNDEFINED, Floats, Outcome, by_group

PairTest = Literal["welch", "student", "pooled", "rank_sum"]
_PAIR_TESTS = ("welch", "student", "pooled", "rank_sum")


def anova(values: ArrayLike, groups: ArrayLike) -> Outcome:
    """One-way analysis of variance: F, p and eta squared."""
    samples = list(by_group(values, groups).values())
    if len(samples) < 2 or not any(np.ptp(sample) for sample in samples):
        return UNDEFINED
    f, p = stats.f_oneway(*samples)
    between = f * (len(samples) - 1)
    within = sum(map(len, samples)) - len(samples)
    return Outcome(float(f), float(p), float(between / (between + within)))


def pairwise(values: ArrayLike, groups: ArrayLike, test: PairTest = "welch") -> pd.DataFrame:
    """Test each pair of groups.

    Args:
        test: A t test with each group's own variance (`welch`), the pair's (`student`) or that
            of all groups (`pooled`); or `rank_sum`.

    Returns:
        `group1`, `group2`, `statistic` (t or W, of `group2` against `group1`), `p`,
        `p_bonferroni`, `p_holm`. Groups come in order of first appearance.
    """
    if test not in _PAIR_TESTS:
        raise unknown_name("test of pairs", test, _PAIR_TESTS)
    samples = by_group(values, groups)
    rows = []
    for (name1, first), (name2, second) in combinations(samples.items(), 2):
        if test == "rank_sum":
            rows.append((name1, name2, *rank_sum(second, first)[:2]))
        elif test == "welch":
            rows.append((name1, name2, *_welch(second, first)))
        else:
            pool = list(samples.values()) if test == "pooled" else [first, second]
            rows.append((name1, name2, *_student(second, first, pool)))
    table = pd.DataFrame(rows, columns=["group1", "group2", "statistic", "p"])
    p = table["p"].to_numpy(float)
    return table.assign(p_bonferroni=adjust_p(p, "bonferroni"), p_holm=adjust_p(p))


def _welch(x: Floats, y: Floats) -> tuple[float, float]:
    if min(len(x), len(y)) < 2 or not (np.ptp(x) or np.ptp(y)):
        return np.nan, np.nan
    summaries = [(sample.mean(), sample.std(ddof=1), len(sample)) for sample in (x, y)]
    t, p = stats.ttest_ind_from_stats(*summaries[0], *summaries[1], equal_var=False)
    return float(t), float(p)


def _student(x: Floats, y: Floats, pool: list[Floats]) -> tuple[float, float]:
    if not any(np.ptp(sample) for sample in pool):
        return np.nan, np.nan
    df = sum(len(sample) - 1 for sample in pool)
    variance = sum(sample.var() * len(sample) for sample in pool) / df
    t = (x.mean() - y.mean()) / np.sqrt(variance * (1 / len(x) + 1 / len(y)))
    return float(t), float(2 * stats.t.sf(abs(t), df))
