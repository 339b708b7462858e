"""Linear filters that work in place on rows x samples, compiled by numba."""

import numba
import numpy as np

from pwml.features.arrays import Floats

_TILE = 512  # samples whose sums stay in the processor's nearest cache
_State = tuple[float, float]


@numba.njit(cache=True, fastmath={"contract"})
def smooth(rows: Floats, taps: Floats, mirrored: bool) -> None:
    """Convolve with an odd number of symmetric taps. Beyond the ends lie mirror images, or 0."""
    half, length = len(taps) // 2, rows.shape[1]
    padded = np.zeros(length + 2 * half)
    for row in rows:
        for at in range(length):
            padded[half + at] = row[at]
        for at in range(1, min(half, length - 1) + 1 if mirrored else 0):
            padded[half - at], padded[half + length - 1 + at] = row[at], row[length - 1 - at]
        for start in range(0, length, _TILE):
            out = row[start : start + _TILE]
            for at in range(len(out)):
                out[at] *= taps[half]
            for tap in range(half):
                early, late, weight = (
                    padded[start + tap :],
                    padded[start + 2 * half - tap :],
                    taps[tap],
                )
                for at in range(len(out)):
                    out[at] += weight * (early[at] + late[at])


@numba.njit(cache=True, fastmath={"contract"})
def zero_phase(rows: Floats, sections: Floats, steady: Floats, pad: int) -> None:
    """Run an even number of second-order sections forwards and backwards.

    The rows are mirrored by `pad` samples, whose mean the filter starts from; `steady` is its state
    after a constant input of 1. A section waits for its own last output, so two sections of two
    rows run side by side.
    """
    length = rows.shape[1]
    last, padded = length + 2 * pad - 1, np.empty((2, length + 2 * pad))
    one, other = padded[0], padded[1]
    for first in range(0, len(rows), 2):
        pair = rows[first], rows[min(first + 1, len(rows) - 1)]
        for at in range(last + 1):
            source = length - 1 - abs(length - 1 - abs(at - pad))
            one[at], other[at] = pair[0][source], pair[1][source]
        for start, step in ((0, 1), (last, -1)):
            u = v = 0.0
            for at in range(pad):
                u, v = u + one[start + step * at] / pad, v + other[start + step * at] / pad
            for number in range(0, len(sections), 2):
                a, b, s, t = (
                    sections[number],
                    sections[number + 1],
                    steady[number],
                    steady[number + 1],
                )
                upper, lower = (a[0], a[1], a[2], a[4], a[5]), (b[0], b[1], b[2], b[4], b[5])
                z0, z1 = (u * s[0], u * s[1]), (u * t[0], u * t[1])
                z2, z3 = (v * s[0], v * s[1]), (v * t[0], v * t[1])
                for count in range(last + 1):
                    index = np.uintp(start + step * count)
                    x, z0 = _section(upper, one[index], z0)
                    y, z2 = _section(upper, other[index], z2)
                    one[index], z1 = _section(lower, x, z1)
                    other[index], z3 = _section(lower, y, z3)
        for at in range(length):
            pair[0][at], pair[1][at] = one[pad + at], other[pad + at]


@numba.njit(cache=True, fastmath={"contract"})
def _section(weights: tuple[float, ...], x: float, state: _State) -> tuple[float, _State]:
    b0, b1, b2, a1, a2 = weights
    y = b0 * x + state[0]
    return y, (b1 * x + state[1] - a1 * y, b2 * x - a2 * y)
