"""Draws the planned waves into leads, a block at a time."""

from collections.abc import Iterator

import numpy as np

from pwml.simulation.anatomy import LEAD_II, LEAD_VECTORS, LIMB_LEADS, Floats, bump
from pwml.simulation.rhythm import FLUTTER_HZ, within
from pwml.simulation.settings import SimulationSettings
from pwml.simulation.waves import Lobes

_BLOCK_SAMPLES = 2**16
_F_WAVE_BAND_HZ = (4.5, 8.0)
_F_WAVE_SOURCES = 6
_FLUTTER_MV = np.array([0.02, -0.09, -0.05])


def sample_count(settings: SimulationSettings) -> int:
    """Return the record's length in samples."""
    return max(round(settings.duration_s * settings.sampling_rate), 1)


def signal_blocks(settings: SimulationSettings, lobes: Lobes) -> Iterator[Floats]:
    """Yield the record in consecutive blocks of samples x leads, in mV.

    Each measured lead has its own random stream, so a lead is the same in any set of leads.
    """
    mixes = [LIMB_LEADS.get(lead, {lead: 1.0}) for lead in settings.leads]
    measured = [lead for lead in LEAD_VECTORS if any(lead in mix for mix in mixes)]
    mixing = np.array([[mix.get(lead, 0.0) for mix in mixes] for lead in measured])
    vectors = np.array([LEAD_VECTORS[lead] for lead in measured]).T
    rngs = [
        np.random.default_rng([settings.seed, 1, list(LEAD_VECTORS).index(m)]) for m in measured
    ]
    wander_phase, mains_phase = np.array([rng.uniform(0, 2 * np.pi, 2) for rng in rngs]).T
    longest_s = lobes.duration_s.max(initial=0)

    total = sample_count(settings)
    for first in range(0, total, _BLOCK_SAMPLES):
        times_s = np.arange(first, min(first + _BLOCK_SAMPLES, total)) / settings.sampling_rate
        low, high = np.searchsorted(lobes.start_s, [times_s[0] - longest_s, times_s[-1]])
        dipole = _draw_lobes(Lobes(*(field[low:high] for field in lobes)), times_s)
        _add_atrial_waves(dipole, times_s, settings)
        block = dipole @ vectors
        for size_uv, hz, phase in (
            (settings.wander_uv, settings.breathing_hz, wander_phase),
            (settings.mains_uv, settings.mains_hz, mains_phase),
        ):
            if size_uv:
                angle = 2 * np.pi * hz * times_s
                turning = np.column_stack([np.sin(angle), np.cos(angle)])
                block += turning @ (size_uv / 1000 * np.array([np.cos(phase), np.sin(phase)]))
        if settings.noise_uv:
            for column, rng in enumerate(rngs):
                block[:, column] += rng.normal(0, settings.noise_uv / 1000, len(times_s))
        yield block @ mixing


def _draw_lobes(lobes: Lobes, times_s: Floats) -> Floats:
    """Return the dipole, samples x 3."""
    first = np.searchsorted(times_s, lobes.start_s)
    lengths = np.searchsorted(times_s, lobes.start_s + lobes.duration_s) - first
    lobe = np.repeat(np.arange(len(first)), lengths)
    sample = np.arange(len(lobe)) + (first - np.cumsum(lengths) + lengths)[lobe]
    duration_s = lobes.duration_s[lobe]
    phase = (times_s[sample] - lobes.start_s[lobe]) / duration_s
    height = bump(phase, lobes.power[lobe])
    if lobes.carrier_hz.any():
        height *= np.cos(2 * np.pi * lobes.carrier_hz[lobe] * (phase - 0.5) * duration_s)
    axes = [np.bincount(sample, height * axis[lobe], len(times_s)) for axis in lobes.vector_mv.T]
    return np.column_stack(axes).astype(float)


def _add_atrial_waves(dipole: Floats, times_s: Floats, settings: SimulationSettings) -> None:
    """Add fibrillatory and flutter waves to the dipole."""
    fibrillating = within(times_s, settings.af_episodes_s)
    if fibrillating.any():
        rng = np.random.default_rng([settings.seed, 2])
        hz = rng.uniform(*_F_WAVE_BAND_HZ, _F_WAVE_SOURCES)
        drift_hz = rng.uniform(0.1, 0.5, _F_WAVE_SOURCES)
        vectors = rng.standard_normal((_F_WAVE_SOURCES, 3)) * [0.4, 0.4, 0.7] + [0, 0.7, 0]
        vectors *= settings.f_wave_uv / 1000 / np.sqrt(((vectors @ LEAD_II) ** 2).sum() / 2)
        turns = 2 * np.pi * times_s[fibrillating, None]
        dipole[fibrillating] += np.sin(turns * hz + 2 * np.sin(turns * drift_hz)) @ vectors
    fluttering = within(times_s, settings.flutter_episodes_s)
    if fluttering.any():
        turns = 2 * np.pi * FLUTTER_HZ * times_s[fluttering, None]
        sawtooth = np.sin(turns) - np.sin(2 * turns) / 2.5 + np.sin(3 * turns) / 6
        dipole[fluttering] += sawtooth * _FLUTTER_MV
