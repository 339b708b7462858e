"""Drawn ECGs with exact boundaries, far more varied than hearts are.

This shares nothing with pwml.simulation, which therefore stays a fair test of the network.
A Gaussian wave is taken to last from -2.5 to +2.5 SD.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pwml.beats.trace import Floats
from training.strip import Strip

RATE = 250.0
_BEATS = 11
_RHYTHMS = {"sinus": 0.74, "none": 0.05, "af": 0.07, "flutter": 0.08, "block": 0.03, "paced": 0.03}
_GRID = np.linspace(-0.5, 1.5, 201)  # a wave's own time: it lasts from 0 to 1

Bump = Callable[[Floats], Floats]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Return a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def atrial_activity(rng: Generator, leads: int, time_s: Floats, flutter: bool) -> Floats:
    """Return leads x samples of fibrillatory or flutter waves, about 1 from peak to peak."""
    knots_s = np.arange(time_s[0], time_s[-1] + 0.4, 0.35)
    hertz = rng.uniform(3.7, 5.8) if flutter else rng.uniform(4.5, 9)
    drift = rng.uniform(0, 0.015) if flutter else rng.uniform(0.05, 0.25)
    waves = []
    for _ in range(1 if flutter else 2):
        rate = hertz * (1 + drift * np.interp(time_s, knots_s, rng.normal(size=len(knots_s))))
        phase = 2 * np.pi * np.cumsum(rate) * (time_s[1] - time_s[0]) + rng.uniform(0, 7)
        size = 1 + 2 * drift * np.interp(time_s, knots_s, rng.normal(size=len(knots_s)))
        fall = rng.uniform(0.8, 2.5)
        waves += [size * f(k * phase) / k**fall for k in (1, 2, 3, 4) for f in (np.sin, np.cos)]
    mix = rng.normal(0, 0.3, (leads, len(waves)))
    if rng.random() < 0.4:  # a plain saw-tooth
        mix = np.outer(rng.normal(0, 0.5, leads), np.arange(len(waves)) % 2 == 0)
    return np.asarray(mix @ np.array(waves))


def draw(rng: Generator, leads: int) -> Strip:
    """Return a strip in sinus rhythm, without P waves, in AF or in flutter."""
    rhythm = rng.choice(list(_RHYTHMS), p=list(_RHYTHMS.values()))
    rr_s = log_uniform(rng, 0.38, 0.7) if rng.random() < 0.25 else rng.uniform(0.6, 1.4)
    intervals = rr_s * (1 + rng.choice([0, 0.02, 0.06]) * rng.normal(size=_BEATS))
    if rhythm == "af":
        intervals = np.maximum(rr_s * np.exp(rng.normal(0, rng.uniform(0.1, 0.3), _BEATS)), 0.3)
    early = (rng.random(_BEATS) < rng.choice([0, 0, 0.2])) & (rhythm != "flutter")
    ventricular = early & (rng.random(_BEATS) < 0.5)
    intervals = np.where(early, np.maximum(intervals * rng.uniform(0.55, 0.8), 0.3), intervals)
    r_s = np.cumsum(intervals) + 0.3
    time_s = np.arange(int((r_s[-1] + 0.6) * RATE)) / RATE
    signal = np.zeros((leads, len(time_s)))
    height = log_uniform(rng, 0.04, 0.35)
    if rhythm in ("af", "flutter"):
        waves = atrial_activity(rng, leads, time_s, rhythm == "flutter")
        signal += waves * height * (1.5 if rhythm == "flutter" else rng.uniform(0.2, 1.2))
        if rhythm == "flutter" and rng.random() < 0.75:
            r_s = _conducted(rng, waves[0], rr_s)
            early = ventricular = np.zeros(len(r_s), dtype=bool)

    marks_s = np.full((len(r_s), leads, 3), np.nan)
    paced = rng.random() < (0.6 if rhythm in ("block", "paced") else 0.05)
    for chosen, wide in ((~ventricular, paced or rng.random() < 0.15), (ventricular, True)):
        marks_s[chosen, :, 2] = _add_ventricles(rng, signal, r_s[chosen], rr_s, wide)[:, None]
    has_p = np.zeros((len(r_s), leads))
    if rhythm == "sinus":
        has_p[~ventricular & (rng.random(len(r_s)) >= rng.choice([0, 0, 0, 0, 0.15]))] = 1
        _add_p_waves(rng, signal, marks_s, has_p, early, height, rr_s)
    if rhythm == "block":  # P waves at their own rate, none of which leads into a QRS
        lobes, sizes = _p_lobes(rng, leads)
        for onset_s in np.arange(rng.random(), r_s[-1], rr_s * rng.uniform(0.58, 0.85)):
            _add(signal, height * sizes @ lobes, onset_s, 0.11)
    if rhythm == "paced":  # a stimulus to the atria is not a P wave
        _add_spikes(rng, signal, marks_s[~ventricular, 0, 2] - rng.uniform(0.12, 0.25))
    if paced:
        _add_spikes(rng, signal, marks_s[~ventricular, 0, 2] - rng.uniform(0, 0.03))
    in_af = np.full(len(r_s), float(rhythm in ("af", "flutter")))
    return Strip(signal, RATE, r_s, ~early, marks_s, has_p, in_af)


def _conducted(rng: Generator, flutter: Floats, rr_s: float) -> Floats:
    """Return beat times locked to flutter waves, at a fixed or a changing ratio."""
    spectrum = np.fft.fft(flutter)
    hertz = np.fft.fftfreq(len(flutter), 1 / RATE)
    phase = np.unwrap(np.angle(np.fft.ifft(spectrum * ((hertz > 3) & (hertz < 6.5)))))
    cycles = (np.maximum.accumulate(phase) - phase[0]) / (2 * np.pi)
    ratio = max(round(rr_s * cycles[-1] * RATE / len(flutter)), 2)
    steps = ratio + rng.integers(0, rng.choice([1, 1, 3]), _BEATS)
    wanted = np.cumsum(steps) + rng.random()
    return np.asarray(
        np.interp(wanted[wanted < cycles[-1] - 1], cycles, np.arange(len(flutter)) / RATE)
    )


def _bump(rng: Generator) -> Bump:
    """Return a wave that lasts from 0 to 1: a Gaussian, or a power of a half sine."""
    if rng.random() < 0.3:
        return lambda u: np.exp(-0.5 * (5 * (u - 0.5)) ** 2)
    power = rng.choice([1, 2, rng.uniform(0.9, 2.2), rng.uniform(0.9, 2.2)])
    skew = rng.choice([0, rng.uniform(-0.15, 0.15)])
    return lambda u: (
        np.abs(np.sin(np.pi * np.clip(u, 0, 1) + np.pi * skew * np.sin(np.pi * np.clip(u, 0, 1))))
        ** power
    )


def _add(signal: Floats, shape: Floats, onset_s: float, duration_s: float) -> None:
    """Add a wave, given as leads x _GRID."""
    first = max(int((onset_s - 0.5 * duration_s) * RATE) + 1, 0)
    last = min(int((onset_s + 1.5 * duration_s) * RATE), signal.shape[1])
    at = ((np.arange(first, last) / RATE - onset_s) / duration_s + 0.5) * 100
    whole = np.clip(at.astype(int), 0, len(_GRID) - 2)
    signal[:, first:last] += shape[:, whole] * (whole + 1 - at) + shape[:, whole + 1] * (at - whole)


def _add_ventricles(rng: Generator, signal: Floats, r_s: Floats, rr_s: float, wide: bool) -> Floats:
    """Add QRS, T and U waves, and return the QRS onsets."""
    if not len(r_s):
        return r_s
    leads, bump = len(signal), _bump(rng)
    qrs_s = rng.uniform(0.12, 0.18) if wide else rng.uniform(0.06, 0.115)
    q_end, r_start, r_end = rng.uniform(0.25, 0.5), rng.uniform(0.08, 0.28), rng.uniform(0.6, 0.85)
    with_q = rng.random() < 0.8
    spans = [(0, q_end), (r_start * with_q, r_end), (rng.uniform(0.45, 0.65), 1)]
    sizes = rng.normal([-0.1, 0.8, -0.3], [0.06, 0.45, 0.35], (leads, 3))
    sizes[:, 0] = with_q * np.copysign(np.maximum(np.abs(sizes[:, 0]), 0.04), sizes[:, 0])
    sizes[:, 1] = np.copysign(np.maximum(np.abs(sizes[:, 1]), 0.2), sizes[:, 1])
    qrs = sizes @ np.array([bump((_GRID - a) / (b - a)) for a, b in spans])
    onsets_s = r_s - qrs_s * (spans[1][0] + r_end) / 2

    qt_s = rng.uniform(0.34, 0.47) * (max(rr_s, 0.7) if rng.random() < 0.15 else rr_s) ** 0.45
    t_s = min(rng.uniform(0.14, 0.34), qt_s - 0.06)
    t_size = rng.normal(0.2, 0.25, leads) if rng.random() < 0.85 else rng.uniform(0.7, 1.8, leads)
    bump = _bump(rng)
    late = rng.choice([0, rng.uniform(0.3, 0.8)])
    t_wave = np.outer(t_size, (1 - late) * bump(_GRID) + late * bump((_GRID - 0.35) / 0.65))
    u_wave = np.outer(
        t_size * rng.choice([0, 0, rng.uniform(0, 0.2)]), np.exp(-12 * (_GRID - 0.5) ** 2)
    )
    for onset_s in onsets_s:
        _add(signal, qrs, onset_s, qrs_s)
        _add(signal, t_wave, onset_s + qt_s - t_s, t_s)
        _add(signal, u_wave, onset_s + qt_s, 0.18)
    return onsets_s


def _add_spikes(rng: Generator, signal: Floats, times_s: Floats) -> None:
    """Add pacing stimuli, whose size varies with where the samples fall."""
    shape = np.outer(rng.normal(0, log_uniform(rng, 0.1, 1), len(signal)), _bump(rng)(_GRID))
    duration_s = rng.uniform(0.008, 0.022)
    for time_s in times_s:
        _add(signal, shape * rng.uniform(0.6, 1.2), time_s, duration_s)


def _p_lobes(rng: Generator, leads: int) -> tuple[Floats, Floats]:
    """Return one kind of P wave: its lobes (lobes x _GRID), and their sizes (leads x lobes)."""
    bump, style = _bump(rng), rng.random()
    if style < 0.35:
        spans = [(0.0, 1.0)]
    elif style < 0.45:
        spans = [(0, cut := rng.choice([0.5, rng.uniform(0.35, 0.65)])), (cut, 1)]
    else:
        spans = [(0, rng.uniform(0.5, 0.8)), (rng.uniform(0.2, 0.5), 1)]
        spans += [(rng.uniform(0.15, 0.35), rng.uniform(0.65, 0.85))] * (rng.random() < 0.4)
    sizes = rng.normal(0.45, 0.6, (leads, len(spans)))
    sizes = np.copysign(np.maximum(np.abs(sizes), 0.15), sizes)
    if 0.35 <= style < 0.45:
        sizes[:, 1] = -sizes[:, 0] * rng.choice([1, rng.uniform(0.4, 1.6)])
    return np.array([bump((_GRID - a) / (b - a)) for a, b in spans]), sizes


def _add_p_waves(
    rng: Generator,
    signal: Floats,
    marks_s: Floats,
    has_p: Floats,
    early: np.typing.NDArray[np.bool_],
    height: float,
    rr_s: float,
) -> None:
    """Add P waves before the QRS onsets in `marks_s`, and write their boundaries there."""
    leads = len(signal)
    kinds = [_p_lobes(rng, leads) for _ in range(2)]
    minority = rng.choice([0, 0, 0, 0.3])
    duration_s = rng.uniform(0.065, 0.165)
    pq_s = rng.uniform(0.1, 0.27) if rng.random() < 0.22 else rng.uniform(0.012, 0.1)
    pq_s = min(pq_s, max(rr_s - duration_s - 0.25, 0.03))
    duration_sd_s, pr_sd_s = rng.uniform(0.003, 0.02, 2) * (rng.random(2) < 0.4)
    scatter = rng.choice([0, 0, 0.1, 0.2])
    for beat in np.flatnonzero(has_p[:, 0]):
        lobes, sizes = kinds[int(early[beat] or rng.random() < minority)]
        sizes = sizes * (1 + scatter * rng.normal(size=len(lobes)))
        own_s = max(duration_s + duration_sd_s * rng.normal(), 0.05)
        pr_s = max(duration_s + pq_s + pr_sd_s * rng.normal(), own_s + 0.005)
        onset_s = marks_s[beat, 0, 2] - pr_s
        _add(signal, height * sizes @ lobes, onset_s, own_s)
        marks_s[beat, :, :2] = onset_s, onset_s + own_s
