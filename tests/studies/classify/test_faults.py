"""Awkward designs and data: each is adapted with a notice, or refused before any work."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

from pwml.errors import InputError
from pwml.io.sheets.yaml_file import load_yaml
from pwml.studies.classify.config import ClassifyConfig
from pwml.support.resources import shipped
from pwml.validation.checks import check_design
from tests.planted_tables import SMALL_FOREST, dataset, planted, study


def check(sizes, groups=None, n_features=20, **settings):
    data = dataset(pd.DataFrame({"y": np.repeat(list(sizes), list(sizes.values()))}), groups)
    columns = pd.DataFrame(0.0, data.frame.index, [f"f{at}" for at in range(n_features or 0)])
    data = replace(data, frame=data.frame.join(columns), features=list(columns))
    return " ".join(check_design(ClassifyConfig(label="y", **settings), data))


def test_leave_one_out_gives_one_pooled_auc_marked_as_biased():
    result = study(planted({"a": 12, "b": 12}, shift=1), validation={"kind": "loo"})
    found = result.predictions
    assert result.metrics["auc"] == pytest.approx(roc_auc_score(found["label"], found["p_b"]))
    assert result.metrics["auc_biased"]
    assert result.tables["folds"]["auc"].isna().all()
    assert "biased" in " ".join(result.notes)


def test_with_no_information_pooling_gives_0_and_pairs_give_a_half():
    frame = planted({"a": 6, "b": 4}, columns=1).assign(f0=1.0)
    pooled = study(frame, validation="loo").metrics
    assert pooled["auc"] == 0
    assert pooled["auc_high"] > 0.5
    pairs = study(frame, validation="leave_pair_out").metrics
    assert (pairs["auc"], pairs["auc_biased"], pairs["folds"]) == (0.5, False, 24)
    assert pairs["accuracy"] == pytest.approx(0.6)


def test_leave_pair_out_of_a_fixed_direction_is_the_columns_own_auc():
    frame = planted({"a": 9, "b": 7}, columns=1, shift=1.5)
    expected = roc_auc_score(frame["y"], frame["f0"])
    assert study(frame, validation="leave_pair_out").metrics["auc"] == pytest.approx(expected)


def test_smote_with_20_against_4_is_adapted_with_notices():
    sizes = {"no": 20, "yes": 4}
    notices = check(sizes, resampling="smote", selection="forward_wrapper")
    assert "Using 4 folds instead of 10" in notices
    assert "SMOTE uses fewer than 5 neighbours" in notices
    assert "Inner validation uses fewer" in notices
    assert "no: 20, yes: 4" in notices
    settings = {"selection": "forward_wrapper", "tuning": {"trials": 2}, "resampling": "smote"}
    result = study(planted(sizes, shift=4), model=SMALL_FOREST, **settings)
    assert result.metrics["folds"] == 4
    assert result.metrics["auc"] > 0.8
    assert "SMOTE uses fewer" in " ".join(result.notes)


@pytest.mark.parametrize("model", ["svm", "stepwise_logistic", SMALL_FOREST], ids=str)
def test_the_smallest_allowed_study_finishes(model):
    settings = {"selection": {"alpha": 1}, "tuning": {"trials": 1}, "resampling": "smote"}
    frame = planted({"a": 4, "b": 3}, columns=2)
    result = study(frame, model=model, validation={"folds": 2}, permutations=1, **settings)
    assert result.predictions[["p_a", "p_b"]].sum(axis=1).tolist() == pytest.approx([1] * 7)


@pytest.mark.parametrize("x", [[1, 2, 3, 4, 5, 6, 7, 8], [1, 2, 3, 4, 4, 6, 7, 8]])
def test_separation_is_reported(x):
    result = study(pd.DataFrame({"x": x, "y": [0] * 4 + [1] * 4}), model="stepwise_logistic")
    assert result.metrics["separation"] is True
    assert 1 < result.tables["coefficients"]["odds_ratio"].iloc[1] < 5
    assert "On all subjects, the chosen columns showed separation" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("columns", "settings", "why"),
    [
        ({}, {"selection": {"alpha": 1e-9}, "resampling": "smote"}, "no feature passed the screen"),
        ({"f0": 0.1, "f1": np.nan}, {"tuning": {}}, "every column was constant or missing"),
    ],
)
def test_a_fold_without_features_predicts_the_class_shares(columns, settings, why):
    frame = planted({"a": 30, "b": 10}, columns=2).assign(**columns)
    result = study(frame, model=SMALL_FOREST, **settings)
    assert (result.predictions["p_b"] == 0.25).all()
    assert (result.metrics["auc"], result.metrics["selected"]) == (0.5, [])
    assert f"In 10 of 10 folds, {why}" in " ".join(result.notes)
    assert result.model.predict_proba(frame[:1]).tolist() == [[0.75, 0.25]]


def test_constant_and_empty_columns_are_named_and_change_nothing():
    frame = planted({"a": 15, "b": 15}, shift=1)
    result = study(frame.assign(flat=2.0, void=np.nan))
    assert result.predictions.equals(study(frame).predictions)
    assert "constant or all missing, and no model uses them: flat, void" in " ".join(result.notes)


def test_a_forest_sees_columns_in_tiny_units_and_survives_huge_values():
    frame = planted({"a": 20, "b": 20}, shift=3, signal=1)
    frame["f0"] *= 1e-12
    frame.loc[0, "f1"] = 1e300
    settings = {"selection": {"kind": "ranking", "alpha": 1, "keep": 1}, "validation": {"folds": 3}}
    result = study(frame, model=SMALL_FOREST, **settings)
    assert result.metrics["selected"] == ["f0"]
    assert result.metrics["auc"] > 0.85
    assert "read as missing in f1" in " ".join(result.notes)


def test_odd_class_names_are_neither_lost_nor_merged():
    sizes = {"D+": 6, "D-": 7, "sens@90%": 8, "x" * 10_000: 9}
    result = study(planted(sizes, shift=3), positive="D-", selection="ranking")
    assert result.metrics["class_counts"] == sizes
    assert result.model.classes_.tolist() == list(sizes)
    assert list(result.predictions)[4:] == [f"p_{name}" for name in sizes]


@pytest.mark.parametrize(
    ("sizes", "settings", "message"),
    [
        ({"a": 20}, {}, r"only one class \(a: 20\)"),
        ({"a": 20, "b": 2}, {}, "at least 3, and the counts are a: 20, b: 2"),
        ({"af": 5, "b": 5}, {"positive": "afib"}, "Did you mean 'af'"),
        ({"a": 5, "b": 5, "c": 5}, {"model": "stepwise_logistic"}, "needs two classes"),
        ({"a": 3, "b": 3}, {"groups": [0, 1, 2, 3, 3, 3]}, "subjects of 'b' are in 1"),
        ({"a": 3, "b": 3}, {"groups": [0, 1, 1] * 2, "validation": "leave_pair_out"}, "no subject"),
        ({"a": 5, "b": 5}, {"validation": {"kind": "loo", "repeats": 2}}, "Only kfold has repeats"),
        (
            {"a": 5, "b": 5},
            {"model": KNeighborsClassifier(), "resampling": "class_weights"},
            "takes no class weights",
        ),
    ],
)
def test_impossible_designs_are_refused(sizes, settings, message):
    with pytest.raises(InputError, match=message):
        check(sizes, **settings)


def test_unusable_columns_are_refused():
    frame = planted({"a": 30, "b": 30}).assign(born=[f"day {row}" for row in range(60)])
    with pytest.raises(InputError, match="'born' is text with 60 different values"):
        study(dataset(frame, covariates=["born"]))
    with pytest.raises(InputError, match="Unknown forced column 'F1'"):
        study(frame.drop(columns="born"), forced=["F1"])


def test_a_study_of_hours_says_so_and_an_ordinary_one_does_not():
    biobank, wrapper = {"a": 5000, "b": 5000}, {"selection": "forward_wrapper"}
    assert "hours on one core" in check(biobank, validation="loo", **wrapper)
    assert "if there are 100 features" in check(biobank, n_features=None, validation="loo")
    assert check(biobank) == check({"a": 56, "b": 34, "c": 47}, n_features=263, **wrapper) == ""


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "random_forrest"}, "Did you mean 'random_forest'"),
        ({"model": {"kind": "random_forest", "tress": 5}}, "Did you mean 'trees'"),
        ({"model": {"trees": 0}}, "model.trees"),
        ({"model": 3}, "or a scikit-learn classifier"),
        ({"selection": "wrapper"}, "Did you mean 'forward_wrapper'"),
        ({"resampling": "smot"}, "Did you mean 'smote'"),
        ({"validation": {"kind": "k-fold"}}, "Did you mean 'kfold'"),
        ({"test_cohort": "a.csv", "test_table": "b.csv"}, "not both"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValidationError, match=message):
        ClassifyConfig(label="y", **settings)


@pytest.mark.parametrize("name", ["filos", "ortigosa-pre", "ortigosa-post", "ortigosa-both"])
def test_the_papers_experiments_load_and_survive_being_written(name):
    config = ClassifyConfig(**load_yaml(shipped("experiments")[name]))
    assert config.name == name
    assert ClassifyConfig(**config.model_dump(mode="json")) == config
