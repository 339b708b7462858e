"""Makes new strips from real ones, and spoils strips as recorders and patients do."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pwml.beats.trace import Flags, Floats
from training.strip import Strip
from training.synthetic import atrial_activity, log_uniform

_SEAM_S = 0.004  # half of the piece of the PQ segment that is stretched to lengthen PR


def some_leads(rng: Generator, strip: Strip, count: int) -> Strip:
    """Return the strip with `count` of its leads, often as if the electrodes had moved a little."""
    odds = np.ones(len(strip.signal))
    if len(odds) == 12:
        odds[[1, 6]] = 2.5  # II and V1, in which P waves are usually read
    leads = rng.choice(len(odds), count, replace=False, p=odds / odds.sum())
    signal = strip.signal[leads]
    if rng.random() < 0.6:
        size = np.abs(np.diff(strip.signal[:, ::8])).mean(axis=1) + 1e-9
        others = rng.integers(len(odds), size=count)
        share = rng.normal(0, 0.15, count) * size[leads] / size[others]
        signal = signal + share[:, None] * strip.signal[others]
    return replace(
        strip,
        signal=signal,
        marks_s=strip.marks_s[:, leads],
        has_p=strip.has_p[:, leads],
    )


def vary(rng: Generator, strip: Strip, *, episode: bool = False) -> Strip:
    """Return the strip with other P sizes, durations and intervals, or with its P waves gone.

    With `episode`, AF or flutter starts or ends within the strip.
    """
    stretch = np.exp(rng.normal(0, 0.07))
    end_s = strip.signal.shape[1] / strip.rate
    if np.isnan(strip.marks_s[..., :2]).all() or rng.random() < 0.15:
        return _warp(strip, np.array([0, end_s]), np.array([0, end_s * stretch]))
    # Unmarked beats are changed too, where the marked ones suggest, as they serve as neighbours.
    typical_s = _median(strip.marks_s, 1) - strip.r_s[:, None]
    typical_s = np.where(np.isnan(typical_s), _median(typical_s, 0), typical_s)
    onset_s, offset_s, qrs_s = (np.nan_to_num(typical_s, nan=-0.05) + strip.r_s[:, None]).T
    beats = len(onset_s)

    fate = rng.choice(["kept", "none", "af", "flutter"], p=[0.84, 0.05, 0.08, 0.03])
    gone = np.full(beats, fate != "kept")
    if episode:
        fate = rng.choice(["af", "flutter"], p=[0.8, 0.2])
        gone = (np.arange(beats) > beats * rng.uniform(0.2, 0.8)) ^ (rng.random() < 0.5)
    gain = ~gone * np.exp(rng.normal(0, 0.25))
    gain *= np.exp(rng.choice([0, 0.15]) * rng.normal(size=beats))
    gain[rng.random(beats) < rng.choice([0, 0, 0, 0, 0.1])] = 0
    strip, p_height = _scale_p(strip, onset_s - 0.012, np.minimum(offset_s + 0.012, qrs_s), gain)
    if fate in ("af", "flutter"):
        strip = _add_arrhythmia(rng, strip, gone, p_height, fate == "flutter")

    strip = _vary_ventricles(rng, strip, qrs_s, onset_s)

    seam_s = (offset_s + 2 * qrs_s) / 3
    old_s = np.c_[onset_s - 0.015, np.minimum(offset_s + 0.01, seam_s - 2 * _SEAM_S)]
    old_s = np.c_[old_s, seam_s - _SEAM_S, seam_s + _SEAM_S, strip.r_s + 0.08]
    old_s = np.maximum.accumulate(np.r_[min(0, old_s.min()), old_s.ravel(), end_s])
    steps = np.diff(old_s) * stretch
    rest, wave, seam = steps[0::5], steps[1::5], steps[3::5]
    rest *= rng.choice([1, rng.uniform(0.45, 1.2)])
    rest *= np.exp(rng.normal(0, np.where(np.r_[gone, False] & (fate == "af"), 0.3, 0.02)))
    wave *= np.exp(rng.normal(0, 0.1) + rng.choice([0, 0, 0.06, 0.12]) * rng.normal(size=beats))
    seam += rng.choice([0, 0, rng.uniform(0, 0.04), rng.uniform(0, 0.17)])
    seam += rng.choice([0, 0, 0.03]) * rng.random(beats)
    marks_s = strip.marks_s.copy()
    marks_s[..., 1] = np.minimum(marks_s[..., 1], seam_s[:, None] - _SEAM_S)
    marks_s[..., 2] = np.maximum(marks_s[..., 2], seam_s[:, None] + _SEAM_S)
    return _warp(replace(strip, marks_s=marks_s), old_s, np.r_[0, np.cumsum(steps)])


def _median(values: Floats, axis: int) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of all-NaN rows
        return np.asarray(np.nanmedian(values, axis))


def _scale_p(strip: Strip, start_s: Floats, end_s: Floats, gain: Floats) -> tuple[Strip, float]:
    """Return the strip with each P wave scaled, and the height that they had."""
    signal, height = strip.signal.copy(), np.zeros(len(strip.signal))
    for first, last, factor in zip(start_s * strip.rate, end_s * strip.rate, gain, strict=True):
        span = signal[:, max(int(first), 0) : max(int(last) + 1, 0)]
        if span.shape[1] > 8:
            chord = np.linspace(
                span[:, :2].mean(axis=1), span[:, -2:].mean(axis=1), span.shape[1]
            ).T
            wave = span - chord
            height += np.ptp(wave, axis=1) / len(gain)
            span += (factor - 1) * wave
            if factor == 0:  # keep the lead's own noise, or its absence would give the beat away
                span[:, 1:-1] += np.diff(wave, 2, axis=1) / 2.5
    marks_s, has_p = strip.marks_s.copy(), strip.has_p.copy()
    marks_s[gain == 0, :, :2] = np.nan
    has_p[gain == 0] *= 0
    return replace(strip, signal=signal, marks_s=marks_s, has_p=has_p), float(height.mean())


def _add_arrhythmia(
    rng: Generator, strip: Strip, beats: Flags, p_height: float, flutter: bool
) -> Strip:
    """Add fibrillatory or flutter waves in the intervals that lead up to `beats`."""
    time_s = np.arange(strip.signal.shape[1]) / strip.rate
    size = p_height * (rng.uniform(1, 2.5) if flutter else rng.uniform(0.2, 1.2))
    during = beats[np.minimum(np.searchsorted(strip.r_s, time_s), len(beats) - 1)]
    waves = size * during * atrial_activity(rng, len(strip.signal), time_s, flutter)
    return replace(strip, signal=strip.signal + waves, in_af=strip.in_af + beats)


def _vary_ventricles(rng: Generator, strip: Strip, qrs_s: Floats, p_onset_s: Floats) -> Strip:
    """Resize each lead's QRS and T, so that a record cannot be known by them.

    At times a late T wave is added, on whose tail the next P wave rides as in tachycardia.
    """
    signal, rate = strip.signal.copy(), strip.rate
    gains = np.exp(rng.normal(0, 0.4, (2, len(signal), 1)))
    gains[1] *= rng.choice([1, 1, 1, -1], (len(signal), 1))
    late = np.ptp(signal, axis=1)[:, None] * rng.normal(0, 0.18, (len(signal), 1))
    late *= rng.random() < 0.15
    late_end_s, late_s = rng.uniform(-0.04, 0.06), rng.uniform(0.16, 0.26)
    for beat, r_s in enumerate(strip.r_s):
        next_s = p_onset_s[beat + 1] if beat + 1 < len(strip.r_s) else r_s + 0.55
        edges = np.maximum(np.array([qrs_s[beat], r_s + 0.09, next_s - 0.06]) * rate, 0).astype(int)
        for first, last, gain in zip(edges, edges[1:], gains, strict=False):
            span = signal[:, first:last]
            if span.shape[1] > 4:
                span += (gain - 1) * (span - np.linspace(span[:, 0], span[:, -1], span.shape[1]).T)
        first = int(max(next_s + late_end_s - late_s, r_s + 0.05) * rate)
        span = signal[:, first : max(int((next_s + late_end_s) * rate), first)]
        span += late * np.hanning(span.shape[1])
    return replace(strip, signal=signal)


def _warp(strip: Strip, old_s: Floats, new_s: Floats) -> Strip:
    rate = max(strip.rate, 250.0)
    at = np.interp(np.arange(int(new_s[-1] * rate)) / rate, new_s, old_s) * strip.rate
    whole = np.clip(at.astype(int), 0, strip.signal.shape[1] - 2)
    share = np.clip(at - whole, 0, 1)
    return replace(
        strip,
        signal=strip.signal[:, whole] * (1 - share) + strip.signal[:, whole + 1] * share,
        rate=rate,
        r_s=np.interp(strip.r_s, old_s, new_s),
        marks_s=np.interp(strip.marks_s, old_s, new_s),
    )


def spoil(rng: Generator, strip: Strip, drawn: bool) -> Strip:
    """Return the strip with noise and wander, and at times a dead lead or a coarse recorder."""
    signal, rate = strip.signal, strip.rate
    if rng.random() < 0.15:
        rate = rng.choice([100.0, 128.0, 128.0])
        old_s = np.arange(signal.shape[1]) / strip.rate
        signal = np.array([np.interp(np.arange(0, old_s[-1], 1 / rate), old_s, x) for x in signal])
    leads, length = signal.shape
    size = np.ptp(signal, axis=1)[:, None]
    size = np.sqrt(size * np.median(size))
    if rng.random() < (0.9 if drawn else 0.5):
        level = log_uniform(rng, 0.0007, 0.025) * np.exp(rng.normal(0, 0.4, (leads, 1)))
        signal = signal + size * level * rng.standard_normal(signal.shape)
    for chance, hertz, most in ((0.5, 1, 0.2), (0.2, 5, 0.025), (0.15, 25, 0.015)):
        if rng.random() < chance:
            level = most * rng.random((leads, 1)) ** 2
            signal = signal + size * level * _wobble(rng, leads, length, rate / hertz)
    if rng.random() < 0.1:  # bursts
        bursts = np.maximum(_wobble(rng, leads, length, rate) - 0.5, 0)
        noise = _wobble(rng, leads, length, rate / log_uniform(rng, 6, 90))
        signal = signal + size * log_uniform(rng, 0.02, 0.12) * bursts * noise
    if rng.random() < 0.1:
        step = size * rng.uniform(0.003, 0.02)
        signal = np.round(signal / step) * step
    marks_s, has_p, in_af = strip.marks_s, strip.has_p, strip.in_af
    if leads > 1 and rng.random() < 0.2:  # a loose electrode, which must cost only its own lead
        signal, marks_s, has_p = signal.copy(), marks_s.copy(), has_p.copy()
        noise = _wobble(rng, 1, length, rate / log_uniform(rng, 4, 100))[0]
        loudness = log_uniform(rng, 0.03, 0.8)
        signal[0] = (rng.random() < 0.9) * signal[0] + size[0] * loudness * noise
        marks_s[:, 0], has_p[has_p[:, 0] == 1, 0] = np.nan, np.nan
    return Strip(np.ascontiguousarray(signal), rate, strip.r_s, strip.usual, marks_s, has_p, in_af)


def _wobble(rng: Generator, leads: int, length: int, spacing: float) -> Floats:
    """Return smooth noise that takes a new value every `spacing` samples."""
    at = np.arange(length) / spacing + rng.random()
    whole = at.astype(int)
    knots = rng.standard_normal((leads, whole[-1] + 3))
    share = at - whole
    first, last = (1 - share) ** 2 / 2, share**2 / 2  # a quadratic B-spline
    middle = knots[:, whole + 1] * (1 - first - last)
    return np.asarray(1.35 * (knots[:, whole] * first + middle + knots[:, whole + 2] * last))
