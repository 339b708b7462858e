"""Which beats came early, and where the atria fibrillate or flutter."""

import numpy as np
from numba import njit

from pwml.beats.neighbours import running_quantile
from pwml.beats.trace import Flags, Floats

_EARLY = 0.85
_SWITCH = 8.0


def premature(rr_s: Floats) -> Flags:
    """Return which beats came early."""
    before = np.r_[np.nan, rr_s[:-1]]
    usual = running_quantile((rr_s + before) / 2, 10)
    return np.asarray(rr_s < _EARLY * np.fmin(usual, before))


def detect_af(af_logit: Floats) -> Flags:
    """Return which beats lie in AF or flutter."""
    return _best_path(np.clip(af_logit, -3, 3), _SWITCH)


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
    """Return episodes x 2: each runs from halfway before its first beat to halfway past its last."""
    borders_s = np.r_[start_s, (r_s[:-1] + r_s[1:]) / 2, end_s]
    return np.asarray(
        borders_s[np.flatnonzero(np.diff(in_af, prepend=False, append=False))]
    ).reshape(-1, 2)
