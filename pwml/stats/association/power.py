"""The power of the added-value test against one feature among many, by a noncentral t.

A shift is in SDs of the feature, given the covariates. For a time to an event it is the log of the
hazard ratio per SD, which is how far those with an event lie above the others still at risk.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from pwml.errors import InputError
from pwml.stats.roc import Floats

POWER, LEVEL = 0.8, 0.05
# Of many features, the largest z shares the level with the sum of squares. Found by simulation.
_LEVEL_OF_MAXIMUM = 0.03
_LARGEST_SHIFT = 4.0  # SDs; the ranks of a feature that is shifted further hardly change
_MATCHED_QUANTILE = 0.9  # of the largest z, at which the effective number of features is read


def shift_of_auc(auc: float) -> float:
    """Return the shift, in SDs, of a normal feature that has this AUC alone."""
    return float(2**0.5 * ndtri(auc))


@dataclass(frozen=True)
class Power:
    """What a cohort can detect at the 5 % level, and what a larger one like it could.

    Attributes:
        information: The square of the z that a small shift would give, per squared SD.
        freedom: The residual degrees of freedom.
        tests: The effective number of independent features (times classes, beyond two).
        survival: Whether the outcome is a time to an event.
    """

    subjects: int
    information: float
    freedom: float
    tests: float
    survival: bool = False

    @classmethod
    def planned(
        cls,
        subjects: int,
        features: float = 1,
        shares: Sequence[float] = (0.5, 0.5),
        with_event: float | None = None,
    ) -> Self:
        """Describe a cohort of independent subjects that has no covariates.

        Args:
            features: Their effective number, if they are correlated.
            shares: Of the classes, or their sizes. The shift is taken to be in the rarest.
            with_event: For a time to an event, the share of subjects who have it.
        """
        if not (features >= 1 and len(shares) > 1 and min(shares) > 0 and subjects > 2):
            raise InputError(
                "Power needs 3 subjects, a feature, and two classes with a share each."
            )
        if with_event is None:
            rarest, classes = min(shares) / sum(shares), len(shares) if len(shares) > 2 else 1
            return cls(subjects, subjects * rarest * (1 - rarest), subjects - 1, features * classes)
        if not 0 < with_event <= 1:
            raise InputError(f"`with_event` is a share, above 0 and at most 1: got {with_event}.")
        return cls(subjects, subjects * with_event, subjects - 1, features, survival=True)

    def at(self, shift_sd: float, subjects: float | None = None) -> float:
        """Return the chance of finding this shift, with these or another number of subjects."""
        growth = 1.0 if subjects is None else subjects / self.subjects
        freedom = max(self.freedom * growth - 1, 1)
        level = _LEVEL_OF_MAXIMUM + (LEVEL - _LEVEL_OF_MAXIMUM) / self.tests**0.5
        critical = -stdtrit(freedom, level / self.tests / 2)
        expected = abs(shift_sd) * math.sqrt(self.information * growth)
        return float(ndtr((expected - critical) / math.sqrt(1 + critical**2 / (2 * freedom))))

    def subjects_to_detect(self, shift_sd: float) -> int:
        """Return about how many subjects give a power of 80 % against this shift."""
        if not 1e-3 <= abs(shift_sd) < math.inf:
            raise InputError(f"The shift must be a number of SDs other than 0: got {shift_sd}.")
        if self.at(shift_sd, 1) >= POWER:
            return 1
        found = brentq(lambda power: self.at(shift_sd, 2**power) - POWER, 0, 64)
        return int(np.ceil(2**found))

    def detectable_shift(self) -> float:
        """Return the shift that these subjects find 80 % of the time; infinite if there is none."""
        if self.at(_LARGEST_SHIFT) < POWER:
            return math.inf
        return float(brentq(lambda shift: self.at(shift) - POWER, 0, _LARGEST_SHIFT))


def effective_tests(largest: Floats, freedom: int, most: int) -> float:
    """Return how many independent tests have a largest |z| like these draws of it."""
    square = min(np.quantile(largest, _MATCHED_QUANTILE) ** 2, freedom - 1)
    beyond = 2 * stdtr(freedom - 1, -math.sqrt(square * (freedom - 1) / (freedom - square)))
    return float(
        np.clip(math.log(_MATCHED_QUANTILE) / np.log1p(-np.clip(beyond, 1e-12, 0.5)), 1, most)
    )


def subjects_to_detect(
    shift_sd: float | None = None,
    *,
    auc: float | None = None,
    features: float = 1,
    shares: Sequence[float] = (0.5, 0.5),
    with_event: float | None = None,
) -> int:
    """Estimate how many subjects `added_value` needs to find one feature four times in five.

    Parameters
    ----------
    shift_sd : float, optional
        How far the feature is higher in one class, in SDs. For a time to an event, the log of its
        hazard ratio per SD.
    auc : float, optional
        In place of `shift_sd`, the AUC that the feature has alone.
    features : float
        How many are tested; their effective number, if they are correlated.
    shares : list of float
        Of the classes, or their sizes. The shift is taken to be in the rarest.
    with_event : float, optional
        For a time to an event, the share of subjects who have it.

    Returns
    -------
    int
        The subjects of all classes together, for a test at the 5% level.

    Examples
    --------
    >>> from pwml.stats import subjects_to_detect
    >>> subjects_to_detect(0.5)  # 64 a class, as for a t test
    128
    """
    if auc is not None and shift_sd is None and 0 < auc < 1:
        shift_sd = shift_of_auc(auc)
    elif auc is not None or shift_sd is None:
        raise InputError("Give either `shift_sd`, or an `auc` between 0 and 1.")
    return Power.planned(1000, features, shares, with_event).subjects_to_detect(shift_sd)
