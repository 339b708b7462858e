"""The heart as a moving dipole, and its projection onto the leads.

Axes: X to the left, Y down, Z backwards. A wave is a sum of lobes, each a fixed vector times a
power of a half sine, so that it is exactly zero outside its boundaries.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Dower's lead vectors; their pseudo-inverse is the "inverse Dower" matrix.
LEAD_VECTORS = {
    "I": (0.632, -0.235, 0.059),
    "II": (0.235, 1.066, -0.132),
    "V1": (-0.515, 0.157, -0.917),
    "V2": (0.044, 0.164, -1.387),
    "V3": (0.882, 0.098, -1.277),
    "V4": (1.213, 0.127, -0.601),
    "V5": (1.125, 0.127, -0.086),
    "V6": (0.831, 0.076, 0.230),
    "X": (1.0, 0.0, 0.0),
    "Y": (0.0, 1.0, 0.0),
    "Z": (0.0, 0.0, 1.0),
}
LEAD_II = np.array(LEAD_VECTORS["II"])
# Einthoven's and Goldberger's laws.
LIMB_LEADS = {
    "III": {"I": -1.0, "II": 1.0},
    "aVR": {"I": -0.5, "II": -0.5},
    "aVL": {"I": 1.0, "II": -0.5},
    "aVF": {"I": -0.5, "II": 1.0},
}
LEADS = ("I", "II", *LIMB_LEADS, "V1", "V2", "V3", "V4", "V5", "V6", "X", "Y", "Z")
LEAD_SETS = {"12": LEADS[:12], "xyz": LEADS[12:], "15": LEADS}


class Lobe(NamedTuple):
    """Part of a wave: `start` and `end` are shares of the wave's duration."""

    start: float
    end: float
    vector: tuple[float, float, float]
    power: float = 2.0


# A power near 1 leaves a corner at the boundary, so that the true boundary can be seen.
_P = 1.25
# Right atrium, septum, left atrium. Sizes are relative: a P wave is scaled by its peak in lead II.
P_SHAPES = {
    "normal": (
        Lobe(0.0, 0.70, (0.55, 0.56, -0.62), _P),
        Lobe(0.25, 0.75, (0.12, 0.05, 0.0)),
        Lobe(0.28, 1.0, (0.85, 0.62, 0.22), _P),
    ),
    "notched": (
        Lobe(0.0, 0.52, (0.50, 0.72, -0.50), _P),
        Lobe(0.25, 0.75, (0.10, 0.08, 0.0)),
        Lobe(0.46, 1.0, (0.95, 0.62, 0.45), _P),
    ),
    "biphasic": (
        Lobe(0.0, 0.58, (0.55, 0.80, -0.50), _P),
        Lobe(0.25, 0.75, (0.10, 0.0, 0.0)),
        Lobe(0.44, 1.0, (0.45, -0.75, 0.45), _P),
    ),
    "peaked": (
        Lobe(0.0, 0.85, (0.30, 0.55, -0.45), _P),
        Lobe(0.20, 0.70, (0.10, 0.35, -0.15)),
        Lobe(0.40, 1.0, (0.30, 0.18, 0.15), _P),
    ),
    "inverted": (
        Lobe(0.0, 0.70, (-0.35, -0.75, 0.30), _P),
        Lobe(0.25, 0.75, (0.0, -0.10, 0.0)),
        Lobe(0.35, 1.0, (-0.20, -0.50, -0.55), _P),
    ),
    "ectopic": (
        Lobe(0.0, 0.60, (-0.60, -0.65, -0.45), _P),
        Lobe(0.25, 0.75, (-0.10, 0.0, -0.25)),
        Lobe(0.40, 1.0, (0.35, 0.50, -0.50), _P),
    ),
}


class Ventricles(NamedTuple):
    """A QRS complex and its T wave, in mV. The R peak is the centre of the second lobe."""

    qrs_s: float
    qrs: tuple[Lobe, ...]
    t_vector: tuple[float, float, float]

    @property
    def onset_to_r_s(self) -> float:
        """The time from QRS onset to the R peak."""
        return self.qrs_s * (self.qrs[1].start + self.qrs[1].end) / 2


NARROW = Ventricles(
    0.09,
    (
        Lobe(0.0, 0.32, (-0.14, -0.08, -0.22), 1.25),
        Lobe(0.14, 0.76, (1.25, 0.72, 0.45)),
        Lobe(0.54, 1.0, (-0.20, -0.12, 0.48), 1.5),
    ),
    (0.29, 0.195, -0.15),
)
_WIDE_QRS = (
    Lobe(0.0, 0.40, (-0.20, -0.25, -0.10), 1.25),
    Lobe(0.10, 0.80, (-0.90, -1.20, -0.70)),
    Lobe(0.55, 1.0, (0.25, -0.15, 0.20), 1.5),
)
VENTRICULAR = Ventricles(0.15, _WIDE_QRS, (0.30, 0.40, 0.25))
_PACED_QRS = (
    Lobe(0.0, 0.40, (0.10, -0.20, 0.20), 1.25),
    Lobe(0.10, 0.85, (0.55, -1.05, 0.90)),
    Lobe(0.55, 1.0, (0.20, -0.20, 0.15), 1.5),
)
PACED = Ventricles(0.16, _PACED_QRS, (-0.15, 0.35, -0.30))
PACING_SPIKE_MV = (0.8, -1.5, 1.0)


def bump(phase: Floats, power: Floats | float) -> Floats:
    """Return a lobe's height at phases, where 0 is its start and 1 its end."""
    inside = (phase > 0) & (phase < 1)
    return np.asarray(np.where(inside, np.abs(np.sin(np.pi * phase)) ** power, 0.0))
