"""Optuna's search inside each fold."""

import pytest
from sklearn.neighbors import KNeighborsClassifier

from pwml.errors import InputError
from tests.planted_tables import SMALL_FOREST, planted, study

FRAME = planted({"a": 25, "b": 25}, shift=1)


def tuned(model, **tuning):
    return study(FRAME, model=model, tuning={"folds": 3, **tuning}, validation={"folds": 2})


def test_every_fit_has_its_own_trials_and_the_best_is_used():
    result = tuned("logistic", trials=4)
    trials = result.tables["trials"]
    assert trials["fit"].value_counts().to_dict() == dict.fromkeys(
        ["final", "repeat 0 fold 0", "repeat 0 fold 1"], 4
    )
    best = trials.query("best").set_index("fit")
    assert best["auc"].to_dict() == trials.groupby("fit")["auc"].max().to_dict()
    assert result.model["model"].C == best.loc["final", "param_C"] == result.metrics["tuned"]["C"]
    assert result.metrics["as_published"]["optimistic"]
    assert trials.equals(tuned("logistic", trials=4).tables["trials"])


def test_a_given_space_replaces_the_default():
    space = {"max_depth": {"low": "1", "high": 3}, "max_features": ["sqrt", 1.0]}
    trials = tuned(SMALL_FOREST, trials=6, space=space).tables["trials"]
    assert list(trials.filter(like="param_")) == ["param_max_depth", "param_max_features"]
    assert set(trials["param_max_depth"]) == {1, 2, 3}
    assert set(trials["param_max_features"]) == {"sqrt", 1.0}


def test_a_users_classifier_is_tuned_by_its_own_parameter_names():
    result = tuned(KNeighborsClassifier(), trials=3, space={"n_neighbors": {"low": 6, "high": 9}})
    assert result.model["model"].n_neighbors in range(6, 10)


@pytest.mark.parametrize(
    ("model", "space", "message"),
    [
        ("logistic", {"c": [1]}, "Did you mean 'C'"),
        ("logistic", {"C": {"low": 0, "high": 1}}, "C cannot be 0"),
        (KNeighborsClassifier(), {}, "name its parameters"),
    ],
)
def test_a_bad_space_is_refused(model, space, message):
    with pytest.raises(InputError, match=message):
        tuned(model, space=space)
