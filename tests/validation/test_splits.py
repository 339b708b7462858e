"""Folds and pairs: stratified, whole groups, and the same for the same seed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pwml.validation.analyses.permutations import shuffled_rows
from pwml.validation.config import Validation
from pwml.validation.splits import make_splits, splits_digest

Y = np.repeat([0, 1, 2], [56, 34, 47])
ALONE = np.arange(len(Y))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 12)), max_size=30),
    st.sampled_from(["kfold", "loo", "leave_pair_out"]),
)
def test_no_group_is_on_both_sides_and_everyone_is_scored(rows, kind):
    y, groups = np.array([(0, 0), (1, 1), *rows]).T
    splits = make_splits(Validation(kind=kind, pairs=5), y, groups, 0)
    for split in splits:
        assert not set(groups[split.test]) & set(groups[split.train(len(y))])
    scored = np.concatenate([split.test for split in splits]).tolist()
    assert sorted(set(scored) if kind == "leave_pair_out" else scored) == list(range(len(y)))


def test_folds_are_even_in_every_class_and_in_size():
    splits = make_splits(Validation(), Y, ALONE, 0)
    counts = np.array([np.bincount(Y[split.test]) for split in splits])
    assert counts.shape == (10, 3)
    assert np.ptp(counts, axis=0).max() == np.ptp(counts.sum(axis=1)) == 1


def test_repeats_and_seeds_differ_and_the_digest_tells():
    def digest(seed, names=ALONE):
        return splits_digest(make_splits(Validation(), Y, ALONE, seed), [str(n) for n in names])

    assert digest(0) == digest(0)
    assert len({digest(0), digest(1), digest(0, ALONE[::-1])}) == 3
    splits = make_splits(Validation(repeats=3), Y, ALONE, 0)
    assert len({tuple(split.test) for split in splits}) == 30


@pytest.mark.parametrize(("most", "count"), [(1000, 324), (100, 100), (1, 36)])
def test_pairs_are_distinct_and_spread_evenly(most, count):
    y = np.repeat([0, 1], [36, 9])
    splits = make_splits(Validation(kind="leave_pair_out", pairs=most), y, np.arange(45), 0)
    pairs = np.array([split.test for split in splits])
    assert len(np.unique(pairs, axis=0)) == len(pairs) == count
    assert (y[pairs] == [0, 1]).all()
    uses = np.bincount(pairs.ravel())
    assert max(np.ptp(uses[:36]), np.ptp(uses[36:])) <= 1


def test_shuffled_labels_keep_a_group_of_one_class_and_a_site_of_its_mix():
    random, groups = np.random.default_rng(0), np.arange(20).repeat(3)
    y = (groups % 2)[shuffled_rows(groups % 2, groups, random)]
    assert not np.ptp(y.reshape(20, 3), axis=1).any()
    assert (y != groups % 2).any()
    sites, mixed = np.repeat([0, 1], [10, 20]), np.repeat([1, 0, 1, 0], [8, 2, 3, 17])
    y = mixed[shuffled_rows(mixed, sites, random)]
    assert (y[:10].sum(), y[10:].sum()) == (8, 3)
    assert (y != mixed).any()
