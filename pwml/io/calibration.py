"""Finds the rectangular calibration pulses that recorders write at the ends of a record."""

from collections.abc import Callable

import numpy as np

from pwml.io.stored import Floats

Span = tuple[int, int]
_BLOCK_S = 4.0
_MOST_BLOCKS = 450  # some Holters open with minutes of pulses
# The usual pulse is 1 mV for 100 to 200 ms. No ECG wave has a flat top between such edges.
_HEIGHT_MV = (0.4, 2.2)
_WIDTH_S = (0.06, 1.0)
_FLAT_MV = 0.012  # from one sample to the next: two counts of a 5 uV converter
_EDGE_SAMPLES = 2


def pulse_spans(
    read: Callable[[int, int], Floats], n_samples: int, rate: float, live: list[int]
) -> list[Span]:
    """Return the samples that pulses and their padding cover. `live` leads carry a signal."""
    block, spans = round(_BLOCK_S * rate), []
    for from_end in (False, True):
        for step in range(_MOST_BLOCKS):
            # Blocks overlap by half, so that each pulse is whole in one.
            start = step * block // 2
            stop = min(start + block, n_samples)
            if from_end:
                start, stop = n_samples - stop, n_samples - start
            found = _pulses(read(start, stop)[:, live], rate) if live and start < stop else []
            spans += [(start + first, start + last) for first, last in found]
            if not found:
                break
    merged: list[Span] = []
    for first, last in sorted(spans):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged


def _pulses(values: Floats, rate: float) -> list[Span]:
    steps = np.abs(values[1:] - values[:-1])
    flat = np.zeros(len(values) + 1, bool)
    flat[1:-1] = (steps <= _FLAT_MV).all(axis=1)
    tops = (flat[1:] != flat[:-1]).nonzero()[0].reshape(-1, 2)  # first and last flat samples
    widths = (tops[:, 1] - tops[:, 0] + 1) / rate
    tops = tops[(widths >= _WIDTH_S[0]) & (widths <= _WIDTH_S[1])]
    if not len(tops):
        return []
    feet = (tops + np.array([-_EDGE_SAMPLES, _EDGE_SAMPLES])).clip(0, len(values) - 1)
    heights = values[tops] - values[feet]
    is_pulse = ((heights >= _HEIGHT_MV[0]) & (heights <= _HEIGHT_MV[1])).all(axis=1)
    spans = []
    for before, after in feet[2 * is_pulse.sum(axis=1) >= values.shape[1]]:
        # Constant padding goes too: the step from the ECG down to it could pass for a beat.
        moves = np.flatnonzero(steps.any(axis=1))
        first = moves[moves < before].max(initial=-1) + 1
        last = moves[moves >= after].min(initial=len(values) - 1) + 1
        spans.append((int(first), int(last)))
    return spans
