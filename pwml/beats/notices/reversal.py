"""Detects exchanged arm electrodes, which turn lead I upside down and obey Einthoven's law."""

import math

import numpy as np

from pwml.beats import faults
from pwml.beats.arrays import BeatKind
from pwml.beats.beats import Beats
from pwml.beats.trace import RATE, Floats, Singles, TraceReader

_LEADS = ("I", "II", "V6")
_BEATS = 15
_WITHIN_S = 60.0
_LEAST_BEATS = 2
_BEFORE, _LENGTH = 70, 90  # samples of a window
_QRS = 14  # samples from its onset
# Ours, set on chapman. Each sign runs from 1, which is usual, to -1, and P counts twice.
_REVERSED_BELOW = -0.5
_REVERSED_BELOW_WITHOUT_P = -0.9


def arms_reversed(beats: Beats, reader: TraceReader) -> bool:
    """Return whether P and QRS point away from the left arm, and lead I mirrors V6.

    A low atrial rhythm or right axis deviation gives one of these signs, but seldom all.
    """
    leads = beats.recording.leads
    if "I" not in leads:
        return False
    columns = [leads.index(lead) for lead in _LEADS if lead in leads]
    there, ok = faults.present(beats.status), beats.ok
    usable = ok.any(axis=1) & there[:, columns[0]]
    if not (has_p := usable.sum() >= _LEAST_BEATS):
        usable, ok = (beats.kind == BeatKind.NORMAL) & there[:, columns[0]], there
    if len(chosen := usable.nonzero()[0]) < _LEAST_BEATS:
        return False
    chosen = chosen[max((len(chosen) - _BEATS) // 2, 0) :][:_BEATS]
    chosen = chosen[beats.r_s[chosen] < beats.r_s[chosen[0]] + _WITHIN_S]
    r_s = beats.r_s[chosen]
    at = (r_s - beats.recording.start_s) * RATE
    windows = reader.load(int(at[0]) - _LENGTH, int(at[-1]) + _LENGTH).windows(at, _BEFORE, _LENGTH)
    waves = np.zeros((len(_LEADS), _LENGTH))  # median beats; zeros for a lead that is absent
    for column in columns:
        if (rows := there[chosen, column]).any():
            waves[_LEADS.index(leads[column])] = _upper_median(windows[rows, column])
    has_second, has_chest = waves[1].any(), waves[2].any()
    if has_second:
        waves[1] = (2 * waves[1] - waves[0]) / math.sqrt(3)  # at right angles to lead I

    def sample(marks_s: Floats) -> int:
        from_r_s = float(_upper_median((marks_s[chosen] - r_s[:, None])[ok[chosen]]))
        at = _BEFORE + round(from_r_s * RATE) if math.isfinite(from_r_s) else _BEFORE
        return min(max(at, 0), _LENGTH - _QRS)

    onset = sample(beats.qrs_onset_s)
    qrs = waves[:, onset : onset + _QRS] - waves[:, onset, None]
    mirrored = qrs[0] @ qrs[2] / (np.sqrt((qrs[0] @ qrs[0]) * (qrs[2] @ qrs[2])) + 1e-30)
    signs = _leftwards(qrs) + mirrored
    if not has_p:
        return bool(has_chest and signs < _REVERSED_BELOW_WITHOUT_P)
    start = sample(beats.p_onset_s)
    p = waves[:, start : max(sample(beats.p_offset_s), start + 1) + 1]
    p = p - p[:, :1] - (p[:, -1:] - p[:, :1]) * np.arange(p.shape[1]) / (p.shape[1] - 1)
    if not has_second and _leftwards(qrs) > 0:
        return False  # in lead I alone, a small inverted P wave would count as much as a large one
    return bool(signs + 2 * _leftwards(p) < _REVERSED_BELOW)


def _leftwards(wave: Floats) -> float:
    """Return the mean cosine of a wave's frontal vector (rows 0 and 1) with lead I."""
    return float(wave[0].sum() / (np.hypot(wave[0], wave[1]).sum() + 1e-30))


def _upper_median(values: Floats | Singles) -> Floats:
    """Return the upper median along the first axis."""
    return np.asarray(np.sort(values, axis=0)[len(values) // 2])
