"""Real ECGs with real noise added, or with a known change planted in their P waves."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import butter, resample_poly, sosfiltfilt

import pwml
from benchmarks.held_out import data_folder
from pwml.beats import Beats
from pwml.features.waves.epochs import joint_marks

Floats = NDArray[np.float64]

WANDER_HZ = 1.0
"""nstdb's muscle noise is mostly baseline wander. It is scaled by what lies above this."""


def records(database: str, end_s: float | None = None) -> dict[str, list[pwml.Recording]]:
    """Return a database's recordings by subject."""
    found: dict[str, list[pwml.Recording]] = {}
    for row in pd.read_csv(data_folder() / database / "cohort.csv", dtype=str).to_dict("records"):
        gain = float(row["gain"]) if "gain" in row else None
        recording = pwml.read(data_folder() / database / row["record"], gain=gain, end_s=end_s)
        found.setdefault(row["subject"], []).append(recording)
    return found


@cache
def _noise(kind: str, rate: int) -> Floats:
    recorded = pwml.read(data_folder() / "nstdb" / kind)
    sections = butter(2, WANDER_HZ, "highpass", fs=recorded.sampling_rate, output="sos")
    channels = sosfiltfilt(sections, recorded.signal, axis=0)
    return np.asarray(resample_poly(channels, rate, round(recorded.sampling_rate)).T.ravel())


def with_signal(recording: pwml.Recording, signal: Floats) -> pwml.Recording:
    """Return another signal with the recording's rate and leads."""
    return pwml.Recording(signal, recording.sampling_rate, recording.leads)


def with_noise(
    recording: pwml.Recording, rms_uv: float, rng: np.random.Generator, kind: str = "ma"
) -> pwml.Recording:
    """Add another stretch of nstdb's noise to each lead. The limb leads stay related."""
    source, leads = _noise(kind, round(recording.sampling_rate)), recording.leads
    starts = rng.integers(len(source), size=len(leads))
    noise = source[(np.arange(recording.n_samples)[:, None] + starts) % len(source)]
    noise *= rms_uv / 1000 / noise.std(0)
    limb = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
    if {"I", "II", *limb} <= set(leads):
        for lead, weights in limb.items():
            noise[:, leads.index(lead)] = noise[:, [leads.index("I"), leads.index("II")]] @ weights
    return with_signal(recording, recording.signal + noise)


def with_change(beats: Beats, share: float, rng: np.random.Generator) -> pwml.Recording:
    """Add a change of size and shape to each P wave, with an RMS of `share` of the mean wave's."""
    recording, usable = beats.recording, np.flatnonzero(beats.ok.any(axis=1))
    marks, rate = joint_marks(beats, usable), recording.sampling_rate
    points = round(np.median(marks.offset_s - marks.onset_s) * rate)
    middles = ((marks.onset_s + marks.offset_s) / 2 - recording.start_s) * rate
    at = np.clip(np.rint(middles - points / 2).astype(int) + np.arange(points), 0, None)
    signal, along = recording.signal.copy(), np.linspace(0, 1, points)[:, None]
    wave = np.nan_to_num(np.nanmean(signal[at], axis=0))
    wave -= wave[0] + along * (wave[-1] - wave[0])
    # Each beat's wave is multiplied by a smooth random curve: parts of it grow, others shrink.
    curves = rng.normal(size=(len(at), 3)) @ np.cos(np.pi * np.arange(3) * along).T
    change = curves[..., None] * wave
    signal[at] += share * change * np.sqrt(np.mean(wave**2) / np.mean(change**2))
    return with_signal(recording, signal)
