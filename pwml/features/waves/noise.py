"""A sample of each beat's noise: what varies in a stretch where the heart is at rest.

The stretch is cut in step with the previous R peak, as near to the P wave as the mean heartbeat is
flat: in the TP segment, or at fast rates in the ST segment.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwml.beats import BeatKind, Beats
from pwml.features.arrays import Floats, Indices, centred, mean, median, norm, ratio
from pwml.features.waves.filtering import Signal

GROUP_BEATS = 32
"""Beats that share a mean heartbeat: few enough to follow changes of rate and posture."""
MIN_STRETCHES = 3
AFTER_R_S = 0.07
"""A stretch starts no sooner after the previous R peak."""
BEFORE_P_S = 0.01
"""And ends no later before the P wave."""
WITH_ROOM = 0.9
"""The share of beats in which the stretch must fit."""
SEARCH_STEP_S = 0.008
EDGE_S = 0.016
"""The mean over this long at either end of a window sets its baseline."""
FLAT = 2.0
"""Where the mean heartbeat is under this many times the noise, its own changes do not matter."""
AS_FLAT = 1.1
BEATS_PER_COVARIATE = 4
QRS_S, QRS_POINTS = 0.08, 21


@dataclass(frozen=True)
class Stretches:
    """The resting stretch before each of some beats."""

    start_s: Floats
    """Beats x 1; NaN where there is no room, or the beat before is of another kind."""
    covariates: Floats
    """Beats x covariates: a constant, and what the ventricles' own changes follow."""

    def noise(self, windows: Floats) -> Floats:
        """Return beats x leads x points less what the heart explains; NaN rows stay NaN.

        The scatter is that of noise about its own mean, however many covariates were fitted.
        """
        known = np.isfinite(windows).all(2).T
        design = known[..., None] * self.covariates
        scarce = known.sum(1) < BEATS_PER_COVARIATE * (design.shape[2] - 1)
        design[scarce, :, 1:] = 0
        values = np.where(known[..., None], windows.swapaxes(0, 1), 0)
        inverse = np.linalg.pinv(design, 1e-8)
        left = values - design @ (inverse @ values)
        fitted = np.einsum("lbk,lkb->l", design, inverse).round()
        scale = np.sqrt(ratio(known.sum(1) - 1, known.sum(1) - fitted))
        known &= (known.sum(1) >= MIN_STRETCHES)[:, None]
        return np.where(known[..., None], left * scale[:, None, None], np.nan).swapaxes(0, 1)


def in_groups(chosen: Indices) -> list[Indices]:
    """Split beats into runs of about `GROUP_BEATS`."""
    return np.array_split(chosen, max(1, round(len(chosen) / GROUP_BEATS)))


def off_chord(windows: Floats, edge: int) -> Floats:
    """Subtract the line through the means of the first and last `edge` points (last axis)."""
    points = windows.shape[-1]
    first, last = (
        end.mean(-1, keepdims=True) for end in (windows[..., :edge], windows[..., -edge:])
    )
    along = (np.arange(points) - (edge - 1) / 2) / (points - edge)
    return np.asarray(windows - first - (last - first) * along)


def room_s(beats: Beats, index: Indices, p_onset_s: Floats) -> Floats:
    """Return how long a stretch fits before each P onset; NaN unless a like beat came before."""
    before = np.maximum(index - 1, 0)
    alike = (index > 0) & np.isfinite(beats.rr_s[index])
    alike &= (beats.kind[before] == beats.kind[index]) | (beats.kind[before] == BeatKind.PAC)
    alike &= beats.in_af[before] == beats.in_af[index]
    return np.where(alike, p_onset_s - BEFORE_P_S - beats.r_s[before] - AFTER_R_S, np.nan)


def longest_s(rooms_s: Floats) -> float:
    """Return the longest stretch that fits in nearly all beats; 0 if too few have any room."""
    known = np.sort(rooms_s[rooms_s > 0])
    if len(known) < MIN_STRETCHES:
        return 0.0
    return float(known[min(int((1 - WITH_ROOM) * len(known)), len(known) - MIN_STRETCHES)])


def find_stretches(
    signal: Signal, beats: Beats, index: Indices, rooms_s: Floats, length_s: float
) -> Stretches | None:
    """Place a stretch before each of the beats `index`; None if too few have room for it."""
    longest = longest_s(rooms_s)
    if longest < length_s:
        longest = length_s if (rooms_s >= length_s).sum() >= MIN_STRETCHES else 0.0
    if not longest:
        return None
    previous_s = np.where(rooms_s >= longest, beats.r_s[index - 1], np.nan)[:, None]
    points, edge = int(length_s / SEARCH_STEP_S) + 1, round(EDGE_S / SEARCH_STEP_S)
    places = int((longest - length_s) / SEARCH_STEP_S) + 1
    cycles = signal.cut(previous_s + AFTER_R_S, SEARCH_STEP_S, points + places - 1)
    cycles[np.isnan(cycles).any(2)] = np.nan
    views = off_chord(sliding_window_view(cycles, points, axis=2), edge)
    usual = mean(views)
    scatter = median(median(norm(views - usual)), axis=1)
    bends = np.nan_to_num(median(ratio(norm(usual), scatter[:, None])))
    place = int(np.flatnonzero(bends <= max(FLAT, AS_FLAT * bends.min()))[-1])
    start_s, covariates = previous_s + AFTER_R_S + place * SEARCH_STEP_S, np.ones((len(index), 1))
    if bends[place] > FLAT:
        qrs = signal.cut(previous_s - QRS_S / 2, QRS_S / (QRS_POINTS - 1), QRS_POINTS)
        rest = max(cycles[..., :place], cycles[..., place + points :], key=np.size)
        rr_s = beats.rr_s[index - 1]
        followed = np.c_[covariates, _followed(qrs, rest, np.nan_to_num(rr_s - mean(rr_s)))]
        covariates = followed[:, : 1 + np.isfinite(previous_s).sum() // BEATS_PER_COVARIATE]
    return Stretches(start_s, covariates)


def _followed(qrs: Floats, rest: Floats, rr_s: Floats) -> Floats:
    """Return beats x 5, the most telling first: what an ST segment's or T wave's changes follow.

    That is the rest of the T wave, the QRS complex (as in breathing) and the rate. All are measured
    outside the stretch, so they explain little of its noise.
    """
    of_qrs = _modes(qrs)
    if rest.shape[2] < 2:
        return np.c_[of_qrs[:, 0], rr_s, of_qrs[:, 1]]
    of_t = _modes(rest)
    return np.c_[of_t[:, 0], of_qrs[:, 0], of_t[:, 1], rr_s, of_qrs[:, 1]]


def _modes(windows: Floats) -> Floats:
    """Return beats x 2: the two main ways in which beats x leads x points differ between beats."""
    shapes = centred(windows)
    changes = np.nan_to_num(shapes - mean(shapes)).reshape(len(windows), -1)
    return np.asarray(np.linalg.eigh(changes @ changes.T)[1][:, :-3:-1])


def whole_samples(signal: Signal, start_s: Floats, points: int) -> Floats:
    """Return beats x leads x points of the signal's own samples, lined up at `start_s`.

    Interpolation would smooth the noise, so only the mean heartbeat is moved between samples.
    """
    at = (start_s - signal.start_s) * signal.rate
    late = (np.rint(at) - at)[..., None]
    windows = signal.cut(signal.start_s + np.rint(at) / signal.rate, 1 / signal.rate, points)
    windows[np.isnan(windows).any(2)] = np.nan
    slope = np.gradient(mean(windows), axis=1)
    return np.asarray(windows - late * slope)
