"""The least sample for a prediction model, by Riley et al. (BMJ 368:m441, 2020)."""

import math

import numpy as np
from scipy.special import expit, logit, ndtri, xlogy

SHRINKAGE = 0.9  # the most overfitting that the criteria allow
MARGIN = 0.05  # in the apparent R², and in the overall risk
UNKNOWN_R2 = 0.15  # Nagelkerke's, which Riley et al. advise where nothing better is known
# Our choice. The criteria ask for ever more subjects as the AUC nears chance, so a weaker AUC is
# read as this one, and its figure is a lower limit.
WEAKEST_AUC = 0.55
_NODES = 80


def greatest_r2(prevalence: float) -> float:
    """Return the Cox-Snell R² of a perfect model."""
    return float(1 - np.exp(-2 * _entropy(np.array(prevalence))))


def _entropy(risk: np.ndarray) -> np.ndarray:
    return np.asarray(-xlogy(risk, risk) - xlogy(1 - risk, 1 - risk))


def r2_from_auc(auc: float, prevalence: float) -> float:
    """Return the Cox-Snell R² of normal scores with this AUC (Stat Med 40:859, 2021)."""
    gap = 2**0.5 * ndtri(min(max(auc, 0.5), 0.999))
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    left = sum(
        share * weights @ _entropy(expit(logit(prevalence) + gap * (nodes + side * gap / 2)))
        for share, side in ((prevalence, 1), (1 - prevalence, -1))
    )
    return float(1 - np.exp(2 * (left / weights.sum() - _entropy(np.array(prevalence)))))


def _against_overfitting(parameters: int, r2: float, greatest: float) -> float:
    """Return the size that bounds both the shrinkage and the optimism of the apparent R²."""
    factors = (SHRINKAGE, r2 / (r2 + MARGIN * greatest))
    return max(parameters / ((factor - 1) * math.log(1 - r2 / factor)) for factor in factors)


def subjects_needed(parameters: int, prevalence: float, r2: float) -> int:
    """Return the largest of the sizes that the three criteria ask for."""
    overall_risk = (1.96 / MARGIN) ** 2 * prevalence * (1 - prevalence)
    return math.ceil(
        max(_against_overfitting(parameters, r2, greatest_r2(prevalence)), overall_risk)
    )


def subjects_for_events(parameters: int, with_event: float) -> int:
    """Return the size for a model of the time to an event that this share of subjects has."""
    greatest = 1 - math.exp(2 * with_event * (math.log(with_event) - 1))
    return math.ceil(_against_overfitting(parameters, UNKNOWN_R2 * greatest, greatest))


def subjects_for(
    parameters: int, class_sizes: list[int], auc: float | None, *, overall_risk: bool = True
) -> int:
    """Return the size that a study's own AUC and mix of classes ask for.

    With more classes, every pair must meet the criteria (Pate et al., Stat Methods Med Res
    32:555, 2023); the smallest class sets the pace, so it is tried against each other.
    Without `overall_risk`, only the two criteria against overfitting count. An AUC below
    `WEAKEST_AUC` counts as that, and without an AUC the R² is `UNKNOWN_R2`.
    """
    smallest, *others = sorted(class_sizes)
    needs = []
    for other in others:
        share = smallest / (smallest + other)
        if auc is None or math.isnan(auc):
            r2 = UNKNOWN_R2 * greatest_r2(share)
        else:
            r2 = r2_from_auc(max(auc, WEAKEST_AUC), share)
        pair = (
            subjects_needed(parameters, share, r2)
            if overall_risk
            else _against_overfitting(parameters, r2, greatest_r2(share))
        )
        needs.append(pair * sum(class_sizes) / (smallest + other))
    return math.ceil(max(needs))
