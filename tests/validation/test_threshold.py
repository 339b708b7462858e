"""A threshold is given, or learned from training subjects alone, and stays with the model."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import expit, ndtri

import pwml
from pwml.errors import InputError
from pwml.models.threshold import for_sensitivity, for_specificity
from tests.planted_tables import SMALL_FOREST, dataset, planted, study

SIZES = {"af": 150, "control": 250}
FRAME = planted(SIZES, 2, shift=-1.5, signal=1)
FOLDS = {"folds": 4}


def test_the_order_statistic_that_is_expected_to_reach_the_target():
    scores = np.arange(1, 20) / 20  # a new score falls below the second of 19 once in ten times
    assert for_sensitivity(scores, 0.9) == 0.1
    assert 0.9 < for_specificity(scores, 0.9) < 0.900001
    assert for_sensitivity(scores, 0.99) == 0.05


def test_a_given_threshold_decides_the_rates_here_and_on_the_test_cohort():
    other = dataset(planted(SIZES, 2, shift=-1.5, signal=1, seed=1), name="other", prefix="t")
    result = study(FRAME, other, threshold=0.2, validation=FOLDS)
    for name, metrics in {"": result.metrics, "test_": result.metrics["test"]}.items():
        rows = result.tables[f"{name}predictions"]
        called, event = rows["p_af"] >= 0.2, rows["label"] == "af"
        assert metrics["sensitivity"] == pytest.approx(called[event].mean())
        assert metrics["ppv"] == pytest.approx(event[called].mean())


@pytest.mark.parametrize("rate", ["sensitivity", "specificity"])
@pytest.mark.parametrize("model", ["logistic", SMALL_FOREST | {"trees": 100}])
def test_a_learned_threshold_reaches_its_target_on_held_out_subjects(rate, model):
    metrics = study(FRAME, model=model, threshold={rate: 0.9}, validation=FOLDS).metrics
    assert metrics[rate] == pytest.approx(0.9, abs=0.04)
    if model == "logistic" and rate == "sensitivity":
        true = expit(np.log(150 / 250) + 1.5 * (1.5 + ndtri(0.1)) - 1.5**2 / 2)
        assert metrics["threshold"] == pytest.approx(true, abs=0.06)


def test_a_folds_own_subjects_cannot_move_its_threshold():
    def thresholds(frame):
        return study(frame, threshold={"sensitivity": 0.8}, validation=FOLDS).predictions

    before = thresholds(FRAME)
    own, changed = before["fold"] == 0, FRAME.copy()
    changed.loc[before["subject"][own].str[1:].astype(int), "f0"] *= -1
    moved = thresholds(changed)["threshold"] != before["threshold"]
    assert moved.equals(~own)


def test_the_stored_model_predicts_by_its_threshold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.rename_axis("subject").to_csv("t.csv")
    settings = {"table": "t.csv", "label": "y", "model": "logistic", "validation": FOLDS}
    metrics = pwml.run(settings | {"threshold": {"sensitivity": 0.95}}, "out").metrics
    scores = pwml.predict("out", table="t.csv")
    assert metrics["threshold"] < 0.3
    assert (scores["predicted"] == "af").equals(scores["p_af"] >= metrics["threshold"])


@pytest.mark.parametrize(
    "threshold",
    [0, 1, 90, True, "high", {}, {"sensitivity": 90}, {"sensitivity": 0.9, "specificity": 0.9}],
)
def test_other_thresholds_are_refused(threshold):
    with pytest.raises(ValidationError):
        study(FRAME, threshold=threshold)


def test_three_classes_are_refused_and_too_few_events_are_told():
    with pytest.raises(InputError, match="two classes"):
        study(planted({"a": 9, "b": 9, "c": 9}), threshold=0.3)
    few = study(planted({"af": 6, "no": 30}), threshold={"sensitivity": 0.95}, validation=FOLDS)
    assert any("expect about 0.80" in note for note in few.notes)
