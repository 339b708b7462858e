"""A logged model scores ECGs, in Python and served, on a machine that has no pwml."""

import json
import os
import shutil
import sys
import urllib.error
import urllib.request
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pwml
from tests.command import apart, background, free_port, listening, until

CLASSES = ["p_af", "p_control"]


@pytest.fixture(scope="module")
def truth(trained):
    features = pd.read_csv(trained.out / "features.csv")
    return trained.model.predict_proba(features[trained.model.feature_names_in_])[:2]


@pytest.fixture(scope="module")
def rows(sheet):
    frame = pd.read_csv(sheet).head(2)[["record", "age", "sex"]]
    return frame.assign(record=[str(sheet.parent / name) for name in frame["record"]])


@pytest.fixture(scope="module")
def signals(rows):
    """The same two subjects, as a request has them."""
    ecg = {"sampling_rate": 250, "leads": ["II", "V1"]}
    return [
        {"signal": pwml.read(row.pop("record")).signal.tolist(), **ecg, **row}
        for row in rows.to_dict("records")
    ]


def test_in_python_it_measures_files_and_signals(trained, truth, rows, signals):
    model = mlflow.pyfunc.load_model(trained.metrics["model_uri"])
    in_memory = rows.assign(record=list(map(pwml.read, rows["record"])))
    for given in (rows, rows.set_axis([7, 7]), in_memory, signals):
        assert_allclose(model.predict(given), truth)
    twice = pd.concat([rows, rows[:1]]).assign(subject=["a", "b", "a"])
    assert_allclose(model.predict(twice), truth[[0, 1, 0]])
    one_patient = model.predict(rows.assign(PatientID="007", age=60, sex=rows["sex"][0]))
    assert_allclose(one_patient.iloc[0], one_patient.iloc[1])
    with pytest.warns(pwml.PwmlWarning, match="lost"):
        scores = model.predict(rows.assign(record=["lost", rows["record"][1]]))
    assert_allclose(scores, [[np.nan, np.nan], truth[1]])
    with pytest.raises(pwml.InputError, match="needs age, sex"):
        model.predict(rows[["record"]])


def test_told_to_open_no_files_it_takes_only_signals(trained, truth, rows, signals):
    model = mlflow.pyfunc.load_model(trained.out / "model", model_config={"open_files": False})
    assert_allclose(model.predict(signals), truth)
    for given in (rows, [signals[0], rows.iloc[1].to_dict()]):
        with pytest.raises(pwml.InputError, match="opens no files"):
            model.predict(given)
    assert_allclose(model.predict([{**signals[0], "marks": rows["record"][0]}]), truth[:1])


def test_a_new_process_uses_the_carried_pwml_and_the_study_can_run_again(table_study):
    pwml.run(table_study, "out")
    assert "pwml" not in Path("out/model/requirements.txt").read_text()
    program = (
        "import mlflow.sklearn; mlflow.sklearn.load_model('out/model');"
        "import pwml; print(pwml.__file__)"
    )
    assert apart(sys.executable, "-c", program).stdout.startswith(os.environ["PWML_CACHE"])
    assert pwml.run(table_study, "out", seed=1).metrics["model_uri"]


def test_workers_do_not_import_a_loaded_models_pwml(trained):
    mlflow.pyfunc.load_model(trained.out / "model")
    assert str(trained.out / "model/code") in sys.path
    pwml.extract(records=pwml.simulation.simulate(duration_s=5).recording, features="rhythm")
    assert str(trained.out / "model/code") not in sys.path


@pytest.mark.slow
def test_it_loads_in_an_environment_of_its_own_requirements(trained, truth, rows, tmp_path):
    shutil.copytree(trained.out / "model", tmp_path / "model")
    rows.to_csv(tmp_path / "rows.csv", index=False)
    python = tmp_path / "bare" / ("Scripts" if os.name == "nt" else "bin") / "python"
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    apart(sys.executable, "-m", "venv", tmp_path / "bare", env=env)
    install = ("-m", "pip", "install", "--no-compile", "-r", tmp_path / "model/requirements.txt")
    apart(python, *install, env=env)
    program = (
        "import importlib.util, mlflow, pandas\n"
        "assert importlib.util.find_spec('pwml') is None\n"
        "model = mlflow.pyfunc.load_model('model')\n"
        "model.predict(pandas.read_csv('rows.csv')).to_csv('p.csv', index=False)"
    )
    apart(python, "-c", program, cwd=tmp_path, env=env | {"PWML_CACHE": str(tmp_path / "cache")})
    assert_allclose(pd.read_csv(tmp_path / "p.csv"), truth)


@pytest.mark.slow
def test_served_it_takes_signals_and_refuses_briefly(trained, truth, rows, signals, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), os.pathsep)  # for its uvicorn
    port, one = free_port(), signals[0]

    def post(body, kind="application/json"):
        text = body if isinstance(body, str) else json.dumps(body)
        address = f"http://127.0.0.1:{port}/invocations"
        request = urllib.request.Request(address, text.encode(), {"Content-Type": kind})
        with urllib.request.urlopen(request, timeout=600) as reply:
            return pd.DataFrame(json.load(reply)["predictions"])

    def refusal(body):
        with pytest.raises(urllib.error.HTTPError) as refused:
            post({"dataframe_records": body} if isinstance(body, list) else body)
        answer = refused.value.read().decode()
        assert refused.value.code == 400 and len(answer) < 700 and "Traceback" not in answer
        return answer

    serve = ("models", "serve", "-m", trained.out / "model", "--env-manager", "local", "-t", 600)
    with background(sys.executable, "-m", "mlflow", *serve, "-p", port, "-h", "127.0.0.1"):
        until(lambda: listening(port), "the model's server")
        for form in ("dataframe_records", "instances", "inputs"):
            assert_allclose(post({form: signals}), truth)
        as_csv = pd.DataFrame(signals).assign(leads="II V1").to_csv(index=False)
        assert_allclose(post(as_csv, "text/csv"), truth)
        scores = post({"dataframe_records": [one, {**one, "signal": [[0, 0]] * 2500}]})
        assert_allclose(scores[CLASSES], [truth[0], [np.nan, np.nan]])
        assert scores["reason"].notna().tolist() == [False, True]

        assert "opens no files" in refusal(rows.to_dict("records"))
        assert "must be an array" in refusal([{**one, "signal": rows["record"][0]}])
        assert "must be an array" in refusal([{**one, "signal": [[1, 2], [3]] * 999}])
        assert "sampling_rate" in refusal([{**one, "sampling_rate": None}])
        assert "missing inputs" in refusal([{"age": 50}])
        assert "2,000,000" in refusal([{**one, "signal": [[0, 1]] * 1_000_001}])
        assert "bytes" in refusal(" " * 50_000_001)
        assert "valid JSON" in refusal(json.dumps(signals)[:-1])
