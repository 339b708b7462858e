"""From a folder of ECGs and a Stata file to a report, and a table's keys in each kind of study."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pwml
from pwml.review.sources import open_input
from pwml.workflow.experiment import load_experiment
from tests.command import succeed


def test_from_a_folder_and_a_stata_file_to_a_survival_report(workdir):
    Path("ecgs").mkdir()
    for number, record in enumerate(pd.read_csv("cohort.csv")["record"]):
        folder = Path("ecgs", f"{number:04}", "2021-01-05")
        folder.mkdir(parents=True)
        for file in Path(record).parent.glob(f"{Path(record).stem}.*"):
            shutil.copy(file, folder)
    start, days = pd.Timestamp("2021-02-01"), 50 + 20 * np.arange(16)
    pd.DataFrame(
        {
            "PatientID": [f"{number:04}" for number in range(16)],
            "dob": pd.Timestamp("1950-06-07"),
            "age": [999, *(50 + 7 * np.arange(15) % 31)],
            "ablated": start,
            "recurred_on": (start + pd.to_timedelta(days, "D")).where(np.arange(16) % 4 < 3),
            "last_seen": start + pd.Timedelta(days=400),
        }
    ).to_stata("patients.dta", write_index=False)

    succeed("cohort", "ecgs", "patients.dta", "--before", "ablated", "--out", "joined.csv")
    assert "missing: {age: [999]}" in succeed("init", "joined.csv").stderr
    keys = ["missing=999", "follow_up.blanking_days=90", "features=clinical", "controls=false"]
    keys.append("horizon=365")
    succeed("run", "experiment.yaml", "--out", "out", *(f"--set={key}" for key in keys))

    found = pd.read_csv("out/features.csv", dtype={"subject": str}).set_index("subject")
    assert found["follow_up_days"][:6].to_dict() == {
        **dict.fromkeys(["0000", "0001", "0002", "0003"], 400),
        **{"0004": 130, "0005": 150},
    }
    report = Path("out/report.html").read_text("utf-8")
    assert "3 had an event within the blanking period of 90 days" in report
    assert "Follow-up was counted in days from ablated to recurred_on" in report
    assert "median follow-up was 400 days" in report and "365 (days)" not in report
    assert "horizon of 365 days" in report
    stored = load_experiment("out/experiment.yaml", {}).config
    assert (stored.follow_up.blanking_days, stored.stack) == (90, True)
    assert len(open_input(Path("out")).sheets[0].cohort.entries) == 16


def registry(path, seed, unit=1):
    random = np.random.default_rng(seed)
    kind = np.tile(["paroxysmal", "persistent", "none", "none", "flutter"], 12)
    age = random.integers(50, 80, 60)
    age[:5] = 40
    p_duration = (random.normal(110, 8, 60) + 20 * (kind != "none")).round(2) / unit
    p_duration[5] = -99
    frame = {"Nummer": [f"{seed}-{n}" for n in range(60)], "kind": kind, "age": age}
    pd.DataFrame(frame | {"p_duration": p_duration}).to_parquet(path)


KEYS = {
    "label": "kind",
    "subject": "Nummer",
    "missing": [-99],
    "where": {"age": {"min": 50}},
    "classes": {"af": ["paroxysmal", "persistent"], "control": ["none"]},
}
QUICK = {"model": "logistic", "validation": {"folds": 3}}


@pytest.mark.parametrize(
    "study",
    [
        {"study": "classify", "table": "a.parquet", "test_table": "b.parquet", **QUICK},
        {"study": "compare", "cohorts": ["a.parquet", "b.parquet"], **QUICK},
        {"study": "differences", "table": "a.parquet"},
    ],
    ids=lambda study: study["study"],
)
def test_each_kind_of_study_takes_the_keys(workdir, study):
    registry("a.parquet", 1)
    registry("b.parquet", 2)
    result = pwml.run(KEYS | study, out="out", jobs=1)
    for data in result.datasets.values():
        assert data.frame["kind"].value_counts().to_dict() == {"af": 22, "control": 22}
        assert data.frame["p_duration"].min() > 0
    report = Path("out/report.html").read_text("utf-8")
    assert "16 did not meet" in report
    assert "whose age was at least 50" in report
    assert not [caution for caution in result.cautions if "Many exclusions" in caution]
    stored = load_experiment("out/experiment.yaml", {}).config
    assert all(getattr(stored, key) == getattr(result.config, key) for key in KEYS)


def test_another_unit_is_a_caution_and_a_stored_model_knows_the_codes(workdir):
    registry("a.parquet", 1)
    registry("b.parquet", 2, unit=1000)
    result = pwml.run(KEYS | QUICK, table="a.parquet", test_table="b.parquet", out="out", jobs=1)
    assert any("another unit or coding of p_duration" in one for one in result.cautions)
    scores = pwml.predict("out", table="a.parquet").set_index("subject")
    assert scores["missing_features"][["1-4", "1-5"]].tolist() == [0, 1]
