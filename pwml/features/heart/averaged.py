"""The size, timing and shape of the signal-averaged P wave, below 25 Hz.

Noise has a mean of zero, so averaging beats and keeping only slow terms leaves too little of it to
bias these measures. No threshold is applied to the wave, and no lead is dropped for its noise.
"""

import numpy as np

from pwml.features.arrays import Floats, count, mean, median, norm, ratio
from pwml.features.declaration import MIN_BEATS, Column
from pwml.features.waves.alignment import joint_bounds
from pwml.features.waves.epochs import Epoch
from pwml.features.waves.frontal import frontal_axis

TERMS = 6
"""Half sines from P onset to P offset. The last has 25 Hz in a wave of 120 ms."""
FEWEST_POINTS = 32
OUTLIER = 2.5
"""Waves further from the median one than this many times the usual distance are left out."""

COLUMNS = (
    Column("amplitude_{lead}", "µV", label="Averaged P amplitude in {lead}"),
    Column("duration", "ms", label="P duration"),
    Column("onset_to_r", "ms", label="P onset to R peak"),
    Column("axis", "°", label="Averaged P axis"),
    Column("terminal_V1", "µV", label="Averaged P voltage in the last third, in V1"),
    Column("skew", "1", label="Early peak of the averaged P wave"),
    Column("notch", "1", label="Flat or notched top of the averaged P wave"),
)
SIZE = Column("size", label="P size")
"""The geometric mean of the leads' amplitudes, in counts where the gain is unknown."""


def measure(epoch: Epoch) -> dict[str, float]:
    """Return an epoch's values of `COLUMNS` and `SIZE`."""
    joint, names = epoch.joint, epoch.leads.names
    duration_s = median(joint.offset_s - joint.onset_s).item()
    terms, waves = _averaged(epoch, max(round(duration_s * epoch.signal.rate), FEWEST_POINTS))
    amplitudes, energy = np.ptp(waves, axis=1), np.nansum(terms**2)
    areas = dict(zip(names, waves.mean(1), strict=True))
    axis = frontal_axis({name: area for name, area in areas.items() if np.isfinite(area)})
    values = {
        "duration": 1000 * duration_s,
        "onset_to_r": 1000 * median(epoch.r_s - joint.onset_s).item(),
        "axis": np.nan if axis is None else axis,
        "skew": ratio(np.nansum(terms[:, 0] * terms[:, 1]), energy),
        "notch": ratio(np.nansum(terms[:, 0] * terms[:, 2]), energy),
        "size": np.exp(mean(np.log(amplitudes[amplitudes > 0]))),
    }
    if epoch.beats.recording.calibrated:
        values |= {f"amplitude_{name}": uv for name, uv in zip(names, amplitudes, strict=True)}
        if "V1" in names:
            values["terminal_V1"] = waves[names.index("V1"), -waves.shape[1] // 3 :].mean()
    return {name: float(value) for name, value in values.items()}


def _averaged(epoch: Epoch, points: int) -> tuple[Floats, Floats]:
    """Return the mean P wave as leads x `TERMS`, and as leads x points made of those terms."""
    waves = epoch.waves(*joint_bounds(epoch), points)
    waves[~epoch.leads.intact(epoch.beats.status[epoch.index])] = np.nan
    sines = np.sin(np.pi * np.outer(np.linspace(0, 1, points), np.arange(1, TERMS + 1)))
    terms = waves @ sines * 2 / (points - 1)
    terms[:, count(terms[..., 0]) < MIN_BEATS] = np.nan
    distance = norm(terms - median(terms))
    terms[distance > OUTLIER * median(distance)] = np.nan
    return mean(terms), mean(terms) @ sines.T
