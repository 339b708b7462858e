from dataclasses import replace

import pytest

from pwml.studies.compare.findings import compare_cautions, finding
from tests.studies.results import Page, changed, cohort, compared, render


def test_the_finding_is_across_cohorts_and_a_recorder_effect_is_a_caution():
    other = cohort("b", seed=1)
    result = compared([cohort("a"), changed(other, noise0=other.frame["noise0"] + 3)])
    rendered = render(result)
    for row in result.tables["comparison"].query("feature_set == 'good' and train != test").iloc:
        assert f"{row.auc:.2f} (95% interval {row.auc_low:.2f} to" in rendered.finding
    assert rendered.finding.startswith("Of 2 arms, “good” had the highest AUC across cohorts")
    assert rendered.finding.endswith("it was clearly ahead of the other.")
    cautions = " ".join(rendered.cautions)
    assert "tell the cohorts apart (AUC: “poor”" in cautions and "1 of 3 (noise0)" in cautions
    assert {"figures/heat_map.svg", "figures/forest_plot.svg"} <= set(rendered.files)
    assert len(rendered.tables["arm_metrics"]) == 8
    text = Page(rendered.files["report.html"]).text
    assert "compared by a paired bootstrap" in text


def test_the_best_of_several_useless_arms_is_no_discovery():
    result = compared([cohort(noise=4)], {f"set{k}": [f"noise{k}"] for k in range(4)})
    assert "not clearly better than chance" in finding(result)
    assert finding(result).endswith("it was not clearly ahead of any other.")
    assert any("chosen after the fact" in caution for caution in compare_cautions(result))


def test_features_are_not_credited_with_what_a_covariate_does():
    data = cohort()
    data = replace(changed(data, age=data.frame["signal"]), covariates=["age"])
    result = compared([data], {"poor": ["noise0"]})
    assert any("covariates alone" in caution for caution in compare_cautions(result))


@pytest.mark.slow
def test_a_single_arm_has_a_report_without_paired_tests():
    rendered = render(compared([cohort()], {"good": ["signal"]}))
    assert rendered.finding.startswith("The cross-validated AUC of “good” was")
    assert "arm_differences" not in rendered.tables


@pytest.mark.slow
def test_a_large_comparison_is_cut_to_fit_but_keeps_the_cohorts_left_out():
    cohorts = [cohort(name, {"af": 8, "control": 8}, seed=ord(name)) for name in "abcd"]
    rendered = render(compared(cohorts, validation={"folds": 2}))
    assert "left out" in rendered.finding
    assert "the others → d" in rendered.files["figures/heat_map.svg"]
    assert "32 of 40 AUCs are drawn" in Page(rendered.files["report.html"]).text
