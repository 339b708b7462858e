"""95 % intervals from a bootstrap of subjects, or of the groups that they belong to.

The bootstrap gives only the variance. Its percentiles would collapse to a point at 4 of 4
correct or at an AUC of 1, so bounded figures get score intervals, as in Wilson's for a share.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from pwml.stats.roc import CHANCE_AUC, Codes, Floats

DRAWS = 500  # leaves a Monte Carlo error of 3 % in a standard error
DRAWS_AT_ONCE = 50  # bounds memory on large cohorts
# Under cross-validation a pair of subjects counts twice, each training the model that scores
# the other. Without signal that doubles the variance, which no bootstrap of scores can see.
CROSS_VALIDATION_WIDENING: float = 2**0.5
_NO_VARIANCE = 1e-20
_EDGE = 1e-12

Variance = Callable[[float], float]
Interval = tuple[float, float]
UNDEFINED: Interval = (float("nan"), float("nan"))


def share_variance(trials: float) -> Variance:
    """Return the variance of a share of independent trials, as a function of its true value."""
    return lambda share: share * (1 - share) / trials


def auc_variance(class_sizes: Sequence[int]) -> Variance:
    """Return Newcombe's (2006) form of Hanley and McNeil's variance of an AUC.

    Hand and Till's M averages over the classes, so it varies less than one pair's AUC.
    """
    pairs = list(combinations(class_sizes, 2))
    averaged = 1 if len(class_sizes) == 2 else len(class_sizes)

    def variance(area: float) -> float:
        shape = (1 - area) / (2 - area) + area / (1 + area)
        terms = [(1 + ((m + n) / 2 - 1) * shape) / (m * n) for m, n in pairs]
        return area * (1 - area) * sum(terms) / len(terms) / averaged

    return variance


def cross_validation_widening(
    area: float, class_sizes: Sequence[int], columns: int, slope: float
) -> float:
    """Return what multiplies a cross-validated standard error: from 1 to the square root of 2.

    Only the part of a score that was learned from noise is counted twice, so the variance grows
    by that part's share. A linear model of p columns, on classes that are d SDs apart, has a share
    of p / (p + d² / Σ 1/n), taken here at the AUC's lower bound. A freer model shows its share as
    a calibration slope below 1. The larger of the two is used.

    Args:
        area: The cross-validated AUC.
        class_sizes: In independent groups.
        slope: The calibration slope, or NaN.
    """
    error = CROSS_VALIDATION_WIDENING * auc_variance(class_sizes)(area) ** 0.5
    low = min(area - ndtri(0.975) * error, 1 - 1 / min(class_sizes))
    if not low > CHANCE_AUC:
        return CROSS_VALIDATION_WIDENING
    signal = 2 * ndtri(low) ** 2 / sum(1 / size for size in class_sizes)
    noise_share = np.fmax(columns / (columns + signal), 1 - slope)
    return float(np.sqrt(1 + min(noise_share, 1)))


@dataclass(frozen=True)
class Bootstrap:
    """Rubin's (1981) Bayesian bootstrap of groups, in which no draw can lose a class.

    Attributes:
        groups: An integer a subject.
        widening: Multiplies every standard error.
    """

    groups: Codes
    seed: int
    widening: float = 1.0

    def weights(self) -> Iterator[Floats]:
        """Yield blocks of draws x subjects; the subjects of a group share a weight."""
        names, group = np.unique(self.groups, return_inverse=True)
        generator = np.random.default_rng(self.seed)
        for _ in range(DRAWS // DRAWS_AT_ONCE):
            yield generator.standard_exponential((DRAWS_AT_ONCE, len(names)))[:, group]

    def _spread(self, draws: Floats) -> tuple[float, float]:
        """Return the unbiased variance, and the half-width of an interval in standard errors."""
        count = len(np.unique(self.groups))
        if count < 2:
            return UNDEFINED
        variance = float(draws.var(ddof=1)) * (count + 1) / (count - 1)
        return variance, self.widening * float(stdtrit(count - 1, 0.975))

    def normal_interval(self, estimate: float, draws: Floats) -> Interval:
        """Return the symmetric interval of an unbounded figure."""
        variance, reach = self._spread(draws)
        return estimate - reach * variance**0.5, estimate + reach * variance**0.5

    def score_interval(self, estimate: float, draws: Floats, independent: Variance) -> Interval:
        """Return the score interval of a figure in 0 to 1: the true values that a z test accepts.

        `independent` is the variance with independent subjects, each scored once. The bootstrap
        can raise it and never lowers it, so repeats do not count as new subjects.
        """
        variance, reach = self._spread(draws)
        if np.isnan(estimate + variance):
            return UNDEFINED
        inner = min(max(estimate, _EDGE), 1 - _EDGE)
        if variance > _NO_VARIANCE:
            design_effect = max(1.0, variance / independent(inner))
        else:
            # The correlation within groups cannot be estimated, so assume that it is 1.
            sizes = np.unique(self.groups, return_counts=True)[1]
            design_effect = float((sizes**2).sum() / sizes.sum())

        def excess(value: float) -> float:
            return (value - inner) ** 2 - reach**2 * design_effect * independent(value)

        low = 0.0 if estimate <= _EDGE else brentq(excess, 0, inner)
        high = 1.0 if estimate >= 1 - _EDGE else brentq(excess, inner, 1)
        return float(low), float(high)
