"""Nothing is learned from held-out subjects."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin

from pwml.studies.classify.config import ClassifyConfig
from pwml.validation.cross_validation import cross_validate
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from tests.planted_tables import SMALL_FOREST, dataset, planted, study

EVERYTHING = {
    "model": SMALL_FOREST,
    "selection": {"kind": "forward_wrapper", "folds": 5},
    "resampling": "smote",
    "tuning": {"trials": 4, "folds": 3},
    "validation": {"folds": 5},
}


def test_on_noise_the_nested_auc_is_chance_and_the_published_one_is_not():
    runs = [
        study(planted({"a": 50, "b": 30}, columns=150, seed=seed), **EVERYTHING).metrics
        for seed in range(16)
    ]
    assert 0.44 < np.mean([run["auc"] for run in runs]) < 0.56
    assert np.mean([run["as_published"]["auc"] for run in runs]) > 0.68


def test_planted_features_are_found_among_noise():
    result = study(planted({"a": 70, "b": 45}, columns=150, shift=1.3, signal=3), **EVERYTHING)
    assert set(result.tables["selection_frequency"]["feature"][:3]) == {"f0", "f1", "f2"}
    assert result.metrics["auc_low"] > 0.7


@pytest.mark.parametrize("model", [SMALL_FOREST, "svm", "stepwise_logistic"], ids=str)
def test_other_held_out_subjects_cannot_change_a_prediction(model):
    frame = planted({"a": 30, "b": 20}, shift=1.2).assign(sex=["F", "M"] * 25)
    frame.loc[::2, "f0"] = np.nan
    config = ClassifyConfig(label="y", **EVERYTHING | {"model": model})
    sample = Sample.of(dataset(frame, covariates=["sex"]), config)
    plan = sample.outcome.split(config.validation, sample.groups, 0)
    plan = replace(plan, splits=plan.splits[:1])
    others, y = plan.splits[0].test[3:], sample.outcome.y.copy()
    y[others] = 1 - y[others]
    changed = replace(sample, frame=sample.frame.copy(), outcome=replace(sample.outcome, y=y))
    changed.frame.loc[others] = [*[1e3] * 6, "X"]
    before, after = (
        cross_validate(Recipe.of(config), data, plan, "").predictions.columns["p_b"]
        for data in (sample, changed)
    )
    assert_array_equal(before[:3], after[:3])
    assert (before[3:] != after[3:]).any()


@pytest.mark.parametrize("resampling", [None, "class_weights"])
def test_a_degenerate_svm_cannot_read_the_label_from_the_class_counts(resampling):
    settings = {"model": {"kind": "svm", "C": 0.01}, "validation": "loo", "resampling": resampling}
    assert study(planted({"a": 13, "b": 13}, columns=10), **settings).metrics["auc"] < 0.7


SCORED = []


class Spy(ClassifierMixin, BaseEstimator):
    """Records whether it is asked about a group that it was trained on; column 0 is the group."""

    def __init__(self, unused=0):
        self.unused = unused

    def fit(self, X, y):
        self.classes_, self.seen_ = np.unique(y), set(np.asarray(X)[:, 0])
        return self

    def decision_function(self, X):
        groups = np.asarray(X)[:, 0]
        if set(groups) != self.seen_:  # its own training rows set the margin's scale
            SCORED.append(bool(self.seen_ & set(groups)))
        return np.where(groups < 6, -1.0, 1.0)

    def predict(self, X):
        return self.classes_[(self.decision_function(X) > 0).astype(int)]


@pytest.mark.parametrize("kind", ["kfold", "loo", "leave_pair_out"])
def test_twelve_people_with_three_rows_are_never_on_both_sides_of_any_split(kind):
    groups = np.arange(12).repeat(3)
    frame = planted({"a": 18, "b": 18}, columns=1).assign(f0=1.0 * groups)
    settings = {"selection": {"folds": 3}, "resampling": "oversample"}
    settings["tuning"] = {"trials": 1, "folds": 3, "space": {"unused": [0]}}
    config = ClassifyConfig(
        label="y", model=Spy(), validation={"kind": kind, "pairs": 1}, **settings
    )
    sample = Sample.of(dataset(frame, groups), config)
    plan = sample.outcome.split(config.validation, groups, 0)
    SCORED.clear()
    cross_validate(Recipe.of(config), sample, plan, "")
    wrapper, tuning, calibration, outer = 3, 3, 5, 1
    assert [False] * len(plan.splits) * (wrapper + tuning + calibration + outer) == SCORED
