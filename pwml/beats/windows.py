"""The network's input for a beat: its samples, its neighbours' and its RR interval."""

from dataclasses import dataclass

import numpy as np

from pwml.beats.neighbours import median_and_spread
from pwml.beats.trace import RATE, Flags, Floats, Indices, Singles, Trace

NEIGHBOURS = 9
MARGIN = 5  # samples at each end that the first layer consumes
SPAN = 80  # samples on which a mark can fall: from 544 ms before R to 88 ms after
BEFORE = 68 + MARGIN
LENGTH = SPAN + 2 * MARGIN
TIME_S = (np.arange(LENGTH) - BEFORE) / RATE

_ATRIAL = slice(BEFORE - 38, BEFORE - 8)  # 304 to 64 ms before R, where most P waves lie
_QRS = slice(BEFORE - 8, BEFORE + 9)
_LEAST_SCALE = 0.004  # of the QRS's height, so that an empty baseline is not magnified


@dataclass(frozen=True)
class BeatWindows:
    """Beats x leads x LENGTH, each beat and lead in units of its P region's size."""

    beat: Singles
    median: Singles  # of the neighbours
    spread: Singles  # their mean distance from the median
    scale: Singles  # beats x leads: the unit, in the recording's
    previous_s: Floats  # beats: how long before R the previous beat came


def cut(
    trace: Trace,
    at: Floats,
    beats: Indices,
    members: Indices,
    previous_s: Floats,
    present: Flags | None = None,
) -> BeatWindows:
    """Return the windows of `beats`, whose neighbours are `members`' rows; both index `at`.

    A neighbour counts only in the leads that are `present` (`at` x leads) in it.
    """
    needed = np.union1d(beats, members)
    samples = trace.windows(at[needed], BEFORE, LENGTH)
    samples -= samples[..., _ATRIAL].mean(axis=2, keepdims=True)
    median, spread = median_and_spread(
        samples, np.searchsorted(needed, members), None if present is None else present[needed]
    )
    own = samples[np.searchsorted(needed, beats)]
    if present is not None:
        alone = ~present[members].any(axis=1)
        median[alone], spread[alone] = own[alone], 0
    atrial = median[..., _ATRIAL]
    swing = np.abs(atrial[..., 4:] - atrial[..., :-4]).mean(axis=2)
    scale = swing + 0.5 * spread[..., _ATRIAL].mean(axis=2)
    scale += _LEAST_SCALE * np.ptp(median[..., _QRS], axis=2) + np.float32(1e-20)
    unit = scale[..., None]
    return BeatWindows(own / unit, median / unit, spread / unit, scale, previous_s)


def qrs_spread(windows: BeatWindows) -> Singles:
    """Return beats x leads: the spread of the neighbours' QRS complexes over their height."""
    height = np.ptp(windows.median[..., _QRS], axis=2)
    return np.asarray(windows.spread[..., _QRS].mean(axis=2) / (height + np.float32(1e-6)))


def context(spread: Singles, previous_s: Floats) -> Singles:
    """Return beats x leads x SPAN / 2 x 4: the inputs that do not change with the lead's sign."""
    time_s = TIME_S[MARGIN:-MARGIN:2]
    since_s = time_s + previous_s[:, None, None]
    out = np.empty((*spread.shape[:2], SPAN // 2, 4), dtype=np.float32)
    out[..., 0] = np.log(
        0.1 + spread[..., MARGIN:-MARGIN:2] + spread[..., MARGIN + 1 : -MARGIN : 2]
    )
    out[..., 1] = 4 * time_s + 1
    out[..., 2] = np.clip(2 - 4 * since_s, 0, 3)  # where the previous beat's T wave may lie
    out[..., 3] = np.exp(-((time_s / 0.08) ** 2))
    return out
