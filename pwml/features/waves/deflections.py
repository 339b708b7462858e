"""The lobes and peaks of one averaged P wave."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from pwml.features.arrays import Floats, Indices

STANDARD_ERRORS = 3.0
"""A deflection must exceed this many standard errors of the averaged wave, and a share of it."""
LOBE_SHARE = 0.1
PEAK_SHARE = 0.05
TAIL_SHARE = 0.05
"""A lobe lasts while it keeps this share of its height: a tail may never quite reach zero."""


@dataclass(frozen=True)
class Lobe:
    """A stretch of a wave on one side of the isoelectric line."""

    height_uv: float
    duration_ms: float


@dataclass(frozen=True)
class AveragedWave:
    """A lead's median P wave, from the earliest onset to the latest offset of all leads."""

    uv: Floats
    step_ms: float
    error_uv: float
    """The standard error of a point."""

    @property
    def area(self) -> float:
        """The net area, in µV·ms."""
        return float(np.trapezoid(self.uv) * self.step_ms)

    @property
    def voltage(self) -> float:
        """The largest deflection, with its sign."""
        return float(self.uv[np.abs(self.uv).argmax()])

    def lobes(self) -> list[Lobe]:
        """Return the lobes that stand out from noise, in order."""
        found, least = [], self._least(LOBE_SHARE)
        for part in np.split(self.uv, np.flatnonzero(np.diff(self.uv > 0)) + 1):
            height = float(part[np.abs(part).argmax()])
            if abs(height) > least:
                found.append(Lobe(height, self.step_ms * (part / height >= TAIL_SHARE).sum()))
        return found

    def peaks(self, sign: int) -> Indices:
        """Return the points of the maxima (`sign` 1) or minima (-1) that stand out from noise."""
        return np.asarray(find_peaks(sign * self.uv, prominence=self._least(PEAK_SHARE))[0])

    def _least(self, share: float) -> float:
        return max(share * float(np.ptp(self.uv)), STANDARD_ERRORS * self.error_uv)
