"""How recordings become subjects."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pwml
from pwml.cohorts.overlap import copies
from pwml.simulation import simulate_record
from tests.command import refusal, succeed

STUDY = {
    "cohort": "cohort.csv",
    "label": "diagnosis",
    "features": ["shape", "rhythm"],
    "model": "logistic",
    "validation": {"folds": 3},
    "controls": False,
}


@pytest.fixture
def with_no_p(workdir):
    """The cohort, but s001's heart has a rhythm and no P wave."""
    simulate_record("junctional", duration_s=10, leads="II V1", sampling_rate=250, no_p=True)
    sheet = pd.read_csv("cohort.csv")
    sheet.loc[0, "record"] = "junctional"
    sheet.to_csv("cohort.csv", index=False)


def test_a_subject_without_a_p_wave_is_neither_studied_nor_scored(with_no_p):
    result = pwml.run(STUDY, "out", jobs=1)
    [(subject, _, reason)] = pd.read_csv("out/excluded.csv").to_numpy()
    assert (result.metrics["subjects"], subject) == (15, "s001")
    assert reason.startswith("No P wave could be measured: ")

    scores = pwml.predict("out", "cohort.csv", jobs=1)
    assert "s001" not in set(scores["subject"]) and len(scores) == 15
    assert scores.attrs["excluded"][0]["reason"] == reason
    assert "No P wave" in refusal("predict", "out", "junctional", "--out", "p.csv")
    succeed("predict", "out", "junctional", "--out", "p.csv", "--keep-without-p")

    pwml.extract("cohort.csv", STUDY["features"], jobs=1).to_csv("t.csv", index=False)
    assert pwml.predict("out", table="t.csv").attrs["excluded"][0]["subject"] == "s001"


@pytest.mark.parametrize("keys", [{"keep_without_p": True}, {"features": ["rhythm"]}])
def test_they_stay_if_asked_or_if_no_p_wave_is_wanted(with_no_p, keys):
    assert pwml.run(STUDY, jobs=1, **keys).metrics["subjects"] == 16


def test_a_subject_far_outside_the_training_data_is_flagged(workdir):
    pwml.run(STUDY, "out", jobs=1)
    table = pd.read_csv("out/features.csv").head(3)
    table.loc[1, "amplitude_II"] *= 1000
    table.to_csv("new.csv", index=False)
    with pytest.warns(pwml.PwmlWarning, match=r"far outside.*s002 \(in amplitude_II\)"):
        scores = pwml.predict("out", table="new.csv")
    assert scores["outside_training"].tolist() == [False, True, False]


@pytest.mark.parametrize(("how", "combined"), [("max", np.max), ("mean", np.mean)])
def test_recordings_combine_as_asked_in_a_study_and_in_its_model(workdir, how, combined):
    sheet = pd.read_csv("cohort.csv")
    each = pwml.extract("cohort.csv", ["shape"], jobs=1)["duration_II"]
    same = sheet.index[sheet["diagnosis"] == sheet["diagnosis"][0]][:3]
    sheet.loc[same, "subject"] = "s001"
    sheet[["subject", "record", "diagnosis"]].to_csv("cohort.csv", index=False)
    result = pwml.run(STUDY, "out", jobs=1, combine=how)
    features = pd.read_csv(Path("out", "features.csv"))
    assert features["duration_II"][0] == pytest.approx(combined(each[same]))
    scores = pwml.predict("out", "cohort.csv", jobs=1)[["p_af", "p_control"]]
    np.testing.assert_allclose(scores, result.model.predict_proba(features))


def test_copies_that_overlap_are_listed_as_one_set():
    names, keys = pd.Series(list("ababcdefgg")), pd.Series(list("1122233455"))
    assert copies(names, keys) == ["a = b = c", "d = e"]
    assert copies(names[:1], keys[:1]) == []
