"""The null distribution of score statistics, from flipping the signs of an outcome's residuals."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pwml.stats.association.covariates import ROUNDING, CovariateBasis, membership
from pwml.stats.roc import Codes, Floats

FEWEST_UNITS = 6  # with fewer, no pattern of signs is as rare as 5 %
_ENOUGH_UNITS = 30  # with fewer, flipping large groups whole costs much power
_SMALL_SET = 6  # subjects
_SKEWED = 0.7  # the skewness of a yes-or-no feature that a third of the subjects have
_MOST_UNITS = 1000  # beyond this, independent units are flipped in random bundles, to save time


def dense(codes: Codes) -> Codes:
    """Return the codes renumbered from 0, without gaps."""
    return np.unique(codes, return_inverse=True)[1]


def few_and_large(codes: Codes) -> bool:
    """Return whether these groups are too few, for their size, to be flipped whole."""
    return bool(codes.max() + 1 < min(_ENOUGH_UNITS, len(codes) / _SMALL_SET))


def independent_units(groups: Codes, strata: Codes) -> Codes:
    """Return what is flipped whole: the groups, joined by their matched sets if those are small."""
    links = membership(groups) @ membership(strata).T
    _, joined = connected_components(sparse.block_array([[None, links], [links.T, None]]))
    units = dense(joined[groups])
    return groups if units.max() + 1 < FEWEST_UNITS or few_and_large(units) else units


class SignFlips:
    """Random signs for each unit, the same for every feature. The first draw flips nothing.

    Attributes:
        signs: draws x units.
        joins_subjects: Whether a unit holds more than one subject.
        freedom: The degrees of freedom of a z.
    """

    def __init__(
        self, residuals: Floats, basis: CovariateBasis, units: Codes, draws: int, seed: int
    ) -> None:
        rng = np.random.default_rng(seed)
        count = units.max() + 1
        self.joins_subjects = bool(count < len(units))
        self.freedom = int(min(basis.freedom, count - 1))
        if count > _MOST_UNITS:
            units, count = rng.permutation(count)[units] % _MOST_UNITS, _MOST_UNITS
        if 2.0 ** (count - 1) <= draws:
            flipped = np.arange(2 ** (count - 1))[:, None] >> np.arange(count) & 1
        else:
            flipped = rng.integers(2, size=(draws + 1, count))
            flipped[0] = 0
        self.signs: Floats = 1.0 - 2 * flipped
        self._relative_squares = residuals**2 / (residuals**2).mean(axis=0)
        by_unit = membership(units)
        self._sums = [by_unit @ sparse.diags_array(column) for column in residuals.T]
        self._scales = [self._scale(sums, basis) for sums in self._sums]

    def _scale(self, sums: sparse.csr_array, basis: CovariateBasis) -> Floats:
        """Return, for each draw, 1 over the SD of the flipped residuals without the basis."""
        whole, by_set = (sums.data**2).sum(), sums @ basis.sets.T
        explained = ((self.signs @ (sums @ basis.terms)) ** 2).sum(axis=1)
        explained += ((self.signs @ (by_set @ by_set.T).toarray()) * self.signs).sum(axis=1)
        left = whole - explained
        return np.sqrt(basis.freedom / np.where(left > ROUNDING * whole, left, np.inf))

    def z(self, features: Floats) -> Floats:
        """Return residuals x draws x features, for unit-length features without the basis."""
        pairs = zip(self._sums, self._scales, strict=True)
        z = np.array([self.signs @ (sums @ features) * scale[:, None] for sums, scale in pairs])
        # A rare value that by chance misses a rare class leaves the flips almost nothing to vary.
        # Such features are given at least the variance that they would have under shuffling.
        squares = features**2
        skewed = np.abs((squares * features).sum(axis=0)) * np.sqrt(len(features)) > _SKEWED
        variance = self._relative_squares.T @ squares[:, skewed]
        z[:, 1:, skewed] /= np.sqrt(variance.clip(ROUNDING, 1))[:, None]
        return z
