"""Which subjects are held out together. A group is never on both sides of a split."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pwml.errors import InputError
from pwml.models.folds import stratified_folds
from pwml.stats.roc import Codes
from pwml.validation.config import Validation


@dataclass(frozen=True)
class Split:
    """`test` rows are scored. `held_out` is those and the rest of their groups."""

    repeat: int
    fold: int
    test: Codes
    held_out: Codes

    def train(self, n_subjects: int) -> Codes:
        """Return the rows that the model learns from."""
        return np.delete(np.arange(n_subjects), self.held_out)

    def seed(self, study_seed: int) -> int:
        """Return this fold's seed: with one for all, a resampler's draws would follow the class."""
        entropy = np.random.SeedSequence([study_seed, self.repeat, self.fold])
        return int(entropy.generate_state(1)[0])


@dataclass(frozen=True)
class SplitPlan:
    """A cohort's splits, and the validation that made them once it was adapted to the cohort."""

    validation: Validation
    splits: list[Split]

    @property
    def kind(self) -> str:
        """The kind of validation."""
        return self.validation.kind

    @property
    def folds(self) -> int:
        """The number of folds in one repeat."""
        return max(split.fold for split in self.splits) + 1


def make_splits(
    validation: Validation, y: Codes, groups: Codes, seed: int, sites: Codes | None = None
) -> list[Split]:
    """Return the splits. They depend on nothing but these arguments."""
    if validation.kind == "leave_site_out":
        if sites is None:
            raise InputError("This study cannot leave one site out: choose another validation.")
        return [
            Split(0, fold, rows, np.flatnonzero(np.isin(groups, groups[rows])))
            for fold, rows in enumerate(_members(sites))
        ]
    if validation.kind == "kfold":
        return [
            Split(repeat, fold, rows, rows)
            for repeat in range(validation.repeats)
            for fold, rows in enumerate(
                _members(stratified_folds(y, groups, validation.folds, seed, repeat))
            )
        ]
    group = pd.factorize(groups)[0]
    members = _members(group)
    if validation.kind == "loo":
        return [Split(0, fold, rows, rows) for fold, rows in enumerate(members)]
    return [
        Split(0, fold, pair, np.union1d(members[group[pair[0]]], members[group[pair[1]]]))
        for fold, pair in enumerate(_pairs(y, validation.pairs, seed))
    ]


def _members(codes: Codes) -> list[Codes]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _pairs(y: Codes, most: int, seed: int) -> Codes:
    """Return pairs x 2 of subjects from different classes.

    Beyond `most` they are a sample that holds every subject of a class equally often, to
    within one, and at least once.
    """
    random = np.random.RandomState(seed)
    classes = [random.permutation(rows) for rows in _members(y) if len(rows)]
    blocks: list[Codes] = []
    for first, second in combinations(classes, 2):
        m, n = len(first), len(second)
        turn = np.arange(min(m * n, max(most // math.comb(len(classes), 2), m, n)))
        partner = (turn + turn // math.lcm(m, n)) % n
        blocks.append(np.column_stack([first[turn % m], second[partner]]))
    return np.concatenate(blocks)


def splits_digest(splits: Sequence[Split], subjects: Sequence[str]) -> str:
    """Return a hash that is equal only for the same splits of the same subjects."""
    digest = hashlib.sha256("\0".join(subjects).encode())
    for split in splits:
        numbers: list[ArrayLike] = [
            [split.repeat, split.fold],
            split.test,
            [-1],
            split.held_out,
            [-1],
        ]
        digest.update(np.concatenate(numbers).astype("<i8").tobytes())
    return digest.hexdigest()[:16]
