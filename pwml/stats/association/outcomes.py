"""What the added-value test needs of an outcome: its residuals, and the size of an effect on it."""

import numpy as np
from numpy.typing import ArrayLike

from pwml.stats.association.covariates import ROUNDING, CovariateBasis
from pwml.stats.association.inputs import ClassCodes
from pwml.stats.roc import Codes, Floats
from pwml.stats.survival.cox import RiskSets, fit_cox
from pwml.stats.survival.follow_up import FollowUp

_RIDGE = 0.5  # keeps the covariates' Cox model finite where the events are few
_FEATURE_RIDGE = 0.05  # the same for a feature that orders the events perfectly
_CLOSE_DEVIANCE = 1e-2  # the last step is still taken, and leaves about the square of this


def _varying(raw: Floats, basis: CovariateBasis) -> tuple[Floats, Codes]:
    """Return the residuals of the columns that the basis does not fix, and those columns."""
    left = basis.residuals(raw)
    kept = np.flatnonzero((left**2).sum(axis=0) > ROUNDING * (1 + (raw**2).sum(axis=0)))
    return left[:, kept], kept


class ClassResiduals:
    """Observed less expected, for each class against the rest; of two classes, for the second.

    Attributes:
        residuals: subjects x classes.
        information: The square of the z that a shift of 1 SD in the rarest class would give.
    """

    SIZES = ("class", "shift_sd")

    def __init__(self, outcome: ClassCodes, basis: CovariateBasis) -> None:
        classes = np.arange(len(outcome.names)) if len(outcome.names) > 2 else np.ones(1, int)
        self.residuals, kept = _varying(1.0 * (outcome.codes[:, None] == classes), basis)
        self.information = float(min((self.residuals**2).sum(axis=0), default=0))
        self._names = [outcome.names[code] for code in classes[kept]]
        self._free_share = basis.freedom / len(outcome.codes)

    def sizes(self, features: Floats, present: Floats, against: Codes) -> dict[str, ArrayLike]:
        """Return the shift of each unit-length feature in the class that it is set `against`."""
        residuals, count = self.residuals[:, against] * present, present.sum(axis=0)
        score = (features * residuals).sum(axis=0)
        spread = (residuals**2).sum(axis=0) - residuals.sum(axis=0) ** 2 / count
        slope = score / spread.clip(ROUNDING)
        variance = (1 - slope * score).clip(ROUNDING) / (count * self._free_share - 1).clip(1)
        names = np.array(self._names, object)[against]
        return {"class": names, "shift_sd": slope / np.sqrt(variance)}


class MartingaleResiduals:
    """Observed less expected events, in a Cox model of the covariates. See `ClassResiduals`."""

    SIZES = ("hazard_ratio_per_sd",)

    def __init__(self, outcome: FollowUp, basis: CovariateBasis) -> None:
        self._sets = RiskSets(outcome)
        self._log_hazard = basis.terms @ np.nan_to_num(fit_cox(basis.terms, outcome, _RIDGE).coef)
        expected = self._sets.expected_events(self._log_hazard)
        self.residuals, _ = _varying((outcome.event - expected)[:, None], basis)
        self._free_share = basis.freedom / len(expected)
        self.information = outcome.events * self._free_share

    def sizes(self, features: Floats, present: Floats, against: Codes) -> dict[str, ArrayLike]:
        """Return each unit-length feature's hazard ratio, beside the covariates' log hazard."""
        scaled = (features * np.sqrt(present.sum(axis=0) * self._free_share))[self._sets.order].T
        design = np.stack(np.broadcast_arrays(self._log_hazard[self._sets.order], scaled), axis=1)
        penalty = np.array([0.0, _FEATURE_RIDGE])
        fit = self._sets.minimise(design, np.array([1.0, 0.0]), penalty, _CLOSE_DEVIANCE)
        return {"hazard_ratio_per_sd": np.exp(fit.beta[:, 1])}
