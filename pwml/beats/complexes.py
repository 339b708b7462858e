"""Finds a recording's heartbeats, times them finely, and compares each QRS with its neighbours'."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pwml.beats import faults, qrs
from pwml.beats.neighbours import median_and_spread, nearest, peak_position, running_quantile
from pwml.beats.trace import RATE, Flags, Floats, Indices, Singles, Source

UNLIKE = 0.45  # ours: the unlikeness that parts normal from ventricular beats in MIT-BIH

_HALF = 10  # samples either side of a QRS's centre that are compared: 80 ms
_LAGS = 5  # samples by which alignment may move a beat
_REACH = _HALF + _LAGS + 2
_TEMPLATE_BEATS = 255
_LOCAL_BEATS = 15
_LEAST_MATCH = 0.6  # correlation below which a beat is timed by its own peak, not by the template
_LONGEST_RR_S = 3.0  # a longer interval is more often lost signal than a pause
_EDGE = 5  # samples: a QRS nearer to an end is cut off, and cannot be timed
_BATCH = 4096


@dataclass(frozen=True)
class Complexes:
    """The QRS complexes of a recording."""

    at: Floats  # beats: R on the working grid
    rr_s: Floats  # beats: NaN for the first and across unreadable stretches
    unlikeness: Floats  # beats: 0 is the shape of its steady neighbours, 1 has nothing in common
    oddness: Floats  # beats: the same from the most similar of the unlike beats around, or 1
    background: Floats  # beats: noise in the QRS band, as a share of the usual QRS
    fault: NDArray[np.uint8]  # beats x leads: Status
    spike: Singles  # beats x leads, as are the next two: see faults.Findings
    earlier_fault: NDArray[np.uint8]
    clear_s: Singles


def find_complexes(source: Source, recorded: Flags) -> Complexes | None:
    """Return the complexes that the `recorded` leads show, or None if there are none."""
    parts = [_scan(source, recorded, start, stop) for start, stop in source.chunks()]
    at, height, background, weight, unreadable, shapes, fault, *findings = (
        np.concatenate(column) for column in zip(*parts, strict=True)
    )
    del parts
    keep = qrs.select(qrs.Peaks(at, height, background, weight, unreadable), shapes)
    keep &= (at >= _EDGE) & (at < source.length - _EDGE)
    if not keep.any():
        return None
    at, shapes, fault = at[keep], shapes[keep], fault[keep]
    weight = weight[keep] * faults.say(fault[:, recorded])
    present = faults.present(fault[:, recorded])

    intervals = np.diff(at, prepend=np.nan)
    steady = intervals >= 0.9 * running_quantile(intervals, 8, 0.65)
    shift, peak = _align(shapes, weight, steady, present)
    shapes = _shifted(shapes, shift)
    unlikeness = _unlikeness(shapes, weight, steady, present)
    oddness = _oddness(shapes, weight, np.flatnonzero(unlikeness > UNLIKE))
    at = np.clip(at + peak, 0, source.length - 1)
    rr_s = np.diff(at, prepend=np.nan) / RATE
    broken = np.diff(np.searchsorted(unreadable, at), prepend=0) > 0
    rr_s[broken | (rr_s > _LONGEST_RR_S)] = np.nan
    return Complexes(
        at, rr_s, unlikeness, oddness, background[keep], fault, *(x[keep] for x in findings)
    )


def _scan(
    source: Source, recorded: Flags, start: int, stop: int
) -> tuple[NDArray[np.generic], ...]:
    trace = source.load(start - qrs.REACH, stop + qrs.REACH)
    peaks = qrs.find_peaks(trace, recorded, start, stop)
    shapes = trace.windows(peaks.at, _REACH, 2 * _REACH + 1)[:, recorded]
    found = peaks.at, peaks.height, peaks.background, peaks.weight, peaks.unreadable
    return *found, shapes, *faults.examine(trace, peaks.at)


def _align(
    shapes: Singles, weight: Singles, steady: Flags, present: Flags
) -> tuple[Floats, Floats]:
    """Return how far each beat must move to match the usual QRS, and where its R then is.

    R is the peak of the usual QRS, carried to each beat by correlation. A beat's own tallest
    sample would jump between R and S waves of similar size.
    """
    pool = np.flatnonzero(steady) if steady.any() else np.arange(len(shapes))
    pool = pool[:: -(-len(pool) // _TEMPLATE_BEATS)]
    template = np.median(shapes[pool], axis=0)
    for lead in np.flatnonzero(~present[pool].all(axis=0) & present.any(axis=0)):
        rows = np.flatnonzero(present[:, lead])
        template[lead] = np.median(shapes[rows[:: -(-len(rows) // _TEMPLATE_BEATS)], lead], axis=0)
    usual_peak = _tallest(template[None], np.median(weight[pool], axis=0)[None])[0]
    shift, peak = np.empty(len(shapes)), np.empty(len(shapes))
    for start in range(0, len(shapes), _BATCH):
        part = slice(start, start + _BATCH)
        match = _correlations(np.ascontiguousarray(shapes[part]), template)
        say = weight[part] / (1.05 - match.max(axis=2))
        match = (say[..., None] * match).sum(axis=1) / say.sum(axis=1, keepdims=True)
        alike = match.max(axis=1) >= _LEAST_MATCH
        shift[part] = np.where(alike, peak_position(match) - _LAGS, 0)
        peak[part] = np.where(alike, shift[part] + usual_peak, _tallest(shapes[part], weight[part]))
    return shift, peak


def _tallest(shapes: Singles, weight: Singles) -> Floats:
    """Return where the vector of the readable leads is longest, in samples from the centre."""
    readable = weight >= 0.05 * weight.max(axis=1, keepdims=True)
    level = (shapes[..., :1] + shapes[..., -1:]) / 2
    length = np.sqrt((readable[..., None] * (shapes - level).astype(float) ** 2).sum(axis=1))
    return peak_position(length, np.abs(np.arange(-_REACH, _REACH + 1)) <= 7) - _REACH


def _shifted(shapes: Singles, shift: Floats) -> Singles:
    """Return the middle of each QRS after its shift, less its mean."""
    out = np.empty((*shapes.shape[:2], 2 * _HALF + 1), dtype=np.float32)
    whole = np.floor(shift).astype(int)
    for lag in np.unique(whole):
        rows = whole == lag
        share = (shift[rows] - lag).astype(np.float32)[:, None, None]
        span = shapes[rows, :, _REACH - _HALF + lag : _REACH + _HALF + lag + 2]
        out[rows] = span[..., :-1] * (1 - share) + span[..., 1:] * share
    out -= out.mean(axis=2, keepdims=True)
    return out


def _unlikeness(shapes: Singles, weight: Singles, steady: Flags, present: Flags) -> Floats:
    members: Indices = nearest(steady, _LOCAL_BEATS)
    out = np.empty(len(shapes))
    for start in range(0, len(shapes), _BATCH):
        part = slice(start, start + _BATCH)
        usual, _ = median_and_spread(shapes, members[part], present)
        out[part] = _distance(shapes[part], usual, weight[part])
    return out


def _oddness(shapes: Singles, weight: Singles, unlike: Indices) -> Floats:
    """A ventricular focus gives the same shape again, and an artefact does not."""
    out = np.ones(len(shapes))
    for start in range(0, len(unlike), _BATCH):
        for step in range(1, min(_LOCAL_BEATS, len(unlike) - start)):
            later = unlike[start + step : start + step + _BATCH]
            earlier = unlike[start : start + len(later)]
            distance = _distance(shapes[earlier], shapes[later], weight[earlier] + weight[later])
            for beats in (earlier, later):
                out[beats] = np.minimum(out[beats], distance)
    return out


def _distance(shapes: Singles, others: Singles, weight: Singles) -> Floats:
    own, other = shapes.astype(float), others.astype(float)
    distance = np.sqrt(((own - other) ** 2).sum(axis=2) / ((own**2 + other**2).sum(axis=2) + 1e-60))
    return np.asarray((weight * distance).sum(axis=1) / weight.sum(axis=1))


@njit(cache=True, fastmath={"reassoc", "contract"})
def _correlations(shapes: Singles, template: Singles) -> Floats:
    """Return beats x leads x lags: the correlation of each QRS's slope with the template's."""
    out = np.empty((len(shapes), len(template), 2 * _LAGS + 1))
    for beat in range(len(shapes)):
        for lead in range(len(template)):
            own, usual = shapes[beat, lead], template[lead]
            for lag in range(2 * _LAGS + 1):
                both, own_power, usual_power = 0.0, 1e-60, 1e-60
                for i in range(2 * _HALF + 1):
                    a = float(own[i + lag + 3] - own[i + lag + 1])
                    b = float(usual[i + _LAGS + 3] - usual[i + _LAGS + 1])
                    both, own_power, usual_power = (
                        both + a * b,
                        own_power + a * a,
                        usual_power + b * b,
                    )
                out[beat, lead, lag] = both / np.sqrt(own_power * usual_power)
    return out
