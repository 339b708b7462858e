"""Reads and filters a span of a record, with margins so wide that its borders leave no trace."""

from dataclasses import dataclass
from functools import lru_cache

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve1d
from scipy.signal import butter, firwin, sosfilt, sosfilt_zi

from pwml.beats import Beats
from pwml.features.arrays import Floats, median
from pwml.features.settings import WaveSettings
from pwml.features.waves import mains
from pwml.features.waves.leads import Leads
from pwml.features.waves.memo import shared

MARGIN_S = 20.0
SETTLED = 16.0
"""Time constants after which a filter has forgotten its start: exp(-16) is 1e-7."""
MIRROR_S = 2.0
"""Reflected at a record's ends, where there is no margin."""
BRIDGED_S = 1.0
"""A shorter gap is bridged for the filters' sake; at a longer one they stop and start again."""
FIR_S = 0.1
HIGHEST_HUM_HZ = 250.0
SHARED_VALUES = 2_000_000
"""A record with no more samples x leads than this is filtered once for all its extractors."""
KNOT_BEFORE_QRS_S = (0.024, 0.004)

_FILTERS = (
    "mains_hz",
    "highpass_hz",
    "lowpass_hz",
    "lowpass_kind",
    "filter_order",
    "spline_baseline",
)


@dataclass(frozen=True)
class Signal:
    """Filtered leads x samples in µV, NaN in gaps."""

    samples: Floats
    start_s: float
    rate: float

    def cut(self, start_s: Floats, step_s: ArrayLike, points: int) -> Floats:
        """Return beats x leads x points, interpolated between samples; NaN beyond the signal.

        `start_s` and `step_s` broadcast to beats x leads.
        """
        first, step = np.empty((2, len(start_s), len(self.samples)))
        first[:], step[:] = (start_s - self.start_s) * self.rate, np.multiply(step_s, self.rate)
        return np.asarray(_interpolate(self.samples, first, step, points))


@numba.njit(cache=True)
def _interpolate(samples: Floats, first: Floats, step: Floats, points: int) -> Floats:
    """Six-point Lagrange interpolation: within 1% up to a fifth of the sampling rate."""
    out = np.full((first.shape[0], first.shape[1], points), np.nan)
    for beat in range(first.shape[0]):
        for lead in range(first.shape[1]):
            row = samples[lead]
            for point in range(points):
                at = first[beat, lead] + point * step[beat, lead]
                if 2 <= at < len(row) - 3:
                    i = int(at)
                    u = at - i
                    early, middle, late = (u + 2) * (u + 1), u * (u - 1), (u - 2) * (u - 3)
                    out[beat, lead, point] = (
                        middle * late * (5 * (u + 2) * row[i - 1] - (u + 1) * row[i - 2])
                        + early * late * 10 * (u * row[i + 1] - (u - 1) * row[i])
                        + early * middle * ((u - 2) * row[i + 3] - 5 * (u - 3) * row[i + 2])
                    ) * (1 / 120)
    return out


def filtered(
    beats: Beats, leads: Leads, settings: WaveSettings, start_s: float, end_s: float
) -> Signal:
    """Return a filtered signal that covers at least `start_s` to `end_s`."""
    recording = beats.recording
    if _is_small(beats):
        key = ("filtered", leads.sources, *(getattr(settings, name) for name in _FILTERS))
        return shared(beats, key, lambda: _filter(beats, leads, settings, 0, recording.n_samples))
    margin_s = MARGIN_S
    if settings.highpass_hz:
        decay = 2 * np.pi * settings.highpass_hz * np.sin(np.pi / (2 * settings.filter_order))
        margin_s = max(margin_s, SETTLED / decay)
    times_s = np.array([start_s - margin_s, end_s + margin_s]) - recording.start_s
    first, stop = np.clip(times_s * recording.sampling_rate, 0, recording.n_samples).astype(int)
    return _filter(beats, leads, settings, int(first), int(stop))


def filter_notes(beats: Beats, settings: WaveSettings) -> list[str]:
    """Say which filters this record's sampling rate rules out."""
    cutoffs = {
        "low-pass": settings.lowpass_hz,
        "mains notch": min(mains.MAINS_HZ) if settings.mains_hz == "auto" else settings.mains_hz,
    }
    return [
        f"the {hz:g} Hz {name} is skipped, as it is at or above the Nyquist frequency"
        for name, hz in cutoffs.items()
        if hz and hz >= beats.recording.sampling_rate / 2
    ]


def _is_small(beats: Beats) -> bool:
    return beats.recording.n_samples * len(beats.recording.leads) <= SHARED_VALUES


def _read(beats: Beats, first: int, stop: int) -> Floats:
    recording = beats.recording
    if _is_small(beats):
        return shared(beats, "raw", lambda: recording.read(0, recording.n_samples))[first:stop]
    return recording.read(first, stop)


def _filter(beats: Beats, leads: Leads, settings: WaveSettings, first: int, stop: int) -> Signal:
    rate = beats.recording.sampling_rate
    samples = leads.mix(_read(beats, first, stop))
    hum_hz = _hum_frequencies(beats, settings)
    quiet = mains.quiet_weights(beats, first, stop - first) if hum_hz else np.ones(stop - first)
    known = np.isfinite(samples)
    whole = np.flatnonzero(known.all(1))
    for rows in np.array_split(whole, 1 + samples.size // SHARED_VALUES):
        if len(rows):
            samples[rows] = _clean(samples[rows], quiet, first, rate, hum_hz, settings)
    for row in np.flatnonzero(~known.all(1)):
        present = np.flatnonzero(known[row])
        cleaned = np.full(stop - first, np.nan)
        for run in np.split(present, np.flatnonzero(np.diff(present) > BRIDGED_S * rate) + 1):
            if len(run) > BRIDGED_S * rate:
                at = np.arange(run[0], run[-1] + 1)
                part, weights = np.interp(at, run, samples[row, run]), quiet[at] * known[row, at]
                cleaned[at] = _clean(part[None], weights, first + at[0], rate, hum_hz, settings)[0]
        samples[row] = np.where(known[row], cleaned, np.nan)
    signal = Signal(samples, beats.recording.start_s + first / rate, rate)
    if settings.spline_baseline:
        _subtract_spline(signal, beats)
    return signal


def _hum_frequencies(beats: Beats, settings: WaveSettings) -> list[int]:
    if settings.mains_hz is None:
        return []
    base: int
    if settings.mains_hz == "auto":
        base = shared(beats, "mains", lambda: mains.stronger_mains(beats, _probes(beats)))
    else:
        base = settings.mains_hz
    passed_hz = max(base, 1.5 * (settings.lowpass_hz or HIGHEST_HUM_HZ))
    harmonics = range(base, int(min(passed_hz, HIGHEST_HUM_HZ)) + 1, base)
    return [hz for hz in harmonics if hz < beats.recording.sampling_rate / 2]


def _probes(beats: Beats) -> list[tuple[int, Floats]]:
    """Up to five short spans, spread over the record."""
    total = beats.recording.n_samples
    length = min(total, round(mains.PROBE_S * beats.recording.sampling_rate))
    firsts = np.linspace(0, total - length, min(5, total // length)).astype(int).tolist()
    return [(first, _read(beats, first, first + length)) for first in firsts]


def _clean(
    samples: Floats,
    quiet: Floats,
    first: int,
    rate: float,
    hum_hz: list[int],
    settings: WaveSettings,
) -> Floats:
    if hum_hz:
        samples = samples - mains.hum(samples, quiet, first, rate, hum_hz)
    lowpass_hz = settings.lowpass_hz if (settings.lowpass_hz or rate) < rate / 2 else None
    if lowpass_hz and settings.lowpass_kind == "fir":
        samples = convolve1d(samples, _fir(lowpass_hz, rate), axis=1, mode="mirror")
        lowpass_hz = None
    if not (lowpass_hz or settings.highpass_hz):
        return samples
    sections, steady = _butterworth(settings.highpass_hz, lowpass_hz, settings.filter_order, rate)
    pad = min(round(MIRROR_S * rate), samples.shape[1] - 1)
    padded = np.concatenate([samples[:, pad:0:-1], samples, samples[:, -2 : -pad - 2 : -1]], axis=1)
    for _direction in range(2):
        level = padded[:, :pad].mean(1, keepdims=True)
        padded = sosfilt(sections, padded, zi=steady[:, None] * level)[0][:, ::-1]
    return padded[:, pad:-pad]


@lru_cache
def _fir(lowpass_hz: float, rate: float) -> Floats:
    return np.asarray(firwin(round(FIR_S * rate) | 1, lowpass_hz, window="hamming", fs=rate))


@lru_cache
def _butterworth(
    highpass_hz: float | None, lowpass_hz: float | None, order: int, rate: float
) -> tuple[Floats, Floats]:
    """Return second-order sections, and their state after a constant input of 1."""
    cutoffs = {"highpass": highpass_hz, "lowpass": lowpass_hz}
    sections = np.concatenate(
        [butter(order, hz, kind, fs=rate, output="sos") for kind, hz in cutoffs.items() if hz]
    )
    return sections, sosfilt_zi(sections)


def _subtract_spline(signal: Signal, beats: Beats) -> None:
    """Subtract a cubic spline through the level just before each QRS (Meyer and Keiser, 1977)."""
    times_s = signal.start_s + np.arange(signal.samples.shape[1]) / signal.rate
    near = slice(*np.searchsorted(beats.r_s, times_s[[0, -1]]))
    qrs_onset_s = median(beats.qrs_onset_s[near], axis=1)
    qrs_onset_s = np.unique(qrs_onset_s[np.isfinite(qrs_onset_s)])
    early_s, late_s = KNOT_BEFORE_QRS_S
    levels = signal.cut(qrs_onset_s[:, None] - early_s, (early_s - late_s) / 10, 11).mean(2)
    for row, level in zip(signal.samples, levels.T, strict=True):
        knots_s = (qrs_onset_s - (early_s + late_s) / 2)[np.isfinite(level)]
        if len(knots_s) > 1:
            spline = CubicSpline(knots_s, level[np.isfinite(level)], bc_type="natural")
            row -= spline(np.clip(times_s, knots_s[0], knots_s[-1]))
