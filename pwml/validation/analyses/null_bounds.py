"""How large an effect a null result excludes, and how many subjects would settle a smaller one."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtr, ndtri

from pwml.stats.association.power import Power
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import CHANCE_AUC
from pwml.validation.associations import LEVEL, Answer

# The effects that a study is sized for: half an SD between classes, or a hazard ratio of 1.5 an SD.
_MODEST_SHIFT, _MODEST_LOG_RATIO = 0.5, float(np.log(1.5))
_LARGEST_EFFECT = 20.0
_NORMAL_QUANTILES = ndtri((np.arange(400) + 0.5) / 400)


@dataclass(frozen=True)
class NullBounds:
    """An effect is a shift in SDs or, for a time to an event, a log hazard ratio an SD.

    Attributes:
        gain_ruled_out: The AUC or C that the features add at most, with 95 % confidence.
        effect: A smaller effect of one feature, which the cohort could have missed.
        subjects_to_settle: The subjects that would find `effect` four times in five.
    """

    gain_ruled_out: float
    effect: float
    subjects_to_settle: int


def concordance_of(effect: float, survival: bool) -> float:
    """Return the AUC or C of a normal score with this effect."""
    if survival:
        return float(expit(effect * 2**0.5 * np.abs(_NORMAL_QUANTILES)).mean())
    return float(ndtr(effect / 2**0.5))


def effect_to_settle(power: Power) -> tuple[float, int]:
    """Return a modest effect that the cohort could have missed, and the subjects that it needs."""
    half_of_detectable = float(f"{power.detectable_shift() / 2:.1g}")
    effect = min(_MODEST_LOG_RATIO if power.survival else _MODEST_SHIFT, half_of_detectable)
    return effect, int(float(f"{power.subjects_to_detect(effect):.2g}"))


def null_bounds(features: Answer, baseline: float, model_gain: Estimate) -> NullBounds | None:
    """Return the bounds of a test that found nothing.

    The model's own gain is no bound by itself, since one real feature can drown among many. The
    strongest true feature is at most the strongest observed one plus its one-sided margin, so the
    larger of the two bounds is given.

    Args:
        baseline: The AUC or C of the covariates alone.
        model_gain: The model's gain over that. If it is clear, there is no null to bound.
    """
    if features.holds or not features.found or not (power := features.found.power):
        return None
    if model_gain.low > 0:
        return None
    table, survival = features.found.table, power.survival
    sizes = np.log(table["hazard_ratio_per_sd"]) if survival else table["shift_sd"]
    largest = sizes.abs().max() + ndtri(1 - LEVEL) / power.information**0.5
    start = min(np.fmax(baseline, CHANCE_AUC), concordance_of(_LARGEST_EFFECT, survival))
    known = brentq(lambda effect: concordance_of(effect, survival) - start, -1, _LARGEST_EFFECT)
    gain = concordance_of(float(np.hypot(known, largest)), survival) - start
    gain = np.ceil(100 * min(np.fmax(gain, model_gain.high), 1 - start)) / 100
    return NullBounds(float(gain), *effect_to_settle(power))
