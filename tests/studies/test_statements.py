"""What a report states is true of planted tables: findings, nulls and cautions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from pwml.stats.clinical.sample_size import subjects_for
from pwml.studies import STUDIES
from pwml.studies.differences import work as differences
from pwml.studies.differences.config import DifferencesConfig
from pwml.studies.survival import work as survival
from pwml.studies.survival.config import SurvivalConfig
from pwml.validation.analyses.null_bounds import concordance_of
from tests.planted_tables import dataset, planted, study
from tests.studies.results import Page, classified, cohort, compared, render, sentences, without


def report(result):
    return STUDIES[result.config.study].report(result)


def aged(seed, shift, subjects=100, features=20):
    """Risk follows age, and `f0` is `shift` SDs higher in the ill whatever their age."""
    rng = np.random.default_rng(seed)
    age = rng.normal(size=subjects)
    ill = rng.random(subjects) < expit(age - 0.4)
    table = pd.DataFrame(rng.normal(size=(subjects, features))).add_prefix("f")
    table = table.assign(f0=table["f0"] + shift * ill, age=age, y=np.where(ill, "af", "control"))
    return dataset(table, covariates=["age"])


def with_sheet(table, names):
    data = dataset(table.drop(columns=names))
    return replace(data, sheet=table[names].set_axis(data.frame["subject"]))


def followed(table, due, lost, covariates=(), **keys):
    data = dataset(table.assign(y=1 * (due <= lost)), covariates=covariates)
    data = replace(data, frame=data.frame.assign(t=np.minimum(due, lost)), time="t")
    config = SurvivalConfig(time="t", event="y", covariates=covariates, importance=False, **keys)
    return survival.run(config, data)


def test_an_association_is_found_and_kept_apart_from_a_better_prediction():
    result = study(aged(0, 1.1, features=200), covariates=["age"], importance=False)
    said, tests = report(result), result.metrics["tests"]
    assert tests["features"] < 0.05 and tests["beyond_recorder"] is tests["beat_to_beat"] is None
    assert result.tables["associations"].query("p_adjusted < 0.05")["feature"].tolist() == ["f0"]
    association, prediction = sentences(said.finding)
    assert "associated with “y” beyond age" in association and "f0 is higher in “af”" in association
    assert "not shown to predict better" in prediction
    assert any("`stack: true`" in caution for caution in said.cautions)


def test_a_null_says_what_it_excludes_and_a_larger_cohort_excludes_more():
    small, large = (study(aged(1, 0, n), covariates=["age"], importance=False) for n in (100, 1000))
    bounds = [one.metrics["null_result"] for one in (small, large)]
    assert bounds[1]["gain_ruled_out"] < 0.04 < bounds[0]["gain_ruled_out"]
    assert bounds[0]["subjects_to_settle"] > 100 and bounds[1]["subjects_to_settle"] > 1000
    last = sentences(report(small).finding)[-1]
    assert f"more than {bounds[0]['gain_ruled_out']:.2f}" in last and "would settle" in last


def test_a_null_does_not_rule_out_a_real_gain_that_it_missed():
    # Without covariates the gain is that of the one true feature, whatever the model makes of it.
    true_gain, bounds = concordance_of(0.5, survival=False) - 0.5, []
    for seed in range(12):
        table = planted({"a": 40, "b": 40}, columns=100, shift=0.5, signal=1, seed=seed)
        found = study(table, importance=False, validation={"folds": 3}).metrics
        bounds += [found["null_result"]["gain_ruled_out"]] if "null_result" in found else []
    assert len(bounds) > 6 and min(bounds) >= true_gain


def test_the_concordance_of_an_effect_is_that_of_simulated_subjects():
    rng = np.random.default_rng(0)
    score = rng.normal(size=(2, 200_000))
    time = rng.exponential(np.exp(-0.7 * score))
    simulated = np.mean((score[0] > score[1]) == (time[0] < time[1]))
    assert concordance_of(0.7, survival=True) == pytest.approx(simulated, abs=0.005)
    assert concordance_of(1, survival=False) == pytest.approx(0.760, abs=0.001)


def test_matching_that_disarms_a_score_is_a_caution():
    table = aged(2, 0.8, 400, 1).frame.drop(columns="subject")
    table = table.assign(score=table["age"] + 0.3 * np.sin(np.arange(400)))
    data, keys = with_sheet(table, ["age", "score"]), {"scores": ["score"], "importance": False}
    matched, whole = (report(study(data, match=names, **keys)).cautions for names in (["age"], []))
    assert any("Matching on age disarmed the score" in caution for caution in matched)
    assert not any("disarmed" in caution for caution in whole)


@pytest.mark.parametrize("validation", ["kfold", "loo"])
def test_a_model_that_knows_only_the_subgroup_is_at_chance_within_it(validation):
    rng = np.random.default_rng(0)
    male = 1.0 * (rng.random(120) < 0.5)
    table = pd.DataFrame({"male": male, "sex": male, "y": rng.random(120) < 0.27 + 0.46 * male})
    result = study(with_sheet(table, ["sex"]), subgroups=["sex"], validation=validation)
    assert result.tables["subgroups"]["auc"].tolist() == [0.5, 0.5]


def test_riley_counts_a_category_by_its_levels():
    table = planted({"a": 80, "b": 80}, 1, shift=1).assign(drug=np.resize(list("abcdefgh"), 160))
    found = study(dataset(table, covariates=["drug"]), importance=False).metrics
    assert found["subjects_needed"] == subjects_for(1 + 7, [80, 80], found["auc"])


def test_a_feature_is_not_credited_with_the_curve_of_a_hazard():
    rng = np.random.default_rng(0)
    z = rng.normal(size=600)
    table = pd.DataFrame({"bmi": 27 + 4 * z, "feature": 0.7 * z**2 + rng.normal(size=600)})
    due, lost = rng.exponential(30 / np.exp(0.6 * z**2)), rng.uniform(6, 36, 600)
    metrics = followed(table, due, lost, ["bmi"], validation={"folds": 5}).metrics
    assert metrics["covariates_only"]["c_index_gain"] < 0 and metrics["tests"]["features"] > 0.05


@pytest.mark.parametrize("leaving", ["low risk", "high risk"])
def test_a_correct_model_is_calibrated_whoever_leaves_early(leaving):
    rng = np.random.default_rng(0)
    x = rng.normal(size=1500)
    due = rng.exponential(25 * np.exp(-x))
    lost = rng.exponential(30 * np.exp(x if leaving == "low risk" else -x)).clip(max=36)
    metrics = followed(
        pd.DataFrame({"x": x}), due, lost, horizon=18, validation={"folds": 3}
    ).metrics
    assert metrics["observed_risk"] == pytest.approx((due <= 18).mean(), abs=0.03)
    assert metrics["observed_expected_low"] < 1 < metrics["observed_expected_high"]


def test_an_empty_covariate_is_not_said_to_be_allowed_for():
    data = aged(0, 1.5, features=2)
    data = replace(data, frame=data.frame.assign(age=np.nan))
    said = report(study(data, covariates=["age"], importance=False))
    assert "age" not in said.finding and "covariates" not in said.finding
    assert any("Nothing is allowed for by “age”" in caution for caution in said.cautions)


def test_nothing_is_ruled_out_where_the_model_finds_what_the_test_cannot():
    table = planted({"a": 60, "b": 60}, columns=1)
    table["f0"] *= np.where(table["y"] == "a", 6, 1)  # a wider spread, and no shift
    found = study(table, model={"trees": 30}, importance=False).metrics
    assert found["tests"]["features"] > 0.05 and found["auc_low"] > 0.5
    assert "null_result" not in found


@pytest.mark.parametrize(
    "run",
    [
        classified,
        lambda data: compared([data]),
        lambda data: differences.run(DifferencesConfig(label="diagnosis"), data),
    ],
    ids=["classify", "compare", "differences"],
)
def test_a_class_of_0_or_1_is_never_named_without_its_column(run):
    data = without(cohort(sizes={"1": 30, "0": 30}, noise=8), [f"site{k}" for k in range(12)])
    rendered = render(run(data))
    text = Page(rendered.files["report.html"]).text
    assert "higher in “diagnosis: 1”" in rendered.finding
    assert "12 of 30 in “diagnosis: 1”" in text
    assert "“1”" not in text and "“0”" not in text


def test_a_gain_over_covariates_below_chance_adds_up():
    data = aged(0, 2)
    pairs = data.frame.groupby("y").cumcount()  # as in a matched sample, whose ages mislead a fold
    data = replace(data, frame=data.frame.assign(age=pairs % 7 * 1.0))
    result = study(data, covariates=["age"], importance=False)
    assert result.metrics["covariates_only"]["auc"] < 0.49
    assert "which counts as chance, 0.50)" in report(result).finding
    assert "counted from 0.50" in Page(render(result).files["report.html"]).text


def test_the_cautions_say_once_how_many_subjects_would_settle_a_null():
    table = planted({"af": 30, "control": 30}, 5, signal=0).assign(age=np.arange(60) % 7)
    said = report(study(dataset(table, covariates=["age"]), covariates=["age"], importance=False))
    text = " ".join(said.cautions)
    assert "better than chance" in text and "than the covariates alone" in text
    assert text.count("would settle") == 1


def test_boxes_of_classes_0_and_1_name_their_column():
    data = dataset(planted({"0": 10, "1": 10}, 2))
    figures = render(differences.run(DifferencesConfig(label="y"), data)).figures
    assert figures["class_boxes"].axes[0].get_xlabel() == "y"
