"""Where each beat began, and where the atria fibrillate or flutter."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pwml.beats.beats import BeatKind
from pwml.beats.complexes import Complexes
from pwml.beats.delineate import Waves
from pwml.beats.neighbours import running_quantile
from pwml.beats.trace import Flags, Floats

_EARLY = 0.85
_SWITCH = 8.0
_UNLIKE = 0.5


@dataclass(frozen=True)
class Rhythm:
    """One value a beat."""

    kind: NDArray[np.uint8]  # BeatKind
    in_af: Flags
    doubtful: Flags  # may be an artefact
    rr_s: Floats  # NaN next to a doubtful beat, too


def premature(rr_s: Floats) -> Flags:
    """Return which beats came early."""
    before = np.r_[np.nan, rr_s[:-1]]
    usual = running_quantile((rr_s + before) / 2, 10)
    return np.asarray(rr_s < _EARLY * np.fmin(usual, before))


def usual_beats(found: Complexes) -> Flags:
    """Return the beats that are neither early nor of another QRS shape."""
    return ~premature(found.rr_s) & (found.unlikeness <= _UNLIKE)


def classify(found: Complexes, waves: Waves, recorded: Flags, in_af: Flags | None) -> Rhythm:
    """Return the rhythm. AF is detected unless `in_af` is given."""
    early, unlike = premature(found.rr_s), found.unlikeness > _UNLIKE
    if in_af is None:
        in_af = _best_path(np.clip(waves.af_logit.mean(axis=1), -3, 3), _SWITCH)
    kind = np.select([unlike, early & ~in_af], [BeatKind.PVC, BeatKind.PAC]).astype(np.uint8)
    return Rhythm(kind, in_af, np.zeros(len(kind), bool), found.rr_s)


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
