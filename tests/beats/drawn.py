"""Plain single-lead ECGs whose boundaries are known by construction."""

import numpy as np

from pwml.beats import Status
from pwml.io import Recording

QRS_ONSET_S = 0.04  # before R


def half_sine(time_s, onset_s, duration_s):
    share = (time_s - onset_s) / duration_s
    return np.sin(np.pi * share) * ((share > 0) & (share < 1))


def gaussian(time_s, onset_s, duration_s):
    return np.exp(-0.5 * (5 * ((time_s - onset_s) / duration_s - 0.5)) ** 2)


def biphasic(time_s, onset_s, duration_s):
    half_s = duration_s / 2
    return half_sine(time_s, onset_s, half_s) - 0.7 * half_sine(time_s, onset_s + half_s, half_s)


def ecg(r_s=None, *, p=half_sine, p_mv=0.15, pr_s=0.16, t_mv=0.3, rate=500, noise_mv=0.005):
    """Return samples of beats at `r_s`, each with a P wave of 100 ms, and the P onsets."""
    r_s = np.arange(0.6, 10) if r_s is None else np.asarray(r_s)
    time_s = np.arange(round((r_s[-1] + 0.4) * rate)) / rate
    signal = np.random.default_rng(7).normal(0, noise_mv, len(time_s))
    qt_s = 0.38 * np.sqrt(np.median(np.diff(r_s)))
    for r in r_s:
        onset = r - QRS_ONSET_S
        signal += p_mv * p(time_s, onset - pr_s, 0.1) - 0.1 * half_sine(time_s, onset, 0.02)
        signal += half_sine(time_s, r - 0.02, 0.04) ** 2 - 0.25 * half_sine(time_s, r + 0.02, 0.025)
        signal += t_mv * half_sine(time_s, onset + 0.45 * qt_s, 0.55 * qt_s) ** 2
    return signal, r_s - QRS_ONSET_S - pr_s


def recorded(*arguments, rate=500, **options):
    signal, onsets_s = ecg(*arguments, rate=rate, **options)
    return Recording(signal, rate, ["II"]), onsets_s


def with_signal(recording, signal):
    return Recording(signal, recording.sampling_rate, recording.leads)


def statuses(beats, lead=slice(None), rows=slice(None)):
    return {Status(code).name.lower() for code in np.unique(beats.status[rows, lead])}


def duration_ms(beats):
    return 1000 * (beats.p_offset_s - beats.p_onset_s)
