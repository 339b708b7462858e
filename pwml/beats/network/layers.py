"""The network's arithmetic, compiled by numba. training/model.py is the same in torch.

Every sum is taken in one order, so neither batches nor threads change results.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from pwml.beats.network.rows import WIDTH, Row, larger, load, plus, store, zeros
from pwml.beats.trace import Flags, Floats, Singles
from pwml.beats.windows import MARGIN, SPAN, BeatWindows, context

Weights = dict[str, Singles]
_Tile = tuple[Row, Row, Row, Row]

STEM_TAPS = 2 * MARGIN + 2
DILATIONS = (1, 2, 4, 8, 3, 1)
SHARE_AFTER = 3  # the convolution after which the leads are pooled
MARKS = 3  # P onset, P offset, QRS onset
_STEPS = SPAN // 2  # the layers take two samples a step
_LAYERS, _PAD = len(DILATIONS), max(DILATIONS)
_TILE = 4  # steps whose sums stay in registers together
_LINE = 64  # bytes
_BATCH = 96  # windows at a time, which stay in the processor's cache
EXCLUDED_LOGIT = 50  # subtracted from an untrusted lead's attention, to leave it out of pooling


class Logits(NamedTuple):
    """Log odds, each up to a constant."""

    marks: Singles  # beats x leads x MARKS x SPAN
    whole: Singles  # beats x (onset, offset) x SPAN, of the P wave that the leads show together
    flags: Floats  # beats x leads x (a P wave, AF)


class _Layers(NamedTuple):
    """The weights as the compiled code takes them. Each matrix is WIDTH wide."""

    stem: Singles
    mix: Singles
    convolutions: Singles  # the layers' taps, one under another
    biases: Singles  # of the mix, of each convolution and of the summary
    overall: Singles
    attention: Singles  # one row
    share: Singles
    heads: Singles  # the columns of `marks`, then those of `whole`
    summary: Singles
    flags: Singles  # a row for each


def _layers(weights: Weights) -> _Layers:
    names = [f"conv{layer}" for layer in range(len(DILATIONS))]
    biases = [weights[f"{name}_bias"] for name in ("mix", *names, "summary")]
    matrices = (
        weights["stem"],
        weights["mix"],
        np.concatenate([weights[name].reshape(-1, WIDTH) for name in names]),
        np.array(biases),
        weights["overall"][:, :-1],
        weights["overall"][:, -1:].T,
        weights["share"],
        np.hstack([weights["marks"], weights["whole"]]),
        weights["summary"],
        weights["flags"].T,
    )
    return _Layers(*map(_widened, matrices))


def _widened(matrix: Singles) -> Singles:
    wide = _matrix(len(matrix))
    wide[:, : matrix.shape[1]] = matrix
    return wide


def run(windows: BeatWindows, trusted: Flags, weights: Weights) -> Logits:
    """Return the last layer's outputs."""
    beats, leads = trusted.shape
    layers, extra = _layers(weights), context(windows.spread, windows.previous_s)
    logits = np.empty((beats, leads, MARKS, SPAN), dtype=np.float32)
    whole = np.zeros((beats, 2, SPAN), dtype=np.float32)
    flags = np.empty((beats, leads, 2))
    step = max(_BATCH // leads, 1)
    for start in range(0, beats, step):
        part = slice(start, start + step)
        sizes = _filtered(windows.beat[part], windows.median[part], layers.stem)
        np.log(sizes, out=sizes)  # numpy's is several times as fast as numba's
        _body(sizes, extra[part], trusted[part], layers, logits[part], whole[part], flags[part])
    flags += weights["flags_bias"]
    return Logits(logits, whole, flags)


@njit(cache=True)
def _matrix(rows: int) -> Singles:
    """Return zeros, each row of which starts a line of the processor's cache."""
    room = np.zeros(rows * WIDTH + _LINE // 4, dtype=np.float32)
    first = (_LINE - np.intp(room.ctypes.data) % _LINE) // 4
    return room[first : first + rows * WIDTH].reshape(rows, WIDTH)


@njit(cache=True)
def _filtered(beat: Singles, median: Singles, stem: Singles) -> Singles:
    """Return a row for each beat, lead and step: 1 more than the size of each filter's output."""
    beats, leads, length = beat.shape
    sizes, ones = _matrix(beats * leads * _STEPS), np.ones((1, WIDTH), dtype=np.float32)
    own, usual = beat.reshape(-1), median.reshape(-1)
    for window in range(beats * leads):
        for t in range(0, _STEPS, _TILE):
            at = window * length + 2 * t
            tile = _product((zeros(), zeros(), zeros(), zeros()), own, at, 2, stem, 0, STEM_TAPS)
            tile = _product(tile, usual, at, 2, stem, STEM_TAPS, STEM_TAPS)
            for i, row in enumerate(tile):
                size = larger(row, plus(zeros(), -1, row))
                store(sizes, window * _STEPS + t + i, plus(load(ones, 0), 1, size))
    return sizes


@njit(cache=True)
def _body(
    sizes: Singles,
    extra: Singles,
    trusted: Flags,
    layers: _Layers,
    logits: Singles,
    whole: Singles,
    flags: Floats,
) -> None:
    """Write the logits of each lead's marks, of the whole wave's, and of the flags."""
    beats, leads = trusted.shape
    hidden, overall, summary = _matrix(leads * _STEPS), _matrix(leads), _matrix(3)
    active, shared, heads = _matrix(_STEPS + 2 * _PAD), _matrix(_STEPS), _matrix(_STEPS)
    attention = np.empty(leads)
    for b in range(beats):
        for lead in range(leads):
            own = hidden[lead * _STEPS : (lead + 1) * _STEPS]
            _mix(sizes[(b * leads + lead) * _STEPS :], extra[b, lead], layers, own)
            _convolve(own, active, layers.convolutions, layers.biases, 0, SHARE_AFTER + 1)
            _summarise(own, summary)
            store(overall, lead, _times(zeros(), summary, 1, layers.overall))
            attention[lead] = _dot(summary, 0, layers.attention, 0) - (
                0 if trusted[b, lead] else EXCLUDED_LOGIT
            )
        _softmax(attention)
        for t in range(_STEPS):
            pooled = zeros()
            for lead in range(leads):
                pooled = plus(
                    pooled, attention[lead], larger(load(hidden, lead * _STEPS + t), zeros())
                )
            store(active, _PAD + t, pooled)
        _dense(active, layers.share, shared)
        for lead in range(leads):
            own = hidden[lead * _STEPS : (lead + 1) * _STEPS]
            for t in range(_STEPS):
                store(own, t, plus(plus(load(own, t), 1, load(shared, t)), 1, load(overall, lead)))
            _convolve(own, active, layers.convolutions, layers.biases, SHARE_AFTER + 1, _LAYERS)
            _activate(own, active)
            _dense(active, layers.heads, heads)
            _unfold(heads, attention[lead], logits[b, lead], whole[b])
            _summarise(own, summary)
            inner = _times(load(layers.biases, _LAYERS + 1), summary, 2, layers.summary)
            store(summary, 2, larger(inner, zeros()))
            for flag in range(2):
                flags[b, lead, flag] = _dot(summary, 2, layers.flags, flag)


@njit(cache=True, inline="always")
def _product(
    tile: _Tile, left: Singles, at: int, stride: int, right: Singles, first: int, count: int
) -> _Tile:
    """Add to four rows the product of `count` columns of `left` and as many rows of `right`.

    `left` is flat: its four rows start at `at`, `stride` apart. Those of `right` start at `first`.
    """
    a, b, c, d = tile
    for k in range(count):
        row = load(right, first + k)
        a = plus(a, left[np.uintp(at + k)], row)
        b = plus(b, left[np.uintp(at + k + stride)], row)
        c = plus(c, left[np.uintp(at + k + 2 * stride)], row)
        d = plus(d, left[np.uintp(at + k + 3 * stride)], row)
    return a, b, c, d


@njit(cache=True, inline="always")
def _put(out: Singles, t: int, tile: _Tile) -> None:
    store(out, t, tile[0])
    store(out, t + 1, tile[1])
    store(out, t + 2, tile[2])
    store(out, t + 3, tile[3])


@njit(cache=True)
def _mix(sizes: Singles, extra: Singles, layers: _Layers, out: Singles) -> None:
    mix, bias, others = layers.mix, load(layers.biases, 0), extra.shape[1]
    filters, seen, extras = len(mix) - others, sizes.reshape(-1), extra.reshape(-1)
    for t in range(0, _STEPS, _TILE):
        tile = _product((bias, bias, bias, bias), seen, t * WIDTH, WIDTH, mix, 0, filters)
        _put(out, t, _product(tile, extras, t * others, others, mix, filters, others))


@njit(cache=True)
def _activate(hidden: Singles, active: Singles) -> None:
    """Write the positive part of `hidden` between the rows of zeros that pad `active`."""
    for t in range(_STEPS):
        store(active, _PAD + t, larger(load(hidden, t), zeros()))


@njit(cache=True)
def _convolve(
    hidden: Singles, active: Singles, kernels: Singles, biases: Singles, first: int, last: int
) -> None:
    flat = active.reshape(-1)
    for layer in range(first, last):
        _activate(hidden, active)
        bias, dilation = load(biases, layer + 1), DILATIONS[layer]
        for t in range(0, _STEPS, _TILE):
            tile = (bias, bias, bias, bias)
            for tap in range(3):
                at = (_PAD + t + (tap - 1) * dilation) * WIDTH
                tile = _product(tile, flat, at, WIDTH, kernels, (3 * layer + tap) * WIDTH, WIDTH)
            for i, row in enumerate(tile):
                store(hidden, t + i, plus(load(hidden, t + i), 1, row))


@njit(cache=True)
def _dense(active: Singles, matrix: Singles, out: Singles) -> None:
    flat, empty = active.reshape(-1), (zeros(), zeros(), zeros(), zeros())
    for t in range(0, _STEPS, _TILE):
        _put(out, t, _product(empty, flat, (_PAD + t) * WIDTH, WIDTH, matrix, 0, WIDTH))


@njit(cache=True)
def _summarise(hidden: Singles, out: Singles) -> None:
    """Write two rows: the mean over time of the positive part of `hidden`, and its maximum."""
    mean = most = zeros()
    for t in range(_STEPS):
        row = larger(load(hidden, t), zeros())
        mean, most = plus(mean, 1 / _STEPS, row), larger(most, row)
    store(out, 0, mean)
    store(out, 1, most)


@njit(cache=True, inline="always")
def _times(total: Row, left: Singles, rows: int, matrix: Singles) -> Row:
    """Add the product of the first `rows` of `left`, end to end, and a matrix."""
    for j in range(rows):
        for k in range(WIDTH):
            total = plus(total, left[j, k], load(matrix, j * WIDTH + k))
    return total


@njit(cache=True)
def _dot(left: Singles, left_row: int, right: Singles, right_row: int) -> float:
    total = 0.0
    for k in range(WIDTH):
        total += left[left_row, k] * right[right_row, k]
    return total


@njit(cache=True)
def _softmax(logits: Floats) -> None:
    best, total = logits.max(), 0.0
    for i in range(len(logits)):
        logits[i] = np.exp(logits[i] - best)
        total += logits[i]
    for i in range(len(logits)):
        logits[i] /= total


@njit(cache=True)
def _unfold(heads: Singles, attention: float, marks: Singles, whole: Singles) -> None:
    """Write each step's logits to its two samples, and add the lead's share to `whole`."""
    for t in range(_STEPS):
        for half in range(2):
            for mark in range(MARKS):
                marks[mark, 2 * t + half] = heads[t, half * MARKS + mark]
            for end in range(2):
                whole[end, 2 * t + half] += (
                    np.float32(attention) * heads[t, 2 * (MARKS + half) + end]
                )
