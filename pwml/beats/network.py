"""The delineating network, run with numpy. training/ holds its twin in torch, and retrains it.

A lead's sign cannot matter, because the first layer keeps only the size of its filters' outputs.
Dilated convolutions follow, and halfway the leads of a beat share what they have seen. Each
product of matrices covers one lead of one beat, so neither batches nor threads change results.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwml.beats.trace import Flags, Floats, Singles
from pwml.beats.windows import MARGIN, SPAN, TIME_S, Windows, context

Weights = dict[str, Singles]

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
STEM_TAPS = 2 * MARGIN + 2
DILATIONS = (1, 2, 4, 8, 3, 1)
SHARE_AFTER = 3  # the convolution after which the leads are pooled
MARKS = 3  # P onset, P offset, QRS onset
_BATCH = 48  # windows at a time, which stay in the processor's cache


@dataclass(frozen=True)
class Prediction:
    """What the network says of each beat and lead."""

    marks_s: Floats  # beats x leads x MARKS, from R
    doubt_s: Floats  # beats x leads x MARKS: the SD of each mark's distribution
    whole_s: Floats  # beats x 2: onset and offset of the P wave that the leads show together
    p_logit: Floats  # beats x leads: log odds that a P wave precedes the QRS
    af_logit: Floats  # beats x leads: log odds of fibrillation or flutter


@cache
def shipped_weights() -> Weights:
    """Return the weights that come with pwml."""
    return load_weights(WEIGHTS_FILE)


def load_weights(path: Path) -> Weights:
    """Return the arrays of a file that training wrote."""
    with np.load(path, allow_pickle=False) as arrays:
        return {name: np.ascontiguousarray(arrays[name], dtype=np.float32) for name in arrays}


def predict(windows: Windows, votes: Flags, weights: Weights) -> Prediction:
    """Run the network. `votes` is beats x leads: the leads whose evidence the others may use."""
    beats, leads = votes.shape
    extra = context(windows.spread, windows.previous_s)
    logits = np.empty((beats, leads, MARKS, SPAN), dtype=np.float32)
    whole = np.empty((beats, 2, SPAN), dtype=np.float32)
    flags = np.empty((beats, leads, 2))
    step = max(_BATCH // leads, 1)
    for start in range(0, beats, step):
        part = slice(start, start + step)
        hidden = _stem(windows.beat[part], windows.median[part], extra[part], weights)
        logits[part], whole[part], flags[part] = _body(hidden, votes[part], weights)
    marks_s, doubt_s = _mean_and_sd(logits)
    return Prediction(marks_s, doubt_s, _mean_and_sd(whole)[0], flags[..., 0], flags[..., 1])


def _mean_and_sd(logits: Singles) -> tuple[Floats, Floats]:
    """Return those of the times whose log odds lie along the last axis, which is overwritten."""
    logits -= logits.max(axis=-1, keepdims=True)
    odds = np.exp(np.maximum(logits, -30, out=logits), out=logits)
    time_s = TIME_S[MARGIN:-MARGIN].astype(np.float32)
    total = odds.sum(axis=-1).astype(float)
    mean = (odds * time_s).sum(axis=-1) / total
    variance = (odds * time_s**2).sum(axis=-1) / total - mean**2
    return mean, np.sqrt(np.maximum(variance, 0))


def _stem(beat: Singles, median: Singles, extra: Singles, weights: Weights) -> Singles:
    taps = [sliding_window_view(x, STEM_TAPS, axis=2)[:, :, ::2] for x in (beat, median)]
    size = np.abs(np.concatenate(taps, axis=3) @ weights["stem"])
    size += 1
    inputs = np.concatenate([np.log(size, out=size), extra], axis=3)
    return np.asarray(inputs @ weights["mix"] + weights["mix_bias"])


def _body(hidden: Singles, votes: Flags, weights: Weights) -> tuple[Singles, Singles, Singles]:
    """Return the logits of each lead's marks, of the whole wave's, and of the flags."""
    beats, leads, steps, width = hidden.shape
    pad = max(DILATIONS)
    active = np.zeros((beats, leads, steps + 2 * pad, width), dtype=np.float32)
    middle = active[:, :, pad:-pad]
    zero = np.zeros((steps, width), dtype=np.float32)  # numpy is slower against a scalar
    for layer, dilation in enumerate(DILATIONS):
        np.maximum(hidden, zero, out=middle)
        for tap, kernel in enumerate(weights[f"conv{layer}"]):
            start = pad + (tap - 1) * dilation
            hidden += active[:, :, start : start + steps] @ kernel
        hidden += weights[f"conv{layer}_bias"]
        if layer == SHARE_AFTER:
            say = _share(hidden, np.maximum(hidden, zero), votes, weights)
    np.maximum(hidden, zero, out=hidden)
    marks = hidden @ weights["marks"]  # two samples a step
    marks = marks.reshape(beats, leads, SPAN, MARKS).swapaxes(2, 3)
    whole = ((hidden @ weights["whole"]) * say).sum(axis=1).reshape(beats, SPAN, 2).swapaxes(1, 2)
    pooled = np.concatenate([_mean_over_time(hidden), hidden.max(axis=2, keepdims=True)], axis=3)
    summary = np.maximum(pooled @ weights["summary"] + weights["summary_bias"], 0)
    return marks, whole, (summary @ weights["flags"] + weights["flags_bias"])[:, :, 0]


def _share(hidden: Singles, active: Singles, votes: Flags, weights: Weights) -> Singles:
    """Add what each lead learns from its whole window and the other leads; return their say."""
    overall = _mean_over_time(active) @ weights["overall"]
    score = overall[..., -1:] - np.where(votes, np.float32(0), np.float32(50))[..., None, None]
    say = np.exp(score - score.max(axis=1, keepdims=True))
    say /= say.sum(axis=1, keepdims=True)
    hidden += (active * say).sum(axis=1, keepdims=True) @ weights["share"]
    hidden += overall[..., :-1]
    return np.asarray(say)


def _mean_over_time(hidden: Singles) -> Singles:
    steps = hidden.shape[2]
    return np.full((1, steps), 1 / steps, dtype=np.float32) @ hidden
