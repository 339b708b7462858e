"""Reads and filters a span of a record, with margins that absorb the edge effects."""

from functools import partial

import numpy as np

from pwml.beats import Beats
from pwml.features.arrays import Floats, median
from pwml.features.memo import shared
from pwml.features.settings import WaveSettings
from pwml.features.waves import mains
from pwml.features.waves.leads import Leads
from pwml.features.waves.linear import butterworth, hamming_lowpass, smooth, zero_phase
from pwml.features.waves.signal import FilteredSignal

MARGIN_S = 20.0
SETTLED = 16.0
"""Time constants after which a filter has settled: exp(-16) is 1e-7."""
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


def filtered(
    beats: Beats, leads: Leads, settings: WaveSettings, start_s: float, end_s: float
) -> FilteredSignal:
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
    """Say which filters this sampling rate rules out, apart from an `auto` notch."""
    cutoffs = {
        "low-pass": settings.lowpass_hz,
        "mains notch": None if settings.mains_hz == "auto" else settings.mains_hz,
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


def _quiet(beats: Beats, first: int, stop: int) -> Floats:
    weights = partial(mains.quiet_weights, beats, first, stop - first)
    return shared(beats, "quiet", weights) if _is_small(beats) else weights()


def _filter(
    beats: Beats, leads: Leads, settings: WaveSettings, first: int, stop: int
) -> FilteredSignal:
    rate = beats.recording.sampling_rate
    samples = leads.mix(_read(beats, first, stop))
    hum_hz = _hum_frequencies(beats, settings)
    quiet = _quiet(beats, first, stop) if hum_hz else np.ones(stop - first)
    gapped = ~np.isfinite(samples.sum(1))
    if not gapped.any() and hum_hz and _is_small(beats):
        hum = partial(mains.hum, samples, quiet, first, rate, hum_hz)
        samples -= shared(beats, ("hum", leads.sources, *hum_hz), hum)
        _clean(samples, quiet, first, rate, [], settings)
    elif not gapped.any() and samples.size <= SHARED_VALUES:
        _clean(samples, quiet, first, rate, hum_hz, settings)
    else:
        for rows in np.array_split(np.flatnonzero(~gapped), 1 + samples.size // SHARED_VALUES):
            if len(rows):
                samples[rows] = _clean(samples[rows], quiet, first, rate, hum_hz, settings)
    for row in np.flatnonzero(gapped):
        known = np.isfinite(samples[row])
        present, cleaned = np.flatnonzero(known), np.full(stop - first, np.nan)
        for run in np.split(present, np.flatnonzero(np.diff(present) > BRIDGED_S * rate) + 1):
            if len(run) > BRIDGED_S * rate:
                at = np.arange(run[0], run[-1] + 1)
                part, weights = np.interp(at, run, samples[row, run]), quiet[at] * known[at]
                cleaned[at] = _clean(part[None], weights, first + at[0], rate, hum_hz, settings)[0]
        samples[row] = np.where(known, cleaned, np.nan)
    signal = FilteredSignal(samples, beats.recording.start_s + first / rate, rate)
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
    """Filter leads x samples in place, and return them."""
    if hum_hz:
        samples -= mains.hum(samples, quiet, first, rate, hum_hz)
    lowpass_hz = settings.lowpass_hz if (settings.lowpass_hz or rate) < rate / 2 else None
    if lowpass_hz and settings.lowpass_kind == "fir":
        smooth(samples, hamming_lowpass(round(FIR_S * rate) | 1, lowpass_hz, rate), True)
        lowpass_hz = None
    if lowpass_hz or settings.highpass_hz:
        sections = butterworth(settings.highpass_hz, lowpass_hz, settings.filter_order, rate)
        zero_phase(samples, sections, min(round(MIRROR_S * rate), samples.shape[1] - 1))
    return samples


def _subtract_spline(signal: FilteredSignal, beats: Beats) -> None:
    """Subtract a cubic spline through the level just before each QRS (Meyer and Keiser, 1977)."""
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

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
