"""A sweep's points equal the same studies run alone, and its leaderboard agrees with them."""

import json
import os
import re
import sys
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import pwml
from pwml.workflow.experiment import ExperimentFile
from pwml.workflow.sweeps import run as sweep_run
from pwml.workflow.sweeps.points import Sweep
from tests.command import background, free_port, listening, refusal, succeed, until

QUICK = {"importance": False, "jobs": 1}
ECGS = {"cohort": "cohort.csv", "label": "diagnosis", "model": "logistic", "controls": False}
ECGS |= {"validation": {"folds": 2}, "importance": False}


class Broken(LogisticRegression):
    def fit(self, x, y):
        raise ZeroDivisionError("in the user's code")


def children(run_id):
    experiment = mlflow.get_run(run_id).info.experiment_id
    runs = mlflow.MlflowClient().search_runs([experiment], f"tags.mlflow.parentRunId = '{run_id}'")
    return sorted((run.info.run_name, run.info.status) for run in runs)


def points(experiment, **overrides):
    return Sweep.of(ExperimentFile.read(experiment), overrides).points()


def test_the_leaderboard_averages_seeds_and_leads_to_each_model(table_study):
    table = pd.read_csv("table.csv", dtype={"subject": str})
    table.drop(columns="x0").to_csv("noise.csv", index=False)
    swept = ("--sweep", "table=noise.csv,table.csv", "--sweep", "seed=1,2")
    succeed("run", table_study, "--out", "out", "--set", "importance=false", "--jobs", 1, *swept)
    board, each = pd.read_csv("out/leaderboard.csv"), pd.read_csv("out/tables/points.csv")
    assert [Path(name).name for name in board["table"]] == ["table.csv", "noise.csv"]
    predictions = [pd.read_csv(Path("out", name, "predictions.csv")) for name in each["folder"]]
    aucs = [roc_auc_score(one["label"] == "yes", one["p_yes"]) for one in predictions]
    assert board["auc"].tolist() == pytest.approx([np.mean(aucs[2:]), np.mean(aucs[:2])])
    assert board["seed"].tolist() == ["1 2"] * 2

    result = pwml.load("out")
    assert result.metrics["auc_low"] < result.metrics["auc_corrected"] <= result.metrics["auc"]
    assert (result.config.table.name, result.config.sweep["seed"]) == ("table.csv", [1, 2])
    assert result.metrics["model_uri"] == board["model_uri"][0]
    assert result.finding.endswith(f"“{result.config.label}”, in {len(table)} subjects.")
    assert len(set(children(result.metrics["run_id"]))) == 4
    alone = pwml.run(table_study, "alone", seed=1, **QUICK)
    pd.testing.assert_frame_equal(result.predictions, alone.predictions, check_dtype=False)
    for source in ("out", result.metrics["run_id"], board["model_uri"][0]):
        assert pwml.predict(source, table=table).equals(pwml.predict(alone, table=table))
    again = points("out/experiment.yaml")
    assert again[2].settings == alone.config.model_dump(mode="json")


def test_records_are_read_once_and_a_faulty_extractor_costs_only_its_point(workdir):
    calls = []

    @pwml.extractor(name="counting")
    def counting(beats):
        calls.append(beats.recording.name)
        return {"count": len(beats)}

    sweep = {"features.shape.lowpass_hz": [20, 40], "model.C": [1]}
    study = {**ECGS, "features": ["shape", "counting"], "sweep": sweep}
    result = pwml.run(study, "out", jobs=1, cache=False)
    assert len(calls) == len(set(calls)) == 16
    names = [f"features.shape.lowpass_hz={hz}" for hz in (20, 40)]
    assert children(result.metrics["run_id"]) == [(name, "FINISHED") for name in names]
    low, high = (pwml.load("out" / Path(name)) for name in result.tables["points"]["folder"])
    expected = pwml.extract("cohort.csv", [{"shape": {"lowpass_hz": 20}}], jobs=1)["area_II"]
    np.testing.assert_allclose(low.tables["features"]["area_II"], expected)
    assert not np.allclose(high.tables["features"]["area_II"], expected)

    @pwml.extractor(name="faulty")
    def faulty(beats):
        raise KeyError("mine")

    result = pwml.run({**ECGS, "sweep": {"features": ["faulty", "shape"]}}, "other", jobs=1)
    assert list(result.metrics["failed"]) == ["features=faulty"]
    assert result.metrics["subjects"] == 16


def test_a_failing_point_is_named_and_stops_nothing(table_study):
    with pytest.warns(pwml.PwmlWarning) as told:
        result = pwml.run(table_study, "out", sweep={"model": [Broken(), "logistic"]}, **QUICK)
    assert any("model=Broken() failed" in str(warning.message) for warning in told)
    assert "in the user's code" in result.tables["points"]["error"][0]
    assert "Broken" in result.cautions[0]
    assert result.tables["leaderboard"]["model"].tolist() == ["logistic"]
    expected = [("model=Broken()", "FAILED"), ("model=logistic", "FINISHED")]
    assert children(result.metrics["run_id"]) == expected
    with pytest.raises(pwml.InputError, match="Every point"):
        pwml.run(table_study, "none", sweep={"model": [Broken()]}, **QUICK)


def test_a_stopped_sweep_goes_on_in_its_run_without_redoing_a_point(table_study, monkeypatch):
    publish, published = sweep_run.publish, []

    def stopping(*arguments):
        published.append(arguments[-1].run_id)
        if len(published) == 2:
            raise KeyboardInterrupt
        publish(*arguments)

    monkeypatch.setattr(sweep_run, "publish", stopping)
    sweep = {"model.C": [0.1, 1]}
    with pytest.raises(KeyboardInterrupt):
        pwml.run(table_study, "out", sweep=sweep, **QUICK)
    result = pwml.run(table_study, "out", sweep=sweep, **QUICK)
    assert result.tables["points"]["run_id"].tolist() == [published[0], published[2]]
    assert [status for _, status in children(result.metrics["run_id"])] == ["FINISHED"] * 2
    fresh = pwml.run(table_study, "out", sweep=sweep, **QUICK)
    assert len(published) == 5 and fresh.metrics["run_id"] != result.metrics["run_id"]
    assert fresh.metrics["auc_corrected"] == result.metrics["auc_corrected"]
    assert result.model is not None


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("model=logistic,randm_forest", "point model=randm_forest.*Did you mean 'random_forest'"),
        ("modle=logistic,svm", "Did you mean 'model'"),
        ("label=af,gone", "point label=gone"),
        ("validation.folds=3,1", "validation.folds"),
        ("model=", "no values"),
        ("model", "each key once"),
        ("name=a,b", "cannot be swept"),
    ],
)
def test_a_bad_point_is_refused_before_any_runs(table_study, option, cause):
    assert re.search(cause, refusal("run", table_study, "--out", "out", "--sweep", option))
    assert not Path("out").exists()


def test_the_files_values_are_relative_to_it_and_give_way_to_overrides(table_study, monkeypatch):
    sweep = "sweep: {table: [table.csv], validation: {folds: [2, 4, 2]}, model: [logistic, svm]}"
    table_study.write_text(table_study.read_text() + sweep)
    monkeypatch.chdir("records")
    assert [point.name for point in points(table_study, model="svm")] == [
        "validation.folds=2",
        "validation.folds=4",
    ]
    found = points(table_study, **{"model.C": 3.0}, sweep={"validation.folds": np.arange(5, 6)})
    assert [(p.settings["model"]["C"], p.settings["validation"]["folds"]) for p in found] == [
        (3, 5)
    ] * 2
    assert not Sweep.of(ExperimentFile.read(table_study), {"sweep": None}).values


def test_values_that_look_alike_get_names_and_folders_of_their_own(table_study):
    values = ["a/b", "a?b", "A?B", "x" * 99 + "1", "x" * 99 + "2"]
    found = points(table_study, sweep={"description": values, "model": [Broken(), Broken()]})
    assert len({p.name for p in found}) == len({str(p.folder).casefold() for p in found}) == 10


def test_survival_is_ranked_by_c_and_a_study_without_a_model_is_not_ranked(table_study):
    table = pd.read_csv("table.csv", dtype={"subject": str})
    table.assign(months=np.exp(3 - table["x0"] / 2)).to_csv("timed.csv", index=False)
    timed = {"study": "survival", "table": "timed.csv", "time": "months", "event": "af"}
    result = pwml.run(timed, "timed", sweep={"validation.folds": [2, 3]}, **QUICK)
    assert result.tables["leaderboard"]["c_index"].is_monotonic_decreasing
    assert result.metrics["c_index_corrected"] <= result.metrics["c_index"]
    plain = {"study": "differences", "table": "table.csv", "label": "af"}
    result = pwml.run(plain, "plain", sweep={"covariates": [[], ["x1"]]}, jobs=1)
    assert "not ranked" in result.finding and result.metrics["model_uri"] is None
    assert pd.read_csv("plain/leaderboard.csv")["covariates"].tolist() == ["none", "x1"]


@pytest.mark.slow
def test_a_point_that_kills_its_process_stops_nothing(table_study):
    class Fatal(LogisticRegression):
        def fit(self, x, y):
            os._exit(1)

    sweep = {"model": [Fatal(), "logistic"]}
    result = pwml.run(table_study, "out", sweep=sweep, importance=False, jobs=2)
    assert "process died" in result.metrics["failed"]["model=Fatal()"]
    assert result.tables["leaderboard"]["model"].tolist() == ["logistic"]


@pytest.mark.slow
def test_processes_and_a_dask_cluster_give_the_same_leaderboard(workdir):
    def metrics(out, **where):
        pwml.run({**ECGS, "sweep": {"features": ["shape", "clinical"]}}, out, cache=False, **where)
        found = json.loads(Path(out, "metrics.json").read_text("utf-8"))
        return {key: found[key] for key in found if key not in ("run_id", "model_uri")}

    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", (sys.executable, "-m", "dask")
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with background(*dask, "scheduler", "--port", port, *quiet):
        until(lambda: listening(port), "the scheduler")
        with background(*dask, "worker", address, "--nthreads", 1, "--no-nanny", *quiet):
            on_dask = metrics("dask", scheduler=address)
    assert metrics("here", jobs=1) == metrics("pool", jobs=2) == on_dask
    assert not on_dask["failed"]
