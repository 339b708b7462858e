"""Segmented regression of a group of curves: two joined lines, tested against one.

`curves` is people x times, on a scale near 1 and with NaN where a value is missing;
`times` is evenly spaced.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pwml.stats.permutation import flipped_sums, permutation_p
from pwml.stats.samples import Floats, present

FEWEST_WINDOWS = 6
FEWEST_FOR_FLIPS = 6  # with five people, no pattern of signs is as rare as 5 %
_POINTS_BEYOND_KNOT = 2
_KNOTS_A_STEP = 10
_ROUNDING_DIGITS = 9


class TwoLines(NamedTuple):
    """Two lines that meet at (`knot`, `level`). `at_limit`: the knot is at an end of its range."""

    knot: float
    level: float
    slope_before: float
    slope_after: float
    at_limit: bool


def median_curve(curves: Floats) -> Floats:
    """Return the median at each time; NaN where nobody has a value."""
    middle = np.full(curves.shape[1], np.nan)
    known = ~np.isnan(curves).all(axis=0)
    middle[known] = np.nanmedian(curves[:, known], axis=0)
    return middle


def fit_two_lines(times: Floats, curve: Floats) -> TwoLines | None:
    """Return the least-squares joined lines, or None if the curve has too few values."""
    known = ~np.isnan(curve)
    if known.sum() < FEWEST_WINDOWS:
        return None
    step, times, curve = times[1] - times[0], times[known], curve[known]
    knots, hinges = _hinges(times, step)
    best = int(np.abs(hinges @ curve).argmax())
    offsets = times - knots[best]
    design = np.column_stack([np.ones(len(times)), np.minimum(offsets, 0), np.maximum(offsets, 0)])
    level, before, after = map(float, np.linalg.lstsq(design, curve)[0])
    return TwoLines(float(knots[best]), level, before, after, best in (0, len(knots) - 1))


def bend_p(times: Floats, curves: Floats, permutations: int, rng: np.random.Generator) -> float:
    """Return the permutation p of the hypothesis that one straight line fits the group.

    The statistic is the largest gain of a second line over all knots. Shuffling a curve's
    residuals in time, the usual way, takes any slow drift for a bend; both ways below allow for
    drift. The median curve needs `FEWEST_WINDOWS` values.
    """
    if len(curves) >= FEWEST_FOR_FLIPS:
        gains = _gains_by_flipping_people(times, curves, permutations, rng)
    else:
        gains = _gains_by_shuffling_steps(times, median_curve(curves), permutations, rng)
    return permutation_p(np.abs(gains).max(axis=1))


def _gains_by_flipping_people(
    times: Floats, curves: Floats, permutations: int, rng: np.random.Generator
) -> Floats:
    """Return permutations x knots, under the null that a person is as likely to bend either way.

    Each person's residuals from their own line are ranked, so that an artefact weighs no more
    than any other high value.
    """
    bends = _residual_ranks(times, curves) @ _hinges(times, times[1] - times[0])[1].T
    sizes = np.linalg.norm(bends, axis=0)
    return flipped_sums(bends / np.where(sizes, sizes, 1), permutations, rng)


def _gains_by_shuffling_steps(
    times: Floats, curve: Floats, permutations: int, rng: np.random.Generator
) -> Floats:
    """Return permutations x knots, under the null that the curve is a random walk along a line.

    That null holds more drift than most curves have, so the test is conservative.
    """
    known = ~np.isnan(curve)
    step, times, curve = times[1] - times[0], times[known], curve[known]
    steps = np.diff(_without_line(times, curve)).round(_ROUNDING_DIGITS)
    orders = np.vstack([steps, rng.permuted(np.tile(steps, (permutations, 1)), axis=1)])
    walks = _without_line(times, np.pad(orders.cumsum(axis=1), ((0, 0), (1, 0))))
    sizes = np.linalg.norm(walks, axis=1, keepdims=True)
    return np.asarray(walks @ _hinges(times, step)[1].T / np.where(sizes, sizes, 1))


def knot_interval(
    times: Floats, curves: Floats, resamples: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the 95 % percentile interval of the median curve's knot, over resampled people."""
    fits = (
        fit_two_lines(times, median_curve(rng.choice(curves, len(curves))))
        for _ in range(resamples)
    )
    low, high = pd.Series([fit.knot for fit in fits if fit], dtype=float).quantile([0.025, 0.975])
    return float(low), float(high)


def _hinges(times: Floats, step: float) -> tuple[Floats, Floats]:
    """Return the knots, and knots x times: the unit curve that each adds to a straight line."""
    first = times[_POINTS_BEYOND_KNOT - 1] + step / 2
    last = times[-_POINTS_BEYOND_KNOT] - step / 2
    knots = np.linspace(first, last, round((last - first) / step * _KNOTS_A_STEP) + 1)
    hinges = _without_line(times, np.maximum(times - knots[:, None], 0))
    unit = hinges / np.linalg.norm(hinges, axis=1, keepdims=True)
    return knots.round(_ROUNDING_DIGITS), unit


def _without_line(times: Floats, curves: Floats) -> Floats:
    line = np.linalg.qr(np.column_stack([np.ones(len(times)), times]))[0]
    return np.asarray(curves - curves @ line @ line.T)


def _residual_ranks(times: Floats, curves: Floats) -> Floats:
    """Return the centred ranks of the residuals from Theil and Sen's lines; 0 where missing."""
    curves = curves[np.isfinite(curves).sum(axis=1) > 2]
    early, late = np.triu_indices(len(times), 1)
    spans = times[late] - times[early]
    slopes = np.array(
        [np.median(present((curve[late] - curve[early]) / spans)) for curve in curves]
    )
    residuals = (curves - slopes[:, None] * times).round(_ROUNDING_DIGITS)
    ranks = pd.DataFrame(residuals).rank(axis=1).to_numpy()
    return np.asarray(np.nan_to_num(ranks - np.nanmean(ranks, axis=1, keepdims=True)))
