"""A stack keeps what the covariates know, learns nothing from held-out subjects, and is stored."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pwml
from benchmarks.stacking import cohort, one_draw
from pwml.studies.classify.config import ClassifyConfig
from pwml.validation.cross_validation import cross_validate
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from tests.planted_tables import SMALL_FOREST, dataset, planted, study


@pytest.mark.parametrize("model", ["random_forest", "cox"])
def test_useless_features_cost_next_to_nothing_and_useful_ones_add(model):
    alone, drowned, stacked = np.mean([one_draw(model, 0, False, s) for s in range(3)], axis=0)
    assert stacked > alone - 0.02 and drowned < alone - 0.08
    alone, _, stacked = np.mean([one_draw(model, 0.6, False, s) for s in range(3)], axis=0)
    assert stacked > alone + 0.02


def test_other_held_out_subjects_cannot_change_a_prediction():
    frame = planted({"a": 30, "b": 30}, shift=1.2).assign(age=np.arange(60.0) % 17)
    keys = {"model": SMALL_FOREST, "selection": "screen", "covariates": ["age"], "stack": True}
    config = ClassifyConfig(label="y", **keys)
    sample = Sample.of(dataset(frame, covariates=["age"]), config)
    plan = sample.outcome.split(config.validation, sample.groups, 0)
    plan = replace(plan, splits=plan.splits[:1])
    others, y = plan.splits[0].test[3:], sample.outcome.y.copy()
    y[others] = 1 - y[others]
    changed = replace(sample, frame=sample.frame.copy(), outcome=replace(sample.outcome, y=y))
    changed.frame.loc[others] = 1e3
    before, after = (
        cross_validate(Recipe.of(config), data, plan, "").predictions.columns["p_b"][:3]
        for data in (sample, changed)
    )
    assert_array_equal(before, after)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "svm", "resampling": "smote"},
        {"model": "stepwise_logistic", "threshold": {"sensitivity": 0.8}},
        {"model": SMALL_FOREST, "sizes": {"a": 25, "b": 25, "c": 25}},
    ],
    ids=["svm", "stepwise", "three classes"],
)
def test_any_model_stacks(keys):
    keys = dict(keys)
    frame = planted(keys.pop("sizes", {"a": 45, "b": 30}), shift=2).assign(
        sex=np.resize(["F", "M"], 75)
    )
    data = dataset(frame, covariates=["sex"])
    result = study(data, covariates=["sex"], stack=True, validation={"folds": 3}, **keys)
    assert result.metrics["auc"] > 0.85
    assert set(result.tables["held_out_importance"]["feature"][:2]) == {"f0", "f1"}


@pytest.mark.parametrize("timed", [False, True])
def test_a_stored_stack_predicts_as_the_fitted_one_does(timed, tmp_path):
    table = cohort(200, 0.6, True, 0, timed).frame.drop(columns=[f"f{at}" for at in range(5, 200)])
    outcome = (
        {"study": "survival", "time": "t", "event": "y", "horizon": 12}
        if timed
        else {"label": "y", "model": SMALL_FOREST}
    )
    keys = {"table": table, "covariates": ["age", "sex"], "stack": True, "validation": {"folds": 3}}
    result = pwml.run(outcome | keys, tmp_path, jobs=1, importance=False)
    assert result.model["model"].splines_ and result.model["model"].uses_score_
    scores = pwml.predict(tmp_path, table=table)
    fitted = result.model.predict(table) if timed else result.model.predict_proba(table)[:, 1]
    assert scores["risk_score" if timed else "p_1"].to_numpy() == pytest.approx(fitted)
