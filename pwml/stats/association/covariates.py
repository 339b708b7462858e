"""Removes the covariates and the matched sets from outcomes and features, by least squares."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.special import ndtri
from scipy.stats import rankdata

from pwml.stats.association.inputs import as_numbers
from pwml.stats.roc import Codes, Floats

ROUNDING = 1e-9  # a share of a sum of squares that is only rounding
_KNOTS = (5, 12)  # the range for the cube root of the number of subjects
_OUTER_KNOT = 0.025  # the quantile beyond which a spline is a straight line
_MOST_INTERACTING = 6  # products of pairs are added for at most this many columns
_SUBJECTS_A_TERM = 4  # curves and products are given up where there are fewer
_MOST_TERMS = 200  # the same, to bound the time and memory that a large cohort takes


def normal_scores(values: Floats) -> Floats:
    """Return van der Waerden's scores of each column's ranks. A missing value stays missing."""
    missing = np.isnan(values)
    ranks = rankdata(np.where(missing, np.inf, values), axis=0)
    return np.asarray(ndtri(np.where(missing, np.nan, ranks / ((~missing).sum(axis=0) + 1))))


def membership(codes: Codes) -> sparse.csr_array:
    """Return groups x subjects, with 1 at each subject's group: a product with it sums by group."""
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def encode(given: pd.DataFrame) -> list[Floats]:
    """Return columns: normal scores of numbers, and indicators of categories."""
    columns: list[Floats] = []
    for _, values in given.items():
        if values.dtype.kind in "mM":
            numbers = values.rank()
        else:
            numbers = pd.to_numeric(values.astype(object), errors="coerce")
        if isinstance(values.dtype, pd.CategoricalDtype) or numbers.count() < values.count():
            codes = pd.factorize(values, use_na_sentinel=False)[0]
            columns += [1.0 * (codes == level) for level in range(1, codes.max() + 1)]
        else:
            scores = normal_scores(as_numbers(numbers.to_frame(), "given"))[:, 0]
            columns.append(np.nan_to_num(scores))
    return [column for column in columns if np.ptp(column)]


def _curve(values: Floats, count: int) -> list[Floats]:
    """Return what a natural cubic spline with `count` knots adds to a straight line."""
    knots = np.unique(values)
    if len(knots) > count:
        shares = np.linspace(_OUTER_KNOT, 1 - _OUTER_KNOT, count)
        placed = np.unique(np.quantile(values, shares, method="nearest"))
        # Where most subjects share one value, the quantiles coincide.
        knots = placed if len(placed) > 2 else np.quantile(knots, shares)
    if len(knots) < 3:
        return []
    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:-1], bc_type="natural")
    inside = values.clip(knots[0], knots[-1])
    return list((spline(inside) + (values - inside)[:, None] * spline(inside, 1)).T)


def expand(columns: list[Floats], subjects: int) -> list[Floats]:
    """Return the columns with their splines and products, as far as the subjects can bear them."""
    room = min(subjects // _SUBJECTS_A_TERM, _MOST_TERMS) - len(columns)
    grades = np.array([len(np.unique(column)) for column in columns])
    knots = int(np.clip(round(subjects ** (1 / 3)), *_KNOTS))
    while knots > 2 and (np.minimum(grades, knots) - 2).sum() > room:
        knots -= 1
    curves = [term for column in columns for term in _curve(column, knots)]
    pairs = list(combinations(columns, 2)) if len(columns) <= _MOST_INTERACTING else []
    products = [a * b for a, b in pairs] if len(curves) + len(pairs) <= room else []
    return columns + curves + products


class CovariateBasis:
    """The span of a constant for each matched set and of the covariates' terms.

    Attributes:
        sets: sets x subjects, with orthonormal rows.
        terms: subjects x terms, orthonormal, and orthogonal to `sets`.
        freedom: The residual degrees of freedom.
    """

    def __init__(self, terms: list[Floats], strata: Codes) -> None:
        self.strata = strata
        self.sets = sparse.diags_array(np.bincount(strata) ** -0.5) @ membership(strata)
        raw = np.array(terms).reshape(len(terms), len(strata)).T
        raw = raw[:, raw.any(axis=0)]
        within = self._centred(raw / np.linalg.norm(raw, axis=0))
        vectors, lengths, _ = np.linalg.svd(within, full_matrices=False)
        self.terms: Floats = vectors[:, lengths**2 > ROUNDING]
        self.freedom: int = len(strata) - self.sets.shape[0] - self.terms.shape[1]

    def _centred(self, values: Floats) -> Floats:
        return np.asarray(values - self.sets.T @ (self.sets @ values))

    def residuals(self, values: Floats) -> Floats:
        """Return what the basis leaves of each column."""
        centred = self._centred(values)
        return np.asarray(centred - self.terms @ (self.terms.T @ centred))

    def residuals_where_present(self, values: Floats) -> Floats:
        """Return the residuals of a fit to each column's present values, and 0 for the others.

        Filling in first would leave a trace of the covariates in the class that misses more.
        """
        present = ~np.isnan(values)
        filled = np.where(present, values, 0.0)
        patterns: dict[bytes, list[int]] = {}
        for column in np.flatnonzero(~present.all(axis=0)).tolist():
            patterns.setdefault(np.packbits(present[:, column]).tobytes(), []).append(column)
        for columns in patterns.values():
            rows = np.flatnonzero(present[:, columns[0]])
            if len(rows):
                cells = np.ix_(rows, np.array(columns))
                filled[cells] = self._residuals_of_rows(filled[cells], rows)
        return self.residuals(filled)

    def _residuals_of_rows(self, values: Floats, rows: Codes) -> Floats:
        strata, both = self.strata[rows], np.hstack([self.terms[rows], values])
        both -= (membership(strata) @ both / np.bincount(strata).clip(1)[:, None])[strata]
        terms, values = np.hsplit(both, [self.terms.shape[1]])
        inverse = np.linalg.pinv(terms.T @ terms, rcond=ROUNDING, hermitian=True)
        return np.asarray(values - terms @ (inverse @ (terms.T @ values)))
