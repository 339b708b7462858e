"""The added-value test, against planted truth and statsmodels. benchmarks/ has the long runs."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from pwml import InputError, PwmlWarning
from pwml.stats import added_value, subjects_to_detect
from pwml.stats.association.power import Power
from pwml.stats.survival.follow_up import FollowUp
from tests import planted_associations as planted
from tests.planted_associations import EFFECTS, NULLS, share_found


def cohort(design=planted.two_classes, **settings):
    return design(np.random.default_rng(1), **settings)


def normal_scores(values):
    return stats.norm.ppf(stats.rankdata(values) / (len(values) + 1))


@pytest.mark.parametrize(
    "name",
    [
        "A shared curve in age",
        "A shared step in age",
        "Three classes",
        "Survival, a shared curve",
        "8 groups of 15, one label each",
        "4 groups of 30, mixed labels",
        "10 matched sets of 3",
        "20 cases in 400, one rare flag",
        "Features missing in a class",
        "16 subjects",
    ],
)
def test_false_claims_stay_near_the_level(name):
    assert share_found(NULLS[name], 100, 99) <= stats.binom.ppf(0.995, 100, 0.05) / 100


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("1 SD among 20", 0.7),
        ("1 SD among 200", 0.45),
        ("1 SD in the last of three classes", 0.6),
        ("1 SD in the middle class", 0.6),
        ("1 SD, 4 groups of 30, mixed labels", 0.6),
        ("1 SD, 50 matched pairs", 0.6),
    ],
)
def test_a_planted_shift_is_found(name, least):
    assert share_found(EFFECTS[name], 60, 199) >= least


def test_one_feature_agrees_with_the_t_test_of_its_normal_scores():
    data = cohort(n=200, columns=1, shift=0.3)
    scores, ill = normal_scores(data["features"][:, 0]), data["outcome"]
    fit = sm.OLS(scores, sm.add_constant(1.0 * ill)).fit()
    found = added_value(data["features"], ill, draws=19999)
    assert found.p == pytest.approx(fit.pvalues[1], rel=0.25)
    assert found.table["shift_sd"][0] == pytest.approx(fit.params[1] / fit.scale**0.5)


def test_the_hazard_ratio_is_that_of_a_cox_model():
    data = cohort(planted.survival, n=300, hazard_ratio=0.4, follow=0)
    time, event = data["outcome"]
    scores = normal_scores(data["features"][:, 0])
    fit = sm.PHReg(time, scores / scores.std(ddof=1), event).fit()
    frame = pd.DataFrame({"event": event, "time": time})
    for outcome in ((time, event), FollowUp(time, event), frame, np.c_[time, event]):
        best = added_value(data["features"], outcome).table.iloc[0]
        assert (best["feature"], best["direction"]) == (0, "lower")
        assert best["hazard_ratio_per_sd"] == pytest.approx(np.exp(fit.params[0]), rel=0.01)


def test_the_table_names_the_feature_and_the_class():
    data = cohort(planted.three_classes, n=600, shifts=(0, -1, 0))
    features = pd.DataFrame(data["features"]).add_prefix("f").assign(flat=1, empty=None)
    table = added_value(features, np.take(["a", "b", "c"], data["outcome"]), data["given"]).table
    assert table.iloc[0][["feature", "direction", "class"]].tolist() == ["f0", "lower", "b"]
    assert table["shift_sd"][0] == pytest.approx(-1, abs=0.2)
    assert table["p_adjusted"][0] < 0.001 < 0.05 < table["p_adjusted"][1]
    assert table["p_adjusted"].is_monotonic_increasing and len(table) == 20


def test_positive_turns_the_direction_and_nothing_else():
    data = cohort(shift=1.5)
    data["outcome"] = np.where(data["outcome"], "af", "control")
    usual, turned = added_value(**data), added_value(**data, positive="af")
    assert (usual.table["direction"][0], turned.table["direction"][0]) == ("lower", "higher")
    assert usual.p == turned.p


def test_text_and_missing_covariates_are_allowed_for():
    rng = np.random.default_rng(0)
    site = pd.Series(rng.choice(np.array(["north", "south", None]), 300))
    ill = pd.Series(rng.random(300) < np.where(site.isna(), 0.8, 0.2), dtype="boolean")
    ill[:5] = pd.NA
    feature = pd.Series(rng.normal(size=300) + 2 * site.isna(), dtype="Float64", name="area")
    feature[5:9] = pd.NA
    assert added_value(feature, ill).p < 0.001
    for given in (site, site.astype("category"), site.map({"north": 1, "south": 2})):
        assert added_value(feature, ill, given).p > 0.05


def test_copies_of_a_subject_in_one_group_add_no_evidence():
    data = cohort(n=60, columns=1, shift=0.5)
    once = added_value(data["features"], data["outcome"])
    rows = np.repeat(np.arange(60), 5)
    copied = added_value(data["features"][rows], data["outcome"][rows], groups=rows)
    assert copied.p == pytest.approx(once.p, abs=0.01)
    assert copied.power.detectable_shift() == pytest.approx(once.power.detectable_shift(), rel=0.1)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda d: {"outcome": ["a"] * 100}, "one class"),
        (lambda d: {"outcome": (np.ones(100), np.zeros(100))}, "no subject had the event"),
        (lambda d: {"groups": 2 * d["outcome"] + np.arange(100) % 2}, "fewer than 6"),
        (lambda d: {"given": d["outcome"]}, "fix the outcome"),
        (lambda d: {"given": [f"s{k}" for k in range(100)]}, "too few subjects"),
        (lambda d: {"features": np.exp(d["given"])}, "no feature varies"),
        (lambda d: {"features": np.empty((100, 0))}, "no feature varies"),
    ],
)
def test_a_test_that_cannot_be_made_says_why(change, reason):
    data = cohort()
    found = added_value(**data | change(data))
    assert np.isnan(found.p) and found.table.empty and reason in found.reason


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outcome": [0, 1]}, "2 rows"),
        ({"outcome": np.arange(100.0)}, "100 different values"),
        ({"outcome": (np.ones(100), np.arange(100))}, "event of 0 or 1"),
        ({"features": pd.DataFrame({"name": ["x"] * 100})}, "Look at: name"),
        ({"positive": "ill"}, "Unknown class"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        added_value(**cohort() | change)


def test_an_index_in_another_order_is_noticed():
    data = cohort()
    with pytest.warns(PwmlWarning, match="by position"):
        added_value(data["features"], pd.Series(data["outcome"])[::-1])


def test_a_large_cohort_takes_bounded_memory():
    data = cohort(n=20_000, columns=250, shift=0.1)
    tracemalloc.start()
    found = added_value(**data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.table["feature"][0] == 0 and found.p < 0.01
    assert peak < 20_000 * 1999 * 8 * 0.75  # less than one array of subjects x draws


def test_one_feature_needs_the_subjects_of_the_textbooks():
    # Cohen's 64 a class for half an SD, and Hsieh and Lavori's (1.96 + 0.84)² / log(HR)² events.
    assert subjects_to_detect(0.5) == pytest.approx(128, abs=1)
    assert subjects_to_detect(auc=0.638) == pytest.approx(128, abs=1)
    assert subjects_to_detect(np.log(1.3), with_event=0.25) == pytest.approx(456, rel=0.01)
    assert Power.planned(128).detectable_shift() == pytest.approx(0.5, abs=0.005)
    with pytest.raises(InputError, match="either"):
        subjects_to_detect(0.5, auc=0.7)


def test_the_planned_size_gives_about_the_planned_power():
    plan = {"features": 20, "shares": (0.3, 0.7)}
    design = partial(planted.as_planned, n=subjects_to_detect(0.8, **plan), shift=0.8, **plan)
    assert share_found(design, 150, 199) == pytest.approx(0.8, abs=0.1)


def test_copies_of_a_feature_count_as_one_test():
    data = cohort(columns=5)
    power = added_value(**data | {"features": data["features"].repeat(40, axis=1)}).power
    assert power.tests == pytest.approx(5, rel=0.3)
    assert power.subjects_to_detect(power.detectable_shift()) == pytest.approx(100, abs=1)


def test_features_do_not_claim_the_effect_of_a_partly_missing_covariate():
    claims = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        age = rng.normal(size=150)
        features, ill = age[:, None] + rng.normal(size=(150, 10)), age + rng.normal(size=150) > 0
        given = np.where(rng.random(150) < 0.25, np.nan, age)
        claims += added_value(features, ill, given, draws=199).p < 0.05
    assert claims <= 7  # a level of 5 % exceeds that in 1 % of such trials
