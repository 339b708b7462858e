"""A logged model takes what people send, from MLflow's loader, registry and server."""

import json
import os
import sys
import urllib.request
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pwml
from tests.command import background, free_port, listening, until
from tests.planted_tables import planted

NEW = pd.DataFrame({"bmi": [25.0, 31.0], "age": [np.nan, 50.0], "site": ["01", None]})


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logged")
    table = planted({"a": 12, "b": 12}, columns=1, shift=2).set_axis(range(24))
    table = pd.DataFrame({"y": table["y"], "bmi": 25 + 3 * table.drop(columns="y").iloc[:, 0]})
    table = table.assign(age=range(40, 64), site=["01", "x", "x"] * 8)
    table.rename_axis("subject").to_csv(folder / "t.csv")
    study = {"table": folder / "t.csv", "label": "y", "covariates": ["site"], "model": "logistic"}
    return pwml.run({**study, "validation": {"folds": 2}}, folder / "out", jobs=1)


@pytest.fixture(scope="module")
def truth(result):
    return result.model.predict_proba(NEW[result.model.feature_names_in_])


@pytest.fixture(scope="module")
def registered(result):
    version = mlflow.register_model(result.metrics["model_uri"], "recurrence").version
    mlflow.MlflowClient().set_registered_model_alias("recurrence", "current", version)
    return "models:/recurrence@current"


def test_the_loader_takes_any_spelling_of_the_same_numbers(registered, truth):
    model = mlflow.pyfunc.load_model(registered)
    records = json.loads(NEW.to_json(orient="records"))
    for table in (
        NEW.assign(bmi=[25, 31], subject=["p", "q"]),
        NEW.convert_dtypes(),
        NEW.convert_dtypes(dtype_backend="pyarrow"),
        NEW.astype({"bmi": "float32", "site": "category"}),
        NEW.assign(bmi=["25", "31.0"], age=["", "50"], site=[1, None]),
        NEW.set_axis([7, 7]),
        NEW.to_dict("list"),
        records,
    ):
        assert_allclose(model.predict(table), truth)
    assert_allclose(model.predict(records[0]), truth[:1])
    with pytest.raises(pwml.InputError, match="numbers in 'bmi'"):
        model.predict(NEW.assign(bmi="high"))
    with pytest.raises(mlflow.MlflowException, match="missing inputs"):
        model.predict(NEW.drop(columns="age"))


def test_the_model_shows_the_runs_metrics_which_are_logged_once(result):
    client = mlflow.MlflowClient()
    model = client.get_logged_model(result.metrics["model_uri"].removeprefix("models:/"))
    assert {one.key: one.value for one in model.metrics}["auc"] == result.metrics["auc"]
    assert len(client.get_metric_history(result.metrics["run_id"], "auc")) == 1


@pytest.mark.slow
def test_the_server_takes_csv_and_every_form_of_json(registered, truth, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), os.pathsep)  # for its uvicorn
    port, whole = free_port(), NEW.convert_dtypes()
    records = json.loads(whole.to_json(orient="records"))
    forms = {
        "dataframe_split": json.loads(whole.to_json(orient="split", index=False)),
        "dataframe_records": records,
        "instances": records,
        "inputs": {name: [row[name] for row in records] for name in NEW},
    }
    bodies = [("application/json", json.dumps({key: form})) for key, form in forms.items()]
    bodies += [("text/csv", whole.to_csv(index=False)), ("text/csv", NEW.to_csv())]
    serve = ("models", "serve", "-m", registered, "--env-manager", "local", "-p", port)
    with background(sys.executable, "-m", "mlflow", *serve, "-h", "127.0.0.1"):
        until(lambda: listening(port), "the model's server")
        for kind, body in bodies:
            address = f"http://127.0.0.1:{port}/invocations"
            request = urllib.request.Request(address, body.encode(), {"Content-Type": kind})
            with urllib.request.urlopen(request, timeout=120) as reply:
                scores = pd.DataFrame(json.load(reply)["predictions"])
            assert_allclose(scores[["p_a", "p_b"]], truth, err_msg=body)
