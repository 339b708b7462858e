"""Columns with which a linear model can follow a curved risk."""

from itertools import combinations
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from sklearn.base import BaseEstimator, TransformerMixin

from pwml.stats.roc import Floats

KNOT_QUANTILES = (0.05, 0.275, 0.5, 0.725, 0.95)  # Harrell, Regression Modeling Strategies, 2.4.6
# Our choices. A scale of up to ten grades gets a free value at each.
MOST_GRADES = 10
MOST_INTERACTING = 6
# Under a ridge penalty these are prior SDs, in log odds.
_CURVE_SIZE, _PRODUCT_SIZE = 2.0, 0.5


class Splines(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """To standardised columns, add a natural cubic spline of each and, if few, their products.

    A spline's coefficients are its heights at the knots, so a ridge penalty draws it to a line.
    """

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Place each column's knots."""
        self.knots_ = {}
        for column, values in enumerate(np.asarray(X, float).T):
            knots = np.unique(values)
            if len(knots) > MOST_GRADES:
                placed = np.unique(np.quantile(values, KNOT_QUANTILES, method="nearest"))
                # Where most subjects share one value, the quantiles coincide.
                knots = placed if len(placed) > 2 else np.quantile(knots, KNOT_QUANTILES)
            if len(knots) > 2:
                self.knots_[column] = knots
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Return the columns, then their splines, then their products."""
        values = np.asarray(X, float)
        parts = [values]
        for column, knots in self.knots_.items():
            curve = CubicSpline(knots, _CURVE_SIZE * np.eye(len(knots)), bc_type="natural")
            parts.append(curve(values[:, column].clip(knots[0], knots[-1])))
        if values.shape[1] <= MOST_INTERACTING:
            parts += [_PRODUCT_SIZE * a * b for a, b in combinations(values.T, 2)]
        return np.column_stack(parts)
