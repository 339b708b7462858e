"""Hodges and Lehmann's estimates of a shift: what the Wilcoxon tests test, in the data's units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import norm

from pwml.stats.roc import Codes
from pwml.stats.samples import Floats, paired_differences, present

SHIFT_COLUMNS = ["shift", "shift_low", "shift_high"]
_HALVINGS = 80


class Shift(NamedTuple):
    """An estimate and its 95 % interval, which is NaN where the samples are too small for one."""

    estimate: float
    low: float
    high: float


def shift(x: ArrayLike, y: ArrayLike) -> Shift:
    """Return the median of all differences x - y."""
    first, second = present(x), present(y)
    pairs = first.size * second.size
    variance = pairs * (first.size + second.size + 1) / 12
    return _shift(np.sort(first), np.sort(-second), pairs, variance, lambda counts, _: counts)


def paired_shift(x: ArrayLike, y: ArrayLike) -> Shift:
    """Return the median of the means of every two paired differences x - y."""
    halves = np.sort(present(paired_differences(x, y))) / 2
    n = halves.size

    def unordered(counts: Codes, limits: Floats) -> Codes:
        return (counts + np.searchsorted(2 * halves, limits, side="right")) // 2

    return _shift(halves, halves, n * (n + 1) // 2, n * (n + 1) * (2 * n + 1) / 24, unordered)


def _shift(
    a: Floats,
    sorted_b: Floats,
    total: int,
    variance: float,
    count: Callable[[Codes, Floats], Codes],
) -> Shift:
    """Return order statistics of the sums a[i] + b[j] by bisection, which never forms them all.

    `count` turns the number of sums up to a limit into the number of those that are ranked.
    """
    if not total:
        return Shift(np.nan, np.nan, np.nan)
    outer = int(np.floor(total / 2 - norm.ppf(0.975) * np.sqrt(variance) + 0.5))
    ranks = np.clip([(total + 1) // 2, total // 2 + 1, outer, total + 1 - outer], 1, total)
    reach = 2 * (np.abs(a).max() + np.abs(sorted_b).max())
    low, high = np.full(4, -reach), np.full(4, reach)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        counts = np.searchsorted(sorted_b, middle[:, None] - a, side="right").sum(axis=1)
        enough = count(counts, middle) >= ranks
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    # Land on the nearest true sum, so that a shift of 0 is not reported as 1e-17.
    found = []
    for limit in high:
        places = np.searchsorted(sorted_b, limit - a)
        sums = (a + sorted_b[np.clip([places - 1, places], 0, len(sorted_b) - 1)]).ravel()
        found.append(float(sums[np.abs(sums - limit).argmin()]))
    bounds = found[2:] if outer >= 1 else [np.nan, np.nan]
    return Shift((found[0] + found[1]) / 2, *bounds)
