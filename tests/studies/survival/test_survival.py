"""Whole survival studies, against R and against planted hazards."""

import subprocess

import mlflow
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pwml
from pwml.errors import InputError
from pwml.stats.survival.cox import fit_cox
from pwml.stats.survival.follow_up import FollowUp
from tests.command import succeed
from tests.follow_up import R, planted, r_cohort, r_cohorts

STUDY = {"study": "survival", "time": "months", "event": "recurred", "validation": {"folds": 4}}
PLAIN = {"kind": "cox", "penalty": 0}


@pytest.fixture
def study(tmp_path):
    return lambda table, **keys: pwml.run(
        {**STUDY, "table": table, **keys}, tmp_path / "out", jobs=1
    )


@r_cohorts
def test_the_hazard_ratios_are_those_of_r(study, name):
    table = r_cohort(name).rename_axis("subject").reset_index()
    result = study(table, time="time", event="event", model=PLAIN)
    ratios = pd.read_csv(result.out / "tables/hazard_ratios.csv").set_index("feature")
    ratios = ratios.loc[table.columns[3:]]
    assert ratios[["hr", "hr_low", "hr_high"]].to_numpy() == approx(np.array(R[name]["hr"]))
    assert ratios["p"].tolist() == approx(R[name]["p"], abs=1e-6)
    assert result.metrics["c_index"] == approx(R[name]["c_index"], abs=0.06)


def test_the_errors_of_grouped_subjects_are_those_of_r(tmp_path):
    table = r_cohort("veteran").assign(group=lambda t: t.index // 4)
    table.to_csv(tmp_path / "t.csv", index=False)
    script = (
        "library(survival); d <- read.csv('t.csv');"
        "cat(sqrt(diag(vcov(coxph(Surv(time, event) ~ karno + age, d, cluster = group)))))"
    )
    said = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, check=True)
    y = FollowUp.of(table["time"], table["event"])
    fit = fit_cox(table[["karno", "age"]].astype(float), y, groups=table["group"].to_numpy())
    assert np.diag(fit.covariance) ** 0.5 == approx(list(map(float, said.stdout.split())), 1e-5)


@pytest.mark.parametrize(
    "keys", [{"model": "stepwise_cox"}, {"selection": {"kind": "ranking", "keep": 3}}]
)
def test_choosing_among_noise_finds_nothing(study, keys):
    found = [study(planted(seed, 120, columns=30), **keys).metrics for seed in range(4)]
    assert np.mean([one["c_index"] for one in found]) == approx(0.5, abs=0.05)
    assert all(one["c_index_low"] <= 0.5 for one in found)


def test_a_planted_hazard_is_found_tested_stored_and_predicted(study):
    train, new = planted(0, 400, log_hr=0.8), planted(1, 400, log_hr=0.8)
    new["subject"] += "new"
    result = study(train, test_table=new, horizon=12, covariates=["x1"])
    metrics, ratio = result.metrics, result.tables["hazard_ratios"].set_index("feature").loc["x0"]
    assert ratio["hr_low"] < np.exp(0.8) < ratio["hr_high"]
    assert metrics["covariates_only"]["c_index_gain_low"] > 0
    assert min(metrics["c_index_low"], metrics["test"]["c_index_low"]) > 0.6
    assert metrics["test"]["observed_expected"] == approx(1, abs=0.2)
    groups = result.tables["risk_groups"].set_index("risk_group")
    assert groups["predicted"].is_monotonic_increasing

    true_risk = 1 - np.exp(-12 / 20 * np.exp(0.8 * new["x0"]))
    scores = pwml.predict(result.out, table=new)
    assert np.abs(scores["risk"] - true_risk).mean() < 0.07
    served = mlflow.pyfunc.load_model(metrics["model_uri"]).predict(new)
    assert served["risk"].tolist() == approx(scores["risk"].tolist())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"months": lambda t: t["months"].mask(t.index == 3, -1)}, "negative for s3"),
        ({"months": pd.date_range("2020-01-01", periods=150).astype(str)}, "dates"),
        ({"months": np.arange(150) % 28 + 20200101}, "dates"),
        ({"months": lambda t: t["months"].mask(t.index == 3, 20200103)}, "date for s3"),
        ({"months": 12}, "same for all"),
        ({"recurred": [1] * 3 + [0] * 147}, "Too few events: 3"),
        ({"recurred": ["af", "well"] * 75}, "positive"),
    ],
)
def test_what_is_no_follow_up_is_refused(study, change, cause):
    with pytest.raises(InputError, match=cause):
        study(planted(0).assign(**change))


def test_a_time_of_zero_is_kept_and_a_missing_one_is_named(study):
    table = planted(0)
    table.loc[[0, 1], "months"] = 0, np.nan
    result = study(table, model=PLAIN)
    assert result.metrics["subjects"] == 149
    assert pd.read_csv(result.out / "excluded.csv")["subject"].tolist() == ["s1"]
    with pytest.raises(InputError, match="same unit"):
        study(table, horizon=365)


@pytest.mark.slow
def test_the_built_in_experiment_finds_the_simulated_hazard(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    succeed("simulate", "recurrence", "--out", "ablation")
    metrics = pwml.run("recurrence", "out", cohort="ablation/cohort.csv").metrics
    assert metrics["c_index_low"] > 0.5
    assert metrics["recording_only"]["c_index_low"] < 0.5
    assert metrics["twin"]["c_index"] == approx(metrics["c_index"], abs=0.05)
