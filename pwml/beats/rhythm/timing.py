"""Finds premature beats from the RR intervals. Each interval is the one before its beat."""

import numpy as np

from pwml.beats.complexes import UNLIKE, Complexes
from pwml.beats.neighbours import earlier, later, nearest, running_quantile
from pwml.beats.trace import Flags, Floats

# Ours, set on mitdb, cpsc2021 and LUDB. Intervals are shares of the expected one.
_ALWAYS_EARLY = 0.75
_NEVER_EARLY = 0.88
_JITTERS = 5  # between those two, early means this many times the sinus rhythm's own change
_RESET = 1.12  # the interval after a premature beat is longer than its own, by at least this
_IN_A_RUN = 0.8
_LONGEST_RUN = 12  # beats; a faster rhythm that lasts longer is the new normal, or a tachycardia
_AROUND = 10  # beats either side
_TACHYCARDIA_RR_S = 0.55
_LONGEST_TACHYCARDIA = 150  # beats
_ABRUPT = 0.7
_REGULAR = 0.06  # the median change from one interval to the next
_SAME_PP = 0.07
_LEAST_SINUS_PP_S = 0.55


def usual_beats(found: Complexes) -> Flags:
    """Return the beats that are neither early nor of another QRS shape."""
    return ~premature(found.rr_s) & (found.shape_distance <= UNLIKE)


def premature(rr_s: Floats) -> Flags:
    """Return which beats came early, alone or in a short run."""
    before_s, after_s = earlier(rr_s), later(rr_s)
    # An early beat and the pause after it add up to about two normal intervals.
    usual_s = np.fmax(
        running_quantile((rr_s + before_s) / 2, _AROUND), running_quantile(rr_s, _AROUND, 0.4)
    )
    due_s = np.fmin(usual_s, before_s)
    if not (candidates := rr_s < _NEVER_EARLY * due_s).any():
        return candidates
    change = np.abs(rr_s / before_s - 1)
    jitter = running_quantile(np.where(change < 1 - _ALWAYS_EARLY, change, np.nan), 15)
    limit = np.fmin(np.maximum(1 - _JITTERS * jitter, _ALWAYS_EARLY), _NEVER_EARLY)
    reset = ~(after_s < _RESET * rr_s)
    early = (rr_s < _ALWAYS_EARLY * due_s) | (rr_s < limit * due_s) & reset
    run = early
    for _ in range(_LONGEST_RUN):
        if not run.any():
            break
        due_s, before_s = earlier(due_s), earlier(before_s)
        # Among many early beats the usual interval shrinks, but the pauses around a run do not.
        paused = rr_s < _ALWAYS_EARLY * np.minimum(before_s, after_s)
        run = earlier(run) & ~early & ((rr_s < np.minimum(limit, _IN_A_RUN) * due_s) | paused)
        early = early | run
    return np.asarray(early)


def tachycardias(rr_s: Floats) -> Flags:
    """Return the beats of fast, regular runs that start and stop abruptly, as sinus ones do not."""
    out = np.zeros(len(rr_s), dtype=bool)
    fast = rr_s < _TACHYCARDIA_RR_S
    starts, ends = (fast & ~earlier(fast)).nonzero()[0], (fast & ~later(fast)).nonzero()[0]
    for start, stop in zip(starts.tolist(), (ends + 1).tolist(), strict=True):
        if not 3 <= stop - start <= _LONGEST_TACHYCARDIA or start < 3 or stop == len(rr_s):
            continue
        run_s = rr_s[start:stop]
        # A pause or a missed beat in sinus tachycardia is one long interval among short ones.
        beside_s = min(np.median(rr_s[start - 3 : start]), np.median(rr_s[stop : stop + 3]))
        regular = np.median(np.abs(np.diff(run_s)) / run_s[1:]) < _REGULAR
        out[start:stop] = regular and np.median(run_s) < _ABRUPT * beside_s
    return out


def sinus_interval_s(rr_s: Floats, usual: Flags) -> Floats:
    """Return the median of the nearest intervals that lie between two `usual` beats."""
    members = nearest(usual & earlier(usual) & np.isfinite(rr_s), 7)
    return np.asarray(np.median(rr_s[members], axis=1))


def beside_a_dropped_beat(pp_s: Floats) -> Flags:
    """Return the beats whose P wave is on time, and seems early because another was blocked.

    `pp_s` is the interval between conducted P waves, NaN unless both may be there.
    """
    doubled_before = np.abs(earlier(pp_s) / (2 * pp_s) - 1) < _SAME_PP
    doubled_after = np.abs(later(pp_s) / (2 * pp_s) - 1) < _SAME_PP
    doubled_before[:2] = doubled_after[:2]  # a record's first interval has none before it
    # The pause after an atrial premature beat is now and then twice its coupling, by chance.
    paused = later(pp_s) > _RESET * pp_s
    return np.asarray(doubled_before & (doubled_after | ~paused) & (pp_s > _LEAST_SINUS_PP_S))
