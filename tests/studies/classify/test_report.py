from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

from pwml.reporting.cautions import limit_cautions, overlap_cautions, ranked_cautions
from pwml.reporting.verdicts import stability
from pwml.studies.classify.figures import calibration_bins, mean_roc
from pwml.studies.classify.report import build
from tests.studies.results import Page, changed, classified, cohort, render, without


def has(cautions, words):
    return any(words in caution for caution in cautions)


def test_a_sound_study_states_its_auc_and_has_no_false_caution():
    result = classified(cohort(sizes={"af": 60, "control": 60}, effect=2), positive="control")
    rendered, m = render(result), result.metrics
    assert rendered.finding == (
        "Among 120 subjects, the features are associated with “diagnosis” (p < 0.001): signal is "
        "lower in “control”. In telling “control” from “af”, penalised logistic regression had a "
        f"cross-validated AUC of {m['auc']:.2f} (95% interval {m['auc_low']:.2f} to "
        f"{m['auc_high']:.2f})."
    )
    [caution] = rendered.cautions  # the cohort has recordings, and no controls
    assert caution.endswith("Set `controls: true` to allow it.")
    assert "simulated" not in Page(rendered.files["report.html"]).text
    performance = rendered.tables["performance"].set_index("metric")
    assert performance.loc["sensitivity", "nested_low"] == m["sensitivity_low"]


def test_noise_is_not_flattered_and_the_methods_follow_the_settings_used():
    result = classified(
        cohort(sizes={"af": 7, "control": 20}, effect=0, noise=40),
        model={"kind": "random_forest", "trees": 7},
        selection={"alpha": 0.3, "folds": 3},
        resampling="smote",
        validation={"folds": 10},
    )
    rendered = render(result)
    assert "not clearly better than chance" in rendered.finding
    for words in (
        "Not shown to be better",
        "than the baseline",
        "Unstable",
        "papers' protocol",
    ):
        assert has(rendered.cautions, words)
    text = Page(rendered.files["report.html"]).text
    for words in ("stratified 7-fold", "trees = 7", "p < 0.3", "by SMOTE", "this one was taken"):
        assert words in text
    assert (
        "Optuna" not in text and "Riley" not in text and result.metrics["subjects_needed"] is None
    )
    assert "figures/wrapper_path.svg" in rendered.files and "ranking" in rendered.tables


@pytest.mark.slow
def test_separation_and_leave_one_out_are_declared_with_the_odds_ratios():
    data = cohort(sizes={"af": 6, "control": 6}, effect=20)
    rendered = render(classified(data, model="stepwise_logistic", validation="loo"))
    for words in ("Separation", "leave-one-out AUC is biased", "close to 1"):
        assert has(rendered.cautions, words)
    assert "coefficients" in rendered.tables and "figures/probability_curves.svg" in rendered.files


@pytest.mark.slow
def test_a_model_without_features_and_a_test_cohort_of_one_class_still_get_a_report():
    flat = changed(cohort(), signal=1.0, noise0=np.nan, noise1=0.0)
    data = replace(flat, records=flat.records[:0], waves=flat.waves[:0])
    test = cohort("other", {"af": 5})
    rendered = render(classified(data, test, model="stepwise_logistic", selection="ranking"))
    assert has(rendered.cautions, "There is no AUC on the external cohort")
    assert "uses no feature" in Page(rendered.files["report.html"]).text


@pytest.mark.slow
def test_a_failed_external_test_is_in_the_finding():
    rendered = render(classified(cohort(), cohort("other", effect=0, seed=1)))
    within, external = rendered.finding.split("; on ")
    assert "not clearly better" in external and "not clearly better" not in within
    assert has(rendered.cautions, "The AUC falls")


@pytest.mark.parametrize(("age_gap", "cautioned"), [(6, True), (0, False)])
def test_covariates_that_do_as_well_alone_are_pointed_out(age_gap, cautioned):
    data = cohort()
    age = age_gap * (data.frame["diagnosis"] == "af") + np.random.default_rng(9).normal(size=60)
    result = classified(replace(changed(data, age=age), covariates=["age"]))
    assert has(build(result).cautions, "covariates alone") == cautioned


SITE = cohort()
IS_AF = SITE.records["label"] == "af"


def recorded(**columns):
    return replace(SITE, records=SITE.records.assign(**columns))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (without(SITE, ["site0", "site59"]), []),
        (without(SITE, [f"site{k}" for k in range(0, 60, 5)]), ["12 of 60 subjects (20%)"]),
        (without(SITE, [f"site{k}" for k in range(6)]), ["6 of 30 in “af” and 0 of 30"]),
        (recorded(sampling_rate=np.resize([500, 250], 60)), []),
        (recorded(sampling_rate=np.where(IS_AF, 1000, 500)), ["sampling rate differs by class"]),
        (recorded(leads=np.where(IS_AF, "II I", "I II")), []),
        (recorded(leads=np.where(IS_AF, "I V1", "I II")), ["leads differ by class"]),
        (recorded(duration_s=np.where(IS_AF, 300, 10)), ["300 s in “af”"]),
        (
            changed(SITE, noise0=SITE.frame["noise0"].where(IS_AF)),
            ["noise0 is missing for 0 of 30"],
        ),
        (
            replace(recorded(cut_pct=np.where(IS_AF, 30, 5)), losses={"cut_pct": "what is cut"}),
            ["share of what is cut (30% in “af” and 5% in “control”)"],
        ),
    ],
)
def test_cohort_cautions_appear_only_where_they_apply(data, expected):
    cautions = [*ranked_cautions({"site": data}), *limit_cautions({"site": data})]
    assert len(cautions) == len(expected)
    assert all(has(cautions, words) for words in expected)


def test_cohorts_from_different_recorders_or_with_equal_ids_are_pointed_out():
    apart, same = {"a": SITE, "b": cohort("other")}, {"a": SITE, "b": recorded(sampling_rate=128.0)}
    assert not [*overlap_cautions(apart), *limit_cautions(apart)]
    [ids], [recorders] = overlap_cautions(same), limit_cautions(same)
    assert "60 subject IDs" in ids and "500 Hz in “a” and 128 Hz in “b”" in recorders


def test_a_test_cohort_of_the_same_patients_is_the_first_caution():
    def of_patients(data):
        names = pd.Series([f"P{k}" for k in range(60)], data.frame["subject"], name="patient")
        return replace(data, group_names=names)

    result = classified(of_patients(SITE), of_patients(cohort("later", seed=1)))
    assert "share 60 “patient” values" in build(result).cautions[0]


def test_one_column_of_forty_that_is_missing_by_class_is_named():
    data = cohort(noise=40)
    gaps = data.frame.filter(like="noise").mask(np.random.default_rng(0).random((60, 40)) < 0.1)
    assert not ranked_cautions({"site": changed(data, **gaps)})
    gaps.loc[:23, "noise7"] = np.nan
    [caution] = ranked_cautions({"site": changed(data, **gaps)})
    assert caution.startswith("Missing values differ by class in noise7:")


def test_the_strongest_rival_explanation_comes_first():
    age = pd.Series(IS_AF * 5.0 + np.arange(60) % 4).set_axis(SITE.frame["subject"])
    data = replace(without(SITE, [f"site{k}" for k in range(8)]), sheet=age.to_frame("age"))
    first, second, *lesser = build(classified(data)).cautions
    assert "“age”" in first and "Exclusions differ" in second and has(lesser, "Many exclusions")


def test_the_area_under_the_drawn_roc_is_the_mean_over_repeats_not_an_ensembles():
    random, event = np.random.default_rng(0), np.arange(40) < 15
    scores = (event + 2 * random.normal(size=(3, 40))).round()
    rows = {"subject": range(40), "label": np.where(event, "af", "no")}
    table = pd.concat(pd.DataFrame(rows).assign(repeat=k, p_af=p) for k, p in enumerate(scores))
    false, true = mean_roc(table, "af")
    area = (np.diff(false) * (true[1:] + true[:-1]) / 2).sum()
    assert area == pytest.approx(np.mean([roc_auc_score(event, p) for p in scores]), abs=1e-6)


def test_calibration_does_not_count_repeats_as_subjects():
    once = pd.DataFrame({"subject": range(20), "label": ["af"] * 5 + ["no"] * 15, "p_af": 0.4})
    (row,) = calibration_bins(pd.concat([once] * 4), "af").to_numpy()
    low, high = binomtest(5, 20).proportion_ci(method="wilson")
    assert row == pytest.approx([0.4, 0.25, low, high, 20])


def test_stability_worked_by_hand():
    assert stability(pd.Series([1.0, 1.0]), candidates=4, fits=2) == 1
    # Two fits choose {a, b} and {a, c} of four: they overlap as much as chance would have it.
    assert stability(pd.Series([1, 0.5, 0.5]), candidates=4, fits=2) == 0
