import shutil

import numpy as np
import pandas as pd
import pytest

import pwml


@pytest.fixture
def workdir(tmp_path, monkeypatch, sheet):
    """An empty working directory but for a copy of the cohort, with a cache of its own."""
    shutil.copytree(sheet.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PWML_CACHE", str(tmp_path / "cache"))
    return tmp_path


@pytest.fixture
def table_study(workdir):
    """A quick study of a ready table in which only `x0` tells the classes apart."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(30, 6)), columns=[f"x{at}" for at in range(6)])
    table["x0"] += np.tile([0, 3], 15)
    table.insert(0, "subject", [f"{at:03}" for at in range(30)])
    table.insert(1, "af", ["no", "yes"] * 15)
    table.to_csv("table.csv", index=False)
    (workdir / "study.yaml").write_text(
        "table: table.csv\nlabel: af\npositive: yes\nmodel: logistic\nvalidation: {folds: 3}\n"
    )
    return workdir / "study.yaml"


@pytest.fixture(scope="session")
def trained(sheet, tmp_path_factory):
    """A forest with SMOTE on ECGs and two covariates."""
    experiment = {
        "name": "trained",
        "cohort": sheet,
        "label": "diagnosis",
        "positive": "af",
        "covariates": ["age", "sex"],
        "features": [{"shape": {"leads": ["V1"]}}, "similarity"],
        "model": {"kind": "random_forest", "trees": 10},
        "resampling": "smote",
        "validation": {"folds": 3},
    }
    return pwml.run(experiment, tmp_path_factory.mktemp("trained"), jobs=1)
