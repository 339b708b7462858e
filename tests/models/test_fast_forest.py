"""The compiled forest against scikit-learn's, in distribution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

from pwml.models.fast_forest import (
    ForestShape,
    Ranked,
    by_column,
    forest_importances,
    forest_probabilities,
)

THEIR_TREES, OUR_TREES = 600, 20_000
CASES = {
    "plain": ((40, 40), {}, None),
    "ties and a constant": ((40, 40), {}, 0),
    "weights": ((65, 15), {"class_weight": "balanced"}, None),
    "four classes": ((30, 20, 15, 15), {"max_features": 0.5}, 1),
    "pruned": ((50, 30), {"min_samples_leaf": 5, "max_depth": 3, "max_features": 1}, 0),
}


def table(sizes, decimals, seed=0):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    x = rng.normal(size=(len(y), 6)) + np.outer(y, [1, 0.5, 0, 0, 0, 0])
    held_out = rng.normal(0.3, 1.2, size=(60, 6))
    if decimals is not None:
        x, held_out = x.round(decimals), held_out.round(1)
        x[:, 5] = 2.0
    return x, y, held_out


@pytest.mark.parametrize("case", CASES)
def test_probabilities_and_importances_differ_only_by_sampling_error(case):
    sizes, options, decimals = CASES[case]
    x, y, held_out = table(sizes, decimals)
    forest = RandomForestClassifier(THEIR_TREES, random_state=0, **options).fit(x, y)
    shape = ForestShape.of(RandomForestClassifier(OUR_TREES, **options))
    training = Ranked.of(x, y, len(sizes))
    ours = {
        "votes": forest_probabilities(shape, training, range(6), by_column(held_out), 1),
        "importances": forest_importances(shape, training, 1),
    }
    theirs = {
        "votes": np.array([tree.predict_proba(held_out) for tree in forest]),
        "importances": np.array([tree.feature_importances_ for tree in forest]),
    }
    for name, by_tree in theirs.items():
        difference = ours[name] - by_tree.mean(axis=0)
        # Where few of their trees cast a vote, the variance is at least that of a rare count.
        variance = by_tree.var(axis=0) + np.abs(difference) + 1e-12
        z = difference / np.sqrt(variance * (1 / THEIR_TREES + 1 / OUR_TREES))
        assert np.abs(z).max() < 4, name
        assert np.sqrt((z**2).mean()) < 1.6, name


def test_thousands_of_rows():
    x, y, held_out = table((1500, 1500), None)
    theirs = RandomForestClassifier(150, random_state=0).fit(x, y).predict_proba(held_out)
    ours = forest_probabilities(
        ForestShape(600), Ranked.of(x, y, 2), range(6), by_column(held_out), 0
    )
    assert np.sqrt(((ours - theirs) ** 2).mean()) < 0.5 * (1 / 150 + 1 / 600) ** 0.5


def test_only_the_given_columns_are_used():
    x, y, held_out = table((40, 40), None)
    shape = ForestShape(50)
    among = forest_probabilities(shape, Ranked.of(x, y, 2), [4, 1], by_column(held_out), 3)
    alone = Ranked.of(x[:, [4, 1]], y, 2)
    assert_allclose(
        among, forest_probabilities(shape, alone, [0, 1], by_column(held_out[:, [4, 1]]), 3)
    )


@pytest.mark.parametrize(
    "estimator",
    [
        ExtraTreesClassifier(),
        RandomForestClassifier(criterion="entropy"),
        RandomForestClassifier(bootstrap=False),
        RandomForestClassifier(min_samples_leaf=0.1),
        RandomForestClassifier(class_weight={0: 1, 1: 3}),
    ],
    ids=repr,
)
def test_other_forests_take_the_general_path(estimator):
    assert ForestShape.of(estimator) is None
