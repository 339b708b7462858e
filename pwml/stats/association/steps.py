"""Removes from features a jump at one value of a covariate, which no spline can follow.

Risk jumps where a guideline has an age limit, and a treatment given from that age moves the ECG.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtri

from pwml.stats.association.covariates import CovariateBasis
from pwml.stats.roc import Floats

_FREEDOM_A_STEP = 15  # residual degrees of freedom that the removal of one step needs
_MOST_STEPS = 3
_CLEAR_STEP = 0.005  # the p, uncorrected for the search, below which a step is removed
_LEAST_LEFT = 1e-3  # the sum of squares of a step that the basis already holds


class CovariateSteps:
    """Every step `covariate <= value`. They are chosen by the features, never by the outcome."""

    def __init__(self, columns: list[Floats], basis: CovariateBasis) -> None:
        self._basis = basis
        self._count = min(basis.freedom // _FREEDOM_A_STEP, _MOST_STEPS)
        self._columns = [column for column in columns if len(np.unique(column)) > 2]
        self._orders = [np.argsort(column, kind="stable") for column in self._columns]
        self._weights = []
        for column, order in zip(self._columns, self._orders, strict=True):
            strata = basis.strata[order]
            earlier = pd.Series(strata).groupby(strata).cumcount().to_numpy()
            within_sets = (1 - (2 * earlier + 1) / np.bincount(strata)[strata]).cumsum()
            left = within_sets - (basis.terms[order].cumsum(axis=0) ** 2).sum(axis=1)
            possible = np.append(np.diff(column[order]) > 0, False) & (left > _LEAST_LEFT)
            self._weights.append(1 / np.where(possible, left, np.inf))

    def removed_from(self, features: Floats) -> Floats:
        """Return the features, which are free of the basis, without their strongest steps."""
        steps: list[Floats] = []
        for _ in range(self._count if self._columns else 0):
            gains = np.array(
                [
                    (features[order].cumsum(axis=0) ** 2).sum(axis=1) * weight
                    for order, weight in zip(self._orders, self._weights, strict=True)
                ]
            )
            variance = (features**2).mean(axis=1).sum() / self._basis.freedom
            if not gains.max() > variance * chdtri(features.shape[1], _CLEAR_STEP):
                break
            which, place = np.unravel_index(gains.argmax(), gains.shape)
            column = self._columns[which]
            steps.append(1.0 * (column <= column[self._orders[which][place]]))
            span = self._basis.residuals(np.column_stack(steps))
            features = features - span @ (np.linalg.pinv(span, rcond=1e-6) @ features)
        return features
