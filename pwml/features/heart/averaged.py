"""The size, timing and shape of the signal-averaged P wave, below 25 Hz.

No threshold is applied to the wave, and no lead is dropped for its noise.
"""

import numpy as np

from pwml.features.arrays import mean, median, ratio
from pwml.features.averaging.sines import duration_s, half_sines, mean_terms, samples_in_wave
from pwml.features.declaration import Column
from pwml.features.waves.epochs import Epoch
from pwml.features.waves.frontal import frontal_axis

TERMS = 6
"""Half sines from P onset to P offset. The last has 25 Hz in a wave of 120 ms."""

COLUMNS = (
    Column("amplitude_{lead}", "µV", label="Averaged P peak-to-peak size in {lead}"),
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
    terms = mean_terms(epoch, epoch.leads.intact(epoch.beats.status[epoch.index]), TERMS)
    waves = terms @ half_sines(samples_in_wave(epoch), TERMS).T
    amplitudes, energy = np.ptp(waves, axis=1), np.nansum(terms**2)
    areas = dict(zip(names, waves.mean(1), strict=True))
    axis = frontal_axis({name: area for name, area in areas.items() if np.isfinite(area)})
    values = {
        "duration": 1000 * duration_s(epoch),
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
