"""A filtered signal, from which windows are cut at any time between its samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pwml.beats.trace import Unsigned
from pwml.features.arrays import Floats
from pwml.support.compiled import compiled


@dataclass(frozen=True)
class FilteredSignal:
    """Filtered leads x samples in µV, NaN in gaps."""

    samples: Floats
    start_s: float
    rate: float

    def cut(self, start_s: Floats, step_s: ArrayLike, points: int) -> Floats:
        """Return beats x leads x points, interpolated between samples; NaN beyond the signal.

        `start_s` and `step_s` broadcast to beats x leads.
        """
        times_s = np.empty((2, len(start_s), len(self.samples)))
        times_s[0], times_s[1] = start_s, step_s
        out = np.empty((*times_s.shape[1:], points))
        room = np.empty((6, points)), np.empty(points, np.uintp)
        _interpolate(self.samples, float(self.start_s), float(self.rate), times_s, *room, out)
        return out


@compiled(allocates=False, fastmath={"contract"})
def _interpolate(
    samples: Floats,
    origin_s: float,
    rate: float,
    times_s: Floats,
    weights: Floats,
    index: Unsigned,
    out: Floats,
) -> None:
    """Six-point Lagrange interpolation: within 1% up to a fifth of the sampling rate."""
    points = len(index)
    one, end = np.uintp(1), samples.shape[1] - 3
    for beat in range(out.shape[0]):
        start = stride = np.nan
        for lead in range(out.shape[1]):
            first, step = (times_s[0, beat, lead] - origin_s) * rate, times_s[1, beat, lead] * rate
            if np.isnan(first) or end <= 2:
                for point in range(points):
                    out[beat, lead, point] = np.nan
                continue
            # Leads that are cut at the same times share their weights.
            if not (first == start and step == stride):
                start, stride = first, step
                for point in range(points):
                    at = start + point * stride
                    inside = (at >= 2) & (at < end)
                    whole = np.floor(at) if inside else 2.0
                    u, index[point] = at - whole if inside else np.nan, np.int64(whole) - 2
                    early, middle, late = (u + 2) * (u + 1), u * (u - 1), (u - 2) * (u - 3)
                    weights[0, point] = middle * late * (u + 1) * (-1 / 120)
                    weights[1, point] = middle * late * (u + 2) * (1 / 24)
                    weights[2, point] = early * late * (u - 1) * (-1 / 12)
                    weights[3, point] = early * late * u * (1 / 12)
                    weights[4, point] = early * middle * (u - 3) * (-1 / 24)
                    weights[5, point] = early * middle * (u - 2) * (1 / 120)
            for point in range(points):
                total, sample = 0.0, index[point]
                for tap in range(6):
                    total += weights[tap, point] * samples[lead, sample]
                    sample += one
                out[beat, lead, point] = total


@compiled(allocates=False)
def take_off_line(windows: Floats, level: Floats, rise: Floats) -> None:
    """Subtract a line from each of beats x leads x points; one with any NaN becomes all NaN."""
    for beat in range(windows.shape[0]):
        for lead in range(windows.shape[1]):
            window, start, step, gaps = windows[beat, lead], level[beat, lead], rise[beat, lead], 0
            for point in range(len(window)):
                window[point] -= start + step * point
                gaps += np.isnan(window[point])
            for point in range(len(window) if gaps else 0):
                window[point] = np.nan
