"""Summaries of arrays in which NaN means unknown. They give NaN, not a warning, for no data."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """Divide; NaN where the divisor is zero."""
    return np.asarray(np.asarray(top) / np.where(np.asarray(bottom) == 0, np.nan, bottom))


def count(values: Floats, axis: int = 0) -> Indices:
    """Count the known values along an axis."""
    return np.asarray(values.shape[axis] - np.isnan(values).sum(axis))


def mean(values: Floats, axis: int = 0) -> Floats:
    """Return the mean of the known values."""
    return ratio(np.where(np.isnan(values), 0.0, values).sum(axis), count(values, axis))


def median(values: Floats, axis: int = 0) -> Floats:
    """Return the median of the known values; on small arrays far faster than `np.nanmedian`."""
    if not values.shape[axis]:
        return mean(values, axis)
    ordered, known = np.sort(values, axis), np.expand_dims(count(values, axis), axis)
    low = np.take_along_axis(ordered, np.maximum(known - 1, 0) // 2, axis)
    return np.asarray((low + np.take_along_axis(ordered, known // 2, axis)).squeeze(axis) / 2)


def sd(values: Floats) -> Floats:
    """Return the sample standard deviation of the known values along the first axis."""
    known = count(values)
    return np.sqrt(mean((values - mean(values)) ** 2) * ratio(known, known - 1))


def cv(values: Floats) -> Floats:
    """Return the coefficient of variation along the first axis; 0 where all values are equal."""
    spread = sd(values)
    return np.where(spread == 0, 0.0, ratio(spread, np.abs(mean(values))))


def span(values: Floats) -> Floats:
    """Return the largest minus the smallest known value along the first axis."""
    largest = np.fmax.reduce(values, initial=np.nan)
    return np.asarray(largest - np.fmin.reduce(values, initial=np.nan))


def norm(waves: Floats) -> Floats:
    """Return the Euclidean length along the last axis."""
    return np.asarray(np.sqrt(np.einsum("...t,...t->...", waves, waves)))


def cosine(first: Floats, second: Floats) -> Floats:
    """Return the cosine of the angle between vectors along the last axis."""
    dot = np.einsum("...t,...t->...", first, second)
    return np.clip(ratio(dot, norm(first) * norm(second)), -1, 1)


def centred(waves: Floats) -> Floats:
    """Subtract each wave's mean along the last axis."""
    return np.asarray(waves - waves.mean(-1, keepdims=True))


def peak_position(curves: Floats) -> Floats:
    """Return where each curve (last axis) is highest, between samples by a parabola."""
    best = np.where(np.isnan(curves), -np.inf, curves).argmax(-1)[..., None]
    around = np.clip(best + np.arange(-1, 2), 0, curves.shape[-1] - 1)
    left, top, right = np.moveaxis(np.take_along_axis(curves, around, -1), -1, 0)
    shift = ratio(right - left, 2 * (2 * top - left - right))
    inside = (best[..., 0] > 0) & (best[..., 0] < curves.shape[-1] - 1) & np.isfinite(shift)
    return np.where(np.isnan(top), np.nan, best[..., 0] + np.where(inside, shift, 0.0))
