"""Noise adds nothing to covariates, whatever their shape; a planted feature does."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score

from pwml.stats.roc import weighted_hand_till
from tests.planted_tables import SMALL_FOREST, dataset, planted, study


def with_sex(n, shift=0.0):
    frame = planted({"af": 2 * n // 5, "control": 3 * n // 5}, 3, shift)
    male = np.random.default_rng(1).random(n) < np.where(frame["y"] == "af", 0.75, 0.35)
    return dataset(frame.assign(sex=np.where(male, "M", "F")), covariates=["sex"])


def test_the_auc_within_folds_counts_only_their_own_pairs():
    y, fold = np.array([1, 0, 0, 1, 0, 1]), np.array([0, 0, 0, 1, 1, 2])
    risk = np.array([0.5, 0.5, 0.1, 0.7, 0.9, 1.0])  # a tie, a win and a loss; the last is alone
    weights = np.array([[1.0] * 6, [1, 1, 3, 2, 1, 9]])
    found = weighted_hand_till(y, np.column_stack([1 - risk, risk]), weights, fold)
    assert found == pytest.approx([1.5 / 3, 3.5 / 6])


@pytest.mark.parametrize("validation", ["kfold", "loo", {"kind": "leave_pair_out", "pairs": 120}])
def test_a_binary_covariate_keeps_its_auc_and_noise_adds_nothing(validation):
    data = with_sex(100)
    alone = study(data, validation=validation).metrics["covariates_only"]
    direct = roc_auc_score(data.frame["y"] == "af", data.frame["sex"] == "M")
    assert alone["auc"] == pytest.approx(direct, abs=1e-9)
    assert alone["auc_gain_low"] < 0


@pytest.mark.parametrize(
    "model", [SMALL_FOREST, HistGradientBoostingClassifier(max_iter=10, max_depth=3)]
)
def test_a_curved_risk_is_no_gain_for_a_free_model(model):
    frame, random = planted({"af": 300}, 3), np.random.default_rng(1)
    z = random.normal(size=300)
    event = random.random(300) < 1 / (1 + np.exp(1.5 - 1.2 * z**2))
    data = dataset(frame.assign(bmi=26 + 4 * z, y=event), covariates=["bmi"])
    alone = study(data, model=model, validation={"folds": 5}).metrics["covariates_only"]
    assert alone["auc"] == pytest.approx(roc_auc_score(event, z**2), abs=0.04)
    assert alone["auc_gain_low"] < 0


def test_a_planted_feature_is_a_gain():
    assert study(with_sex(200, shift=1)).metrics["covariates_only"]["auc_gain_low"] > 0.05


def test_intervals_are_widened_for_noise_and_hardly_for_a_large_cohort_with_signal():
    def over_hanley_and_mcneil(shift):
        metrics = study(planted({"af": 300, "control": 700}, 5, shift)).metrics
        a = metrics["auc"]
        spread = a * (1 - a) + 299 * (a / (2 - a) - a**2) + 699 * (2 * a**2 / (1 + a) - a**2)
        return (metrics["auc_high"] - metrics["auc_low"]) / (3.92 * np.sqrt(spread / 210_000))

    assert 1.35 < over_hanley_and_mcneil(0) < 1.55
    assert 0.9 < over_hanley_and_mcneil(0.8) < 1.15
