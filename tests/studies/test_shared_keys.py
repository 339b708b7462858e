"""Each key of the engine works in each kind of study that learns. Only `x0` says anything."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pwml.studies import STUDIES
from pwml.support.cache import Cache
from pwml.validation.config import PredictionConfig
from pwml.workflow.experiment import load_experiment
from tests.studies.results import render

SUBJECTS = 150
FOLLOW_UP = {"time": "months", "event": "recurred"}
KINDS = {
    "classify": {"study": "classify", "label": "ill", "model": "logistic"},
    "survival": {"study": "survival", **FOLLOW_UP},
    "compare classes": {"study": "compare", "label": "ill", "model": "logistic"},
    "compare survival": {"study": "compare", **FOLLOW_UP},
}


def cohort():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(SUBJECTS, 3))).add_prefix("x")
    due, lost = rng.exponential(25 * np.exp(-1.5 * table["x0"])), rng.uniform(6, 36, SUBJECTS)
    return table.assign(
        subject=[f"s{at}" for at in range(SUBJECTS)],
        ill=np.where(1.5 * table["x0"] + rng.logistic(size=SUBJECTS) > 0, "yes", "no"),
        months=np.minimum(due, lost),
        recurred=np.where(due <= lost, "yes", "no"),
        age=rng.normal(60, 10, SUBJECTS),
        sex=rng.choice(["F", "M"], SUBJECTS),
        site=np.resize(["north", "south", "west"], SUBJECTS),
        family=[f"f{at // 3}" for at in range(SUBJECTS)],
    )


@pytest.fixture
def run(tmp_path):
    def run(kind, **keys):
        keys, table = {"validation": {"folds": 3}} | KINDS[kind] | keys, cohort()
        if "time" not in keys:
            table = table.drop(columns="months")
        table.to_csv(path := tmp_path / "table.csv", index=False)
        source = {"tables": [path]} if keys["study"] == "compare" else {"table": path}
        loaded = load_experiment(keys | source, {})
        result = loaded.study.prepare(loaded.config, Path()).compute(Cache())
        return result, "c_index" if "time" in keys else "auc"

    return run


def figures(result):
    """The study's own, or those of a comparison's first arm."""
    return (
        result.tables["arm_metrics"].iloc[0] if "arm_metrics" in result.tables else result.metrics
    )


def predictions(result):
    rows = result.predictions
    return rows[rows["feature_set"] == "all"] if "feature_set" in rows else rows


def folds_of(result, column):
    """For each value of a column, the number of folds that hold it."""
    return predictions(result).merge(cohort(), on="subject").groupby(column)["fold"].nunique()


def first_column(table):
    return table["feature"].iloc[0]


CHECKS = {
    "validation": (
        {"kind": "leave_site_out", "site": "site"},
        lambda r, m: (
            folds_of(r, "site").tolist() == [1, 1, 1] and r.tables["sites"][m].min() > 0.65
        ),
    ),
    "groups": ("family", lambda r, m: folds_of(r, "family").max() == 1),
    "permutations": (
        19,
        lambda r, m: (
            figures(r)["permutation_p"] == 1 / 20
            and abs(r.tables["permutations"][m].mean() - 0.5) < 0.06
        ),
    ),
    "subgroups": (
        ["sex"],
        lambda r, m: (
            r.tables["subgroups"]["subjects"].sum() == SUBJECTS
            and r.tables["subgroups"][m].min() > 0.65
        ),
    ),
    "match": (
        ["sex"],
        lambda r, m: (
            r.tables["balance"]["smd_after"].tolist() == [0]
            and predictions(r)
            .merge(r.tables["matched_sets"], on="subject")
            .groupby("set")["fold"]
            .agg(["size", "nunique"])
            .eq([2, 1])
            .all(axis=None)
        ),
    ),
    "scores": (["x1"], lambda r, m: r.tables["scores"][f"{m}_gain_low"].item() > 0),
    "importance": (True, lambda r, m: first_column(r.tables["held_out_importance"]) == "x0"),
    "learning_curve": (
        True,
        lambda r, m: r.tables["learning_curve"]["train_subjects"].iloc[-1] == SUBJECTS * 2 / 3,
    ),
    "selection": (
        {"kind": "forward_wrapper", "folds": 3},
        lambda r, m: first_column(r.tables["selection_frequency"]) == "x0",
    ),
}
ELSEWHERE = {"model", "forced", "resampling", "tuning", "stack"}  # below, and in tests/validation


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("key", CHECKS)
def test_a_shared_key_does_its_work(run, kind, key):
    value, check = CHECKS[key]
    result, metric = run(kind, **{"importance": False, key: value})
    assert figures(result)[f"{metric}_low"] > 0.6
    assert check(result, metric)


@pytest.mark.parametrize("kind", KINDS)
def test_forced_columns_stay_and_tuning_searches_its_space(run, kind):
    space = {"penalty" if "survival" in kind else "C": [0.5, 2]}
    tuning = {"trials": 2, "folds": 2, "space": space}
    result, _ = run(kind, selection="screen", forced=["x2"], tuning=tuning, importance=False)
    assert result.tables["selection_frequency"].set_index("feature").loc["x2", "share"] == 1
    assert set(result.tables["trials"].filter(like="param_").stack()) <= {0.5, 2}


@pytest.mark.parametrize("kind", KINDS)
def test_all_the_keys_together_give_a_report(run, kind):
    keys = {key: value for key, (value, _) in CHECKS.items() if key != "groups"}
    keys["permutations"] = 2
    result, _ = run(kind, covariates=["age"], **keys)
    assert {"sites", "subgroups", "scores"} <= set(render(result).tables)


def test_every_shared_key_is_checked_here_and_every_kind_takes_it():
    shared = set(PredictionConfig.model_fields) - set(STUDIES["differences"].config.model_fields)
    assert shared <= {*CHECKS, *ELSEWHERE}
    for kind in KINDS.values():
        assert shared <= set(STUDIES[kind["study"]].config.model_fields)


@pytest.mark.parametrize(
    ("alone", "among"), [("classify", "compare classes"), ("survival", "compare survival")]
)
def test_an_arm_has_the_figure_and_the_gain_of_the_same_study_alone(run, alone, among):
    (one, metric), (many, _) = (run(kind, covariates=["age"]) for kind in (alone, among))
    assert figures(many)[metric] == one.metrics[metric]
    assert many.metrics["feature_sets"]["all"]["tests"] == one.metrics["tests"]
    gain = many.tables["arm_differences"].iloc[0]
    for end in ("", "_low", "_high"):
        assert gain[f"difference{end}"] == one.metrics["covariates_only"][f"{metric}_gain{end}"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_stack_uses_the_features_beside_the_covariates(run, kind):
    result, metric = run(kind, covariates=["age", "sex"], stack=True, selection="screen")
    assert figures(result)[f"{metric}_low"] > 0.6
    assert first_column(result.tables["associations"]) == "x0"
    assert "joined age and sex in a second" in render(result).files["report.html"]
