"""Summaries of arrays in which NaN means unknown. They give NaN, not a warning, for no data."""

from math import prod

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwml.support.compiled import compiled

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

_FEW = 24  # values; NumPy sorts column by column, which is slow for short ones


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """Divide; NaN where the divisor is zero."""
    return np.asarray(np.divide(top, np.where(bottom, bottom, np.nan)))


def count(values: Floats, axis: int = 0) -> Indices:
    """Count the known values along an axis."""
    return np.asarray(np.add.reduce(values == values, axis, np.intp))


def mean(values: Floats, axis: int = 0) -> Floats:
    """Return the mean of the known values."""
    known = values == values
    return ratio(
        np.add.reduce(np.where(known, values, 0.0), axis), np.add.reduce(known, axis, float)
    )


def median(values: Floats, axis: int = 0) -> Floats:
    """Return the median of the known values; on small arrays far faster than `np.nanmedian`."""
    if values.shape[axis] == 1:
        return values.squeeze(axis).astype(float)
    if not values.shape[axis]:
        return mean(values, axis)
    axis %= values.ndim
    before, size, after = values.shape[:axis], values.shape[axis], values.shape[axis + 1 :]
    rows = np.array(values, float, order="C").reshape(prod(before), size, prod(after))
    if size > _FEW:
        rows.sort(1)
    out = np.empty(before + after)
    _middles(rows, size > _FEW, out.reshape(len(rows), rows.shape[2]))
    return out


@compiled(allocates=False)
def _middles(rows: Floats, ordered: bool, out: Floats) -> None:
    """Write the medians along the second of three axes, sorting it with NaN last if need be."""
    size = rows.shape[1]
    for i in range(len(rows)):
        for last in range(0 if ordered else size):  # an insertion sort of all columns at once
            for earlier in range(last):
                low, high = rows[i, earlier], rows[i, last]
                for j in range(len(low)):
                    a, b = low[j], high[j]
                    swap = (b < a) | (a != a)
                    low[j], high[j] = b if swap else a, a if swap else b
        for j in range(rows.shape[2]):
            known = size
            while known > 1 and np.isnan(rows[i, known - 1, j]):
                known -= 1
            out[i, j] = (rows[i, (known - 1) // 2, j] + rows[i, known // 2, j]) / 2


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
    return np.asarray(np.sqrt(np.vecdot(waves, waves)))


def cosine(first: Floats, second: Floats) -> Floats:
    """Return the cosine of the angle between vectors along the last axis."""
    found = ratio(np.vecdot(first, second), norm(first) * norm(second))
    return np.asarray(np.minimum(np.maximum(found, -1), 1))


def centred(waves: Floats) -> Floats:
    """Subtract each wave's mean along the last axis."""
    out = np.array(waves, float, order="C")
    _centre(out.reshape(prod(out.shape[:-1]), out.shape[-1]))
    return out


@compiled(allocates=False, fastmath={"reassoc"})
def _centre(rows: Floats) -> None:
    for row in range(len(rows)):
        total = 0.0
        for at in range(rows.shape[1]):
            total += rows[row, at]
        for at in range(rows.shape[1]):
            rows[row, at] -= total / rows.shape[1]


def peak_position(curves: Floats) -> Floats:
    """Return where each curve (last axis) is highest, between samples by a parabola."""
    last, flat = curves.shape[-1] - 1, curves.ravel()
    best = np.fmax(curves, -np.inf).argmax(-1).ravel()
    at = np.arange(0, flat.size, last + 1) + best
    left, top, right = flat.take([at - 1, at, at + 1], mode="clip")
    shift = ratio(right - left, 2 * (2 * top - left - right))
    shift[(best == 0) | (best == last) | ~np.isfinite(shift)] = 0
    return np.where(top == top, best + shift, np.nan).reshape(curves.shape[:-1])
