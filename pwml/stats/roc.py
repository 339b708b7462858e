"""The area under the ROC curve, for two classes or many. It is never flipped to exceed 0.5."""

from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.int64]

CHANCE_AUC = 0.5


def auc(y: ArrayLike, score: ArrayLike) -> float:
    """Return the chance that an event outscores a non-event; ties count one half.

    NaN if either kind is absent or a score is missing.
    """
    event, values = np.asarray(y).astype(bool), np.asarray(score, dtype=float)
    high, low = values[event], np.sort(values[~event])
    if not len(high) or not len(low) or np.isnan(values).any():
        return float("nan")
    twice_wins = low.searchsorted(high, "left").sum() + low.searchsorted(high, "right").sum()
    return float(twice_wins / (2 * len(high) * len(low)))


def contrasts(y: Codes, n_classes: int) -> list[tuple[int, int]]:
    """Return the pairs (class whose score is read, other class) that the AUC averages over."""
    present = np.flatnonzero(np.bincount(y, minlength=n_classes)).tolist()
    pairs = [(first, second) for first, second in permutations(present, 2)]
    return pairs[1:] if n_classes == 2 else pairs


def hand_till(y: Codes, scores: Floats) -> float:
    """Return Hand and Till's (2001) M over the classes present; for two classes, the AUC.

    Args:
        y: The class of each row, as a column of `scores`.
        scores: rows x classes.
    """
    areas = []
    for first, second in contrasts(y, scores.shape[1]):
        rows = (y == first) | (y == second)
        areas.append(auc(y[rows] == first, scores[rows, first]))
    return sum(areas) / len(areas) if areas else float("nan")


def weighted_hand_till(y: Codes, scores: Floats, weights: Floats) -> Floats:
    """Return `hand_till` under each row of `weights` (draws x rows), in time n log n."""
    areas = []
    for first, second in contrasts(y, scores.shape[1]):
        score = scores[:, first]
        high, low = np.flatnonzero(y == first), np.flatnonzero(y == second)
        low = low[np.argsort(score[low], kind="stable")]
        below = np.zeros((len(weights), len(low) + 1))
        np.cumsum(weights[:, low], axis=1, out=below[:, 1:])
        beaten = below[:, score[low].searchsorted(score[high], "left")]
        beaten += below[:, score[low].searchsorted(score[high], "right")]
        mass = weights[:, high]
        areas.append((mass * beaten).sum(axis=1) / (2 * mass.sum(axis=1) * below[:, -1]))
    return np.asarray(np.mean(areas, axis=0)) if areas else np.full(len(weights), np.nan)


def paired_hand_till(y: Codes, scores: Floats, weights: Floats) -> Floats:
    """Return the leave-pair-out AUC, which compares only rows 2k and 2k + 1 with each other."""
    partner = np.arange(len(y)) ^ 1
    areas = []
    for first, second in contrasts(y, scores.shape[1]):
        high = np.flatnonzero((y == first) & (y[partner] == second))
        low = partner[high]
        won = (np.sign(scores[high, first] - scores[low, first]) + 1) / 2
        mass = weights[:, high] * weights[:, low]
        areas.append((mass * won).sum(axis=1) / mass.sum(axis=1))
    return np.asarray(np.mean(areas, axis=0))
