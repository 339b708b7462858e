"""Stratified folds that keep groups whole. Inner and outer validation both use them."""

import numpy as np

from pwml.stats.roc import Codes


def _class_counts(y: Codes, group: Codes) -> Codes:
    """Return subjects by group, numbered from 0, and class."""
    counts = np.zeros((group.max() + 1, y.max() + 1), np.int64)
    np.add.at(counts, (group, y), 1)
    return counts


def groups_holding(y: Codes, groups: Codes) -> Codes:
    """Return, for each class, how many groups have a subject of it."""
    counts = _class_counts(y, np.unique(groups, return_inverse=True)[1])
    return np.asarray((counts > 0).sum(axis=0))


def possible_folds(y: Codes, groups: Codes, wanted: int) -> int:
    """Return `wanted`, lowered to the number of groups that hold the rarest class, but not to 1."""
    holding = groups_holding(y, groups)
    return int(max(2, min(wanted, holding[holding > 0].min())))


def stratified_folds(y: Codes, groups: Codes, wanted: int, seed: int, repeat: int = 0) -> Codes:
    """Return each subject's fold, numbered from 0; there are at most `possible_folds`.

    Groups are shuffled and then assigned, the largest first, each to the fold with the fewest
    subjects of its classes. A tie goes to the smallest fold.
    """
    group = np.unique(groups, return_inverse=True)[1]
    counts = _class_counts(y, group)
    n_folds = possible_folds(y, groups, wanted)
    sizes, totals = counts.sum(axis=1), np.maximum(counts.sum(axis=0), 1)
    # RandomState's stream is frozen, so a seed gives the same folds in every NumPy.
    order = np.random.RandomState([seed, repeat]).permutation(len(counts))
    order = order[np.lexsort(((counts > 0).argmax(axis=1)[order], -sizes[order]))]
    needs = counts / totals**2
    dealt, filled = np.zeros((n_folds, len(totals))), np.zeros(n_folds)
    fold = np.empty(len(counts), np.int64)
    for member in order:
        chosen = np.lexsort((filled, (dealt * needs[member]).sum(axis=1)))[0]
        fold[member] = chosen
        dealt[chosen] += counts[member]
        filled[chosen] += sizes[member]
    return np.unique(fold, return_inverse=True)[1][group]


def index_pairs(fold: Codes) -> list[tuple[Codes, Codes]]:
    """Return the training and held-out rows of each fold."""
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(fold.max() + 1)]
