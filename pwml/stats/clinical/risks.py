"""Whether predicted risks are right on average, and what acting on them gains."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from pwml.stats.metrics import CALIBRATION_CLIP
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import Floats

_FURTHEST_LOG_ODDS = 50.0


class Influence(NamedTuple):
    """A figure, and how far each row moves it for each unit that its weight is multiplied by."""

    value: float
    effects: Floats


class NetBenefit(NamedTuple):
    """True positives per subject less weighted false ones, at each threshold."""

    model: Floats
    treat_all: Floats


@dataclass(frozen=True)
class Risks:
    """Predicted risks beside what happened; `weight` makes each subject's rows count once."""

    event: Floats
    risk: Floats
    weight: Floats

    def calibration_intercept(self) -> Influence:
        """Return what must be added to every log odds for the mean risk to be right.

        This is calibration in the large (Van Calster et al., BMC Med 17:230, 2019).
        """
        odds = logit(self.risk.clip(CALIBRATION_CLIP, 1 - CALIBRATION_CLIP))
        shift = brentq(
            lambda by: self.weight @ (self.event - expit(odds + by)),
            -_FURTHEST_LOG_ODDS,
            _FURTHEST_LOG_ODDS,
        )
        fitted = expit(odds + shift)
        information = self.weight @ (fitted * (1 - fitted))
        return Influence(float(shift), self.weight * (self.event - fitted) / information)

    def log_observed_expected(self) -> Influence:
        """Return the logarithm of the events over the sum of the risks."""
        observed, expected = self.weight @ self.event, self.weight @ self.risk
        with np.errstate(divide="ignore", invalid="ignore"):
            effects = self.weight * (self.event / observed - self.risk / expected)
            return Influence(float(np.log(observed / expected)), effects)

    def net_benefit(self, thresholds: Floats, prevalence: float | None = None) -> NetBenefit:
        """Return the decision curve (Vickers and Elkin, Med Decis Making 26:565, 2006).

        Args:
            prevalence: Where the model would be used. The classes are weighted to it, and the
                risks are moved to it by Bayes' rule.
        """
        has, lacks = self.weight * self.event, self.weight * (1 - self.event)
        own, risk = has.sum() / self.weight.sum(), self.risk
        if prevalence is None:
            prevalence = own
        else:
            risk = expit(logit(risk) + logit(prevalence) - logit(own))
        treated = [risk >= threshold for threshold in thresholds]
        sensitivity, false_share = (
            np.array([part[rows].sum() for rows in treated]) / part.sum() for part in (has, lacks)
        )
        harm = (1 - prevalence) * thresholds / (1 - thresholds)
        return NetBenefit(prevalence * sensitivity - harm * false_share, prevalence - harm)


def predictive_value(hit: Estimate, other_right: Estimate, prevalence: float) -> Estimate:
    """Return the PPV from sensitivity and specificity; with both turned round, the NPV.

    The interval joins theirs by the method of Donner and Zou (Stat Methods Med Res 21:347, 2012).
    """
    false = Estimate(1 - other_right.value, 1 - other_right.high, 1 - other_right.low)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.array(
            [
                np.float64(hit.value) / false.value,
                _least_ratio(hit, false),
                1 / _least_ratio(false, hit),
            ]
        )
        return Estimate(*expit(np.log(ratios) + logit(prevalence)).tolist())


def _least_ratio(top: Estimate, bottom: Estimate) -> np.float64:
    if top.low <= 0:
        return np.float64(0)
    product, own = top.value * bottom.value, top.low * (2 * top.value - top.low)
    root = np.sqrt(product**2 - own * bottom.high * (2 * bottom.value - bottom.high))
    return np.float64(own) / (product + np.float64(root))
