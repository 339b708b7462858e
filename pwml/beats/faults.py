"""Looks at the unfiltered samples around each beat: gaps, flat lines, clipping, pacing spikes."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from pwml.beats.beats import Status
from pwml.beats.trace import RATE, Floats, Singles, Trace

EARLIEST_S = 0.48  # before R: no P wave is marked that starts earlier

_AFTER_S = 0.1  # the end of the QRS
_CLIPPED_S = 0.024  # no wave stays at its extreme this long and then leaves it steeply
_STEEP = 0.08  # of the window's range, within half that time
_KINK_S = 0.002  # a stimulus lasts no longer than this
_SPIKE_FROM_S, _SPIKE_UNTIL_S = 0.36, 0.03  # before R
_OVER_NOISE = 8
_GAP, _FLAT, _SATURATED = int(Status.GAP), int(Status.FLAT), int(Status.SATURATED)


def examine(trace: Trace, at: Floats) -> tuple[NDArray[np.uint8], Singles]:
    """Return beats x leads: the fault, or OK; and a pacing stimulus's share of the height."""
    centres = np.rint(at * (trace.raw_rate / RATE)).astype(np.intp) - trace.raw_first
    return _examine(trace.raw, centres, trace.raw_rate)


@njit(cache=True)
def _examine(
    raw: Floats, centres: NDArray[np.intp], rate: float
) -> tuple[NDArray[np.uint8], Singles]:
    faults = np.zeros((len(centres), len(raw)), dtype=np.uint8)
    spikes = np.zeros(faults.shape, dtype=np.float32)
    for lead in range(len(raw)):
        for beat in range(len(centres)):
            start = max(centres[beat] - int(EARLIEST_S * rate), 0)
            samples = raw[lead, start : centres[beat] + int(_AFTER_S * rate)]
            low, high, total = np.inf, -np.inf, 0.0
            for value in samples:
                low, high, total = min(low, value), max(high, value), total + value
            if not np.isfinite(total):
                faults[beat, lead] = _GAP
            elif high - low <= 1e-9 * max(abs(low), abs(high)):
                faults[beat, lead] = _FLAT
            elif _clipped(samples, low, high, total / len(samples), rate):
                faults[beat, lead] = _SATURATED
            else:
                spikes[beat, lead] = _spike(samples, centres[beat] - start, rate) / (high - low)
    return faults, spikes


@njit(cache=True)
def _clipped(samples: Floats, low: float, high: float, mean: float, rate: float) -> bool:
    least, run = max(int(_CLIPPED_S * rate), 3) + 1, 0
    for i in range(len(samples)):
        value = samples[i]
        # A noise-free baseline may be the extreme too, but it lies near the mean.
        if (value != low and value != high) or abs(value - mean) < 0.3 * (high - low):
            run = 0
            continue
        run += 1
        if run >= least:
            before = samples[max(i - run - least // 2, 0)]
            after = samples[min(i + 1 + least // 2, len(samples) - 1)]
            if max(abs(before - value), abs(after - value)) > _STEEP * (high - low):
                return True
    return False


@njit(cache=True)
def _spike(samples: Floats, r: int, rate: float) -> float:
    """Return the size of a pacing stimulus before R, or 0.

    A stimulus is a kink that comes out of a quiet baseline, is sharper than the QRS that follows
    it, and stands far above the noise. A burst of oscillation has other kinks beside it.
    """
    reach = max(round(_KINK_S * rate), 1)
    first, last = max(r - int(_SPIKE_FROM_S * rate), reach), len(samples) - reach
    split = min(r - int(_SPIKE_UNTIL_S * rate), last)
    best, best_at, total = 0.0, first, 0.0
    for i in range(first, split):
        kink = abs(samples[i - reach] - 2 * samples[i] + samples[i + reach])
        total += kink
        if kink > best:
            best, best_at = kink, i
    if best * (split - first) <= _OVER_NOISE * total:
        return 0.0
    quiet = range(max(best_at - int(0.03 * rate), reach), best_at - int(0.008 * rate) - reach)
    after = range(best_at + max(int(0.008 * rate), 3), min(best_at + int(0.018 * rate), last))
    qrs = range(max(r - int(0.02 * rate), reach), last)
    for span, share in ((quiet, 0.25), (after, 0.35), (qrs, 0.5)):
        for i in span:
            if abs(samples[i - reach] - 2 * samples[i] + samples[i + reach]) > share * best:
                return 0.0
    return best
