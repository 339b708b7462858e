"""Marks every beat of a recording, a chunk at a time."""

from dataclasses import dataclass

import numpy as np

from pwml.beats import network, points, windows
from pwml.beats.complexes import Complexes
from pwml.beats.neighbours import nearest
from pwml.beats.trace import RATE, Flags, Floats, Indices, Source

_FARTHEST = 30 * RATE  # a neighbour further off than this is replaced by the beat itself
_UNKNOWN_RR_S = 1.5
_BATCH = 2048  # windows


@dataclass(frozen=True)
class Waves:
    """Beats x leads, whether or not a P wave is there. Times are seconds from each beat's R."""

    p_onset_s: Floats
    p_peak_s: Floats
    p_offset_s: Floats
    qrs_onset_s: Floats
    q_s: Floats
    doubt_s: Floats  # the larger SD of the two P boundaries
    noise: Floats  # RMS as a share of the usual P wave's height
    p_logit: Floats
    af_logit: Floats


def neighbours(at: Floats, usual: Flags) -> Indices:
    """Return beats x neighbours: the `usual` beats against which each beat is seen."""
    members = nearest(usual, windows.NEIGHBOURS)
    far = np.abs(at[members] - at[:, None]) > _FARTHEST
    return np.where(far, np.arange(len(at))[:, None], members)


def previous_s(at: Floats) -> Floats:
    """Return how long before each beat the last one came; the first takes the second's interval."""
    intervals = np.diff(at) / RATE
    return np.r_[intervals[0] if len(intervals) else _UNKNOWN_RR_S, intervals]


def delineate(
    source: Source,
    complexes: Complexes,
    usual: Flags,
    recorded: Flags,
    given_s: Floats | None,
    weights: network.Weights,
) -> Waves:
    """Return the marks of all beats.

    `given_s` is beats x leads x (P onset, P offset, QRS onset) from R: the user's own boundaries,
    NaN where the network's are to be used.
    """
    at = complexes.at
    members, previous = neighbours(at, usual), previous_s(at)
    votes = (complexes.fault == 0) & recorded
    out = np.empty((9, *votes.shape))
    step = max(_BATCH // votes.shape[1], 1)
    for start, stop in source.chunks():
        first, last = np.searchsorted(at, [start, stop])
        if first == last:
            continue
        earliest = at[min(first, members[first:last].min())]
        latest = at[max(last - 1, members[first:last].max())]
        trace = source.load(int(earliest) - windows.LENGTH, int(latest) + windows.LENGTH)
        for batch in range(first, last, step):
            beats = np.arange(batch, min(batch + step, last))
            seen = windows.cut(trace, at, beats, members[beats], previous[beats])
            said = network.predict(seen, votes[beats], weights)
            marks = said.marks_s
            if given_s is not None:
                marks = np.where(np.isnan(given_s[beats]), marks, given_s[beats])
            peak, q, noise = points.measure(seen, marks)
            onset, offset, qrs_onset = np.moveaxis(marks, 2, 0)
            doubt = said.doubt_s[..., :2].max(axis=2)
            out[:5, beats] = onset, peak, offset, qrs_onset, q
            out[5:, beats] = doubt, noise, said.p_logit, said.af_logit
    return Waves(*out)
