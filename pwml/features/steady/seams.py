"""Cross-fades copied noise into a beat's own baseline. A seam is where the two overlap."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwml.features.arrays import Floats, Indices, mean, median, ratio
from pwml.features.waves.leads import LIMB

MEDIAN_SQUARE = 0.455
"""Of a standard normal variable."""
BEYOND_NOISE = 6.0
"""A step with this many times the variance of noise is taken for a move of the baseline."""


@dataclass(frozen=True)
class Spans:
    """Runs of samples, one a beat, of unequal lengths. Values are beats x leads x the longest."""

    lengths: Indices
    edge: int
    """The samples of a seam, at either end."""

    @cached_property
    def _depths(self) -> Indices:
        """2 x beats x 1 x samples: the distance from the start, and to the end."""
        from_start = np.arange(self.lengths.max())
        return np.stack(
            np.broadcast_arrays(from_start, self.lengths[:, None, None] - 1 - from_start)
        )

    @cached_property
    def _lines(self) -> Floats:
        """Beats x 2 x samples: from 1 at one seam to 0 at the other."""
        along = (self._depths[0] - (self.edge - 1) / 2) / (self.lengths - self.edge)[:, None, None]
        return np.where(self._depths[1] >= 0, np.concatenate([1 - along, along], axis=1), 0)

    def inside(self, values: Floats) -> Floats:
        """Return the values, with 0 past each run's end."""
        return np.where(self._depths[1] >= 0, values, 0)

    def ends(self, values: Floats) -> Floats:
        """Return beats x leads x 2: the means at both seams, of values that are `inside`."""
        return np.asarray(
            values @ (self._depths[:, :, 0] < self.edge).transpose(1, 2, 0) / self.edge
        )

    def line(self, ends: Floats) -> Floats:
        """Return the line through the means at both seams."""
        return ends @ self._lines

    def minus_baseline(self, values: Floats) -> Floats:
        """Subtract that line."""
        values = self.inside(values)
        return values - self.line(self.ends(values))

    def fade(self) -> Floats:
        """Return an angle that turns from 0 to a right one across each seam."""
        return np.asarray(np.pi / 2 * np.clip((self._depths.min(0) + 0.5) / self.edge, 0, 1))


def noise_in_steps(steps: Floats, noise: Floats, edge: int, leads: tuple[str, ...]) -> Floats:
    """Return the part of the steps at the seams that is noise and no move of the baseline.

    `steps` is beats x leads x 2, from the ends of each stretch of `noise` to those of its span.
    To bridge that part too would add slow noise which the record does not have.
    """
    sums = np.cumsum(noise, axis=2)
    levels = (sums[..., edge:] - sums[..., :-edge]) / edge
    lag = min(2 * edge, (levels.shape[2] - 1) // 2)
    bends = levels[..., 2 * lag :] - 2 * levels[..., lag:-lag] + levels[..., : -2 * lag]
    # The mean and half the difference of two steps each vary as one level does: a sixth of a bend.
    turn = np.array([[1, -1], [1, 1]])
    parts = (steps - mean(steps)) @ turn / 2
    chance, squares = (
        _limb_mean(v, leads) for v in ((bends**2).mean(2, keepdims=True) / 6, parts**2)
    )
    usual = np.maximum(median(squares) / MEDIAN_SQUARE - median(chance), 0)
    wander = np.maximum(usual, squares - BEYOND_NOISE * chance)
    return np.asarray(np.nan_to_num(parts * ratio(chance, chance + wander) @ turn.T))


def _limb_mean(values: Floats, leads: tuple[str, ...]) -> Floats:
    """Give the limb leads (second axis) their mean, so that III stays II - I."""
    limb = np.array([lead in LIMB for lead in leads])
    return np.where(limb[:, None], mean(values[:, limb], axis=1)[:, None], values)
