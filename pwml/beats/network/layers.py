"""The network's arithmetic, as matrix products. training/model.py is the same in torch.

Activations are (step, beat, lead) x WIDTH, so a convolution's taps are blocks of whole rows, and
each is one product that BLAS adds in place.
"""

from functools import cache
from importlib import import_module
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from pwml.beats.trace import Flags, Floats, Indices, Singles
from pwml.beats.windows import MARGIN, SPAN, BeatWindows, context
from pwml.support.compiled import compiled

Weights = dict[str, Singles]

WIDTH = 32
STEM_TAPS = 2 * MARGIN + 2
DILATIONS = (1, 2, 4, 8, 3, 1)
SHARE_AFTER = 3  # the convolution after which the leads are pooled
MARKS = 3  # P onset, P offset, QRS onset
EXCLUDED_LOGIT = 50  # subtracted from an untrusted lead's attention, to leave it out of pooling
_STEPS = SPAN // 2  # the layers take two samples a step
_EVENLY = np.full(_STEPS, 1 / _STEPS, np.float32)
_BATCH = 192  # windows at a time: ten seconds of twelve leads


class Logits(NamedTuple):
    """Log odds, each up to a constant."""

    marks: Singles  # beats x leads x MARKS x SPAN
    whole: Singles  # beats x (onset, offset) x SPAN, of the P wave that the leads show together
    flags: Floats  # beats x leads x (a P wave, AF)


class Numbering(NamedTuple):
    """Which of a recording's beats some windows belong to."""

    numbers: Indices  # rising
    total: int


def run(
    windows: BeatWindows, trusted: Flags, weights: Weights, numbering: Numbering | None = None
) -> Logits:
    """Return the last layer's outputs.

    BLAS rounds a row by its place in the matrix. So a beat's number in its recording decides its
    batch and its place there, and its outputs do not depend on which other beats are asked for.
    """
    beats, leads = trusted.shape
    out = Logits(
        np.empty((beats, leads, MARKS, SPAN), np.float32),
        np.empty((beats, 2, SPAN), np.float32),
        np.empty((beats, leads, 2)),
    )
    extra = context(windows.spread, windows.previous_s)
    step = max(_BATCH // leads, 1)
    numbers, total = numbering or (np.arange(beats), beats)
    batches, places = np.divmod(numbers, step)
    with _blas_libraries().limit(limits=1):  # more threads are slower here, and round otherwise
        for batch in set(batches.tolist()):
            asked = slice(*batches.searchsorted([batch, batch + 1]))
            rows = np.full(min(step, total - batch * step), asked.start)  # stand-ins fill the gaps
            rows[places[asked]] = range(asked.start, asked.stop)
            hidden = _first_layers(windows.beat[rows], windows.median[rows], extra[rows], weights)
            attention = _convolve(hidden, trusted[rows], weights)
            found, kept = _read_out(hidden, attention, weights), places[asked]
            out.marks[asked], out.whole[asked] = found.marks[kept], found.whole[kept]
            out.flags[asked] = found.flags[kept]
    return out


@cache
def _blas_libraries() -> ThreadpoolController:
    """Return NumPy's and SciPy's. A limit on threads reaches only those that are loaded."""
    import_module("scipy.linalg.blas")
    return ThreadpoolController().select(user_api="blas")


def _first_layers(beat: Singles, median: Singles, extra: Singles, weights: Weights) -> Singles:
    """Return steps x beats x leads x WIDTH: the mixed sizes of the filters' outputs."""
    beats, leads, length = beat.shape
    count, filters = beats * leads, weights["stem"].shape[1]
    samples = np.array([beat.reshape(count, length).T, median.reshape(count, length).T])
    whole, sample, window = samples.strides
    shape, strides = (2, STEM_TAPS, _STEPS, count), (whole, sample, 2 * sample, window)
    taps = np.ndarray(shape, np.float32, samples, strides=strides).reshape(2 * STEM_TAPS, -1)
    inputs = np.empty((len(weights["mix"]) + 1, _STEPS * count), np.float32)
    sizes = np.matmul(weights["stem"].T, taps, out=inputs[:filters])
    np.abs(sizes, out=sizes)
    sizes += 1
    np.log(sizes, out=sizes)
    inputs[filters:-1].reshape(-1, _STEPS, count)[:] = extra.reshape(count, _STEPS, -1).T
    inputs[-1] = 1
    hidden = inputs.T @ np.concatenate([weights["mix"], weights["mix_bias"][None]])
    return np.reshape(hidden, (_STEPS, beats, leads, WIDTH))


def _convolve(hidden: Singles, trusted: Flags, weights: Weights) -> Singles:
    """Run the residual layers in place, and return beats x 1 x leads: each lead's attention."""
    from scipy.linalg.blas import sgemm  # slow to import, and cached features do without it

    steps, rows = hidden.reshape(_STEPS, -1), hidden.reshape(-1, WIDTH)
    active, zero = np.empty_like(rows), np.zeros(steps.shape[1], np.float32)
    for layer, dilation in enumerate(DILATIONS):
        bias = weights[f"conv{layer}_bias"][None].repeat(trusted.size, axis=0).ravel()
        _activate(steps, bias, active.reshape(steps.shape))
        shift = dilation * trusted.size
        early, late, every = slice(-shift), slice(shift, None), slice(None)
        spans = (early, late), (every, every), (late, early)
        for tap, (source, target) in zip(weights[f"conv{layer}"], spans, strict=True):
            sgemm(1, tap.T, active[source].T, 1, rows[target].T, overwrite_c=True)
        if layer == SHARE_AFTER:
            np.maximum(steps, zero, out=active.reshape(steps.shape))
            attention = _share(hidden, active.reshape(hidden.shape), trusted, weights)
    np.maximum(steps, zero, out=steps)
    return attention


@compiled(allocates=False)
def _activate(hidden: Singles, bias: Singles, active: Singles) -> None:
    """Write the positive part of each row to `active`, and add the next layer's bias to the row."""
    for step in range(len(hidden)):
        for at in range(len(bias)):
            value = hidden[step, at]
            active[step, at] = np.float32(0) if value < 0 else value
            hidden[step, at] = value + bias[at]


def _share(hidden: Singles, active: Singles, trusted: Flags, weights: Weights) -> Singles:
    """Add to each lead its own summary and the pooled leads; return their attention."""
    overall = _mean(active) @ weights["overall"]
    odds = overall[..., -1] - np.float32(EXCLUDED_LOGIT) * ~trusted
    attention = np.exp(odds - odds.max(axis=1, keepdims=True))[:, None]
    attention /= attention.sum(axis=2, keepdims=True)
    hidden += (_pooled(active, attention) @ weights["share"]).swapaxes(0, 1)[:, :, None]
    hidden += np.ascontiguousarray(overall[..., :-1])
    return np.asarray(attention)


def _read_out(active: Singles, attention: Singles, weights: Weights) -> Logits:
    """Return the logits. Each step has those of two samples."""
    beats, leads = active.shape[1:3]
    marks = (active.reshape(-1, WIDTH) @ weights["marks"]).reshape(_STEPS, beats, leads, 2, MARKS)
    by_sample = np.ascontiguousarray(marks.transpose(0, 3, 1, 2, 4).reshape(SPAN, -1).T)
    whole = (_pooled(active, attention) @ weights["whole"]).reshape(beats, SPAN, 2)
    summary = np.concatenate([_mean(active), active.max(axis=0)], axis=2) @ weights["summary"]
    summary = np.maximum(summary + weights["summary_bias"], 0)
    flags = (summary @ weights["flags"] + weights["flags_bias"]).astype(float)
    return Logits(by_sample.reshape(beats, leads, MARKS, SPAN), whole.swapaxes(1, 2), flags)


def _mean(active: Singles) -> Singles:
    """Return beats x leads x WIDTH: the mean over the steps."""
    return np.reshape(_EVENLY @ active.reshape(_STEPS, -1), active.shape[1:])


def _pooled(active: Singles, attention: Singles) -> Singles:
    """Return beats x steps x WIDTH: the leads' weighted mean."""
    return np.asarray(attention @ active)[:, :, 0].swapaxes(0, 1)
