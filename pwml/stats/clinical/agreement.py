"""How well two readers agree on the same cases."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

LIMITS_Z = 1.96
FEWEST_PAIRS = 3


@dataclass(frozen=True)
class Agreement:
    """Agreement on a measurement, as first reader minus second. NaN with too few pairs.

    Attributes:
        low, high: The 95% limits of agreement (Bland and Altman).
        icc: For absolute agreement of single readers: Shrout and Fleiss's ICC(2,1).
    """

    pairs: int
    bias: float = math.nan
    sd: float = math.nan
    low: float = math.nan
    high: float = math.nan
    icc: float = math.nan


def agreement(first: ArrayLike, second: ArrayLike) -> Agreement:
    """Return the agreement over the cases that both measured."""
    values = np.c_[first, second].astype(float)
    values = values[np.isfinite(values).all(axis=1)]
    n, differences = len(values), values[:, 0] - values[:, 1]
    if n < FEWEST_PAIRS:
        return Agreement(n, float(differences.mean()) if n else math.nan)
    bias, sd = float(differences.mean()), float(differences.std(ddof=1))
    # The mean squares of a two-way analysis of variance, for two readers.
    cases, readers, error = 2 * float(values.mean(axis=1).var(ddof=1)), n * bias**2 / 2, sd**2 / 2
    total = cases + error + 2 * (readers - error) / n
    icc = (cases - error) / total if total > 0 else math.nan
    return Agreement(n, bias, sd, bias - LIMITS_Z * sd, bias + LIMITS_Z * sd, icc)


def kappa(first: ArrayLike, second: ArrayLike) -> float:
    """Return Cohen's kappa of two yes-or-no ratings; NaN if both always gave the same one."""
    one, other = np.asarray(first, bool), np.asarray(second, bool)
    by_chance = float(one.mean() * (~other).mean() + (~one).mean() * other.mean())
    return 1 - float((one != other).mean()) / by_chance if by_chance else math.nan
