"""Where each beat began, and where the atria fibrillate or flutter."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pwml.beats import faults
from pwml.beats.beats import BeatKind
from pwml.beats.complexes import UNLIKE, Complexes
from pwml.beats.delineate import Waves
from pwml.beats.neighbours import nearest, running_quantile
from pwml.beats.trace import Flags, Floats
from pwml.beats.windows import NEIGHBOURS

# Ours, set on mitdb, cpsc2021 and LUDB. Intervals are shares of the one that was due.
_ALWAYS_EARLY = 0.75
_NEVER_EARLY = 0.88
_JITTERS = 5  # between those two, early means this many times the sinus rhythm's own change
_RESET = 1.12  # the interval after a premature beat is longer than its own, by at least this
_LONGEST_RUN = 12  # beats; a faster rhythm that lasts longer is the new normal
_NOISY = 0.3  # background, as a share of the usual QRS, in which a peak may be anything
_LEAST_SPIKE = 0.1  # of the beat's height
_STEADY, _IRREGULAR = 0.01, 0.15  # beyond these, irregularity is no further evidence
_NEUTRAL_IRREGULARITY = 0.1
_IRREGULARITY_WEIGHT = 1.5
_MOST_EVIDENCE = 3.0  # that one beat can give, in log odds
_PLAIN_P_LOGIT = 2.5
_SWITCH = 7.0  # the price of starting or ending an episode


@dataclass(frozen=True)
class Rhythm:
    """One value a beat."""

    kind: NDArray[np.uint8]  # BeatKind
    in_af: Flags
    doubtful: Flags  # may be an artefact
    rr_s: Floats  # NaN next to a doubtful beat, too


def premature(rr_s: Floats) -> Flags:
    """Return which beats came early, alone or in a short run."""
    before_s, after_s = np.r_[np.nan, rr_s[:-1]], np.r_[rr_s[1:], np.nan]
    # An early beat and the pause after it add up to about two normal intervals.
    usual_s = np.fmax(running_quantile((rr_s + before_s) / 2, 10), running_quantile(rr_s, 10, 0.4))
    due_s = np.fmin(usual_s, before_s)
    change = np.abs(rr_s / before_s - 1)
    jitter = running_quantile(np.where(change < 1 - _ALWAYS_EARLY, change, np.nan), 15)
    limit = np.clip(1 - _JITTERS * np.nan_to_num(jitter), _ALWAYS_EARLY, _NEVER_EARLY)
    reset = ~(after_s < _RESET * rr_s)
    early = (rr_s < _ALWAYS_EARLY * due_s) | (rr_s < limit * due_s) & reset
    run, run_due_s = early, due_s
    for _ in range(_LONGEST_RUN):
        run_due_s = np.r_[np.nan, run_due_s[:-1]]
        run = np.r_[False, run[:-1]] & ~early & (rr_s < np.minimum(limit, 0.8) * run_due_s)
        if not run.any():
            break
        early = early | run
    return np.asarray(early)


def usual_beats(found: Complexes) -> Flags:
    """Return the beats that are neither early nor of another QRS shape."""
    return ~premature(found.rr_s) & (found.unlikeness <= UNLIKE)


def classify(found: Complexes, waves: Waves, recorded: Flags, in_af: Flags | None) -> Rhythm:
    """Return the rhythm. AF is detected unless `in_af` is given."""
    votes = faults.say(found.fault) * recorded
    p_logit, af_logit = (np.average(x, 1, votes) for x in (waves.p_logit, waves.af_logit))
    unlike = found.unlikeness > UNLIKE
    paced = _paced(found, unlike)
    ventricular, doubtful = _ventricular(found, unlike & ~paced, p_logit > 0)
    rr_s = np.where(doubtful | np.r_[False, doubtful[:-1]], np.nan, found.rr_s)
    after_unlike = np.r_[False, unlike[:-1]]
    if in_af is None:
        evidence = af_logit + _irregularity(np.where(unlike | after_unlike, np.nan, rr_s))
        evidence = np.clip(evidence, -_MOST_EVIDENCE, _MOST_EVIDENCE)
        in_af = _best_path(np.where(unlike | paced, evidence / 4, evidence), _SWITCH)
        # The network sees a beat beside its neighbours, so it is slow to call an episode's ends.
        for _ in range(NEIGHBOURS // 2):
            beside = np.r_[False, in_af[:-1]] | np.r_[in_af[1:], False]
            in_af = in_af | beside & (p_logit < _PLAIN_P_LOGIT)
    atrial = premature(rr_s) & ~in_af & ~after_unlike
    kinds = [BeatKind.PACED, BeatKind.PVC, BeatKind.PAC]
    kind = np.select([paced, ventricular, atrial], kinds).astype(np.uint8)
    return Rhythm(kind, in_af, doubtful, rr_s)


def _paced(found: Complexes, unlike: Flags) -> Flags:
    """A stimulus must recur. It may also fall between samples, in a beat like its paced fellows."""
    spike = found.spike.max(axis=1) > _LEAST_SPIKE
    share = spike[nearest(np.ones(len(spike), dtype=bool), 9)].mean(axis=1)
    return np.asarray(spike & (share > 0.3) | ~unlike & (share > 0.5))


def _ventricular(found: Complexes, unlike: Flags, has_p: Flags) -> tuple[Flags, Flags]:
    """Return the beats that began in the ventricles, and those that may be artefacts.

    An unlike QRS that follows its P wave on time is neither: it is conducted differently.
    """
    rr_s, early = found.rr_s, premature(found.rr_s)
    noisy = found.background > _NOISY
    beside = np.r_[False, unlike[:-1]] | np.r_[unlike[1:], False]
    after_s = np.r_[rr_s[1:], np.nan]
    paused = early & ~beside & ~(rr_s + after_s < 1.4 * running_quantile(rr_s, 10))
    conducted = has_p & (rr_s > 0.92 * np.r_[np.nan, rr_s[:-1]]) & ~early
    credible = (found.oddness < UNLIKE / 2) & ~noisy | paused
    ventricular = unlike & ~conducted & credible
    suspect = unlike | noisy & (found.unlikeness > 0.7 * UNLIKE)
    return ventricular, suspect & ~ventricular & ~conducted


def _irregularity(rr_s: Floats) -> Floats:
    """Return the log odds of AF that the intervals add. Bigeminy and trigeminy count as regular."""
    padded = np.r_[[np.nan] * 3, rr_s]
    change = np.fmin.reduce([np.abs(padded[k : k + len(rr_s)] / rr_s - 1) for k in range(3)])
    usual = np.clip(2 * running_quantile(change, 5), _STEADY, _IRREGULAR)
    return np.asarray(_IRREGULARITY_WEIGHT * np.nan_to_num(np.log(usual / _NEUTRAL_IRREGULARITY)))


@njit(cache=True)
def _best_path(evidence: Floats, switch: float) -> Flags:
    """Return the labelling that collects most evidence, at a price for each change (Viterbi)."""
    lead = np.empty(len(evidence))  # of the best path ending in AF over the best ending outside
    carried = 0.0
    for i in range(len(evidence)):
        lead[i] = carried + evidence[i]
        carried = min(max(lead[i], -switch), switch)
    path = np.empty(len(evidence), dtype=np.bool_)
    state = lead[-1] > 0
    for i in range(len(evidence) - 1, -1, -1):
        if abs(lead[i]) > switch:
            state = lead[i] > 0
        path[i] = state
    return path


def episodes(r_s: Floats, in_af: Flags, start_s: float, end_s: float) -> Floats:
    """Return episodes x 2: each reaches halfway to the beats on either side of it."""
    borders_s = np.r_[start_s, (r_s[:-1] + r_s[1:]) / 2, end_s]
    return np.reshape(borders_s[np.diff(in_af, prepend=False, append=False)], (-1, 2))
