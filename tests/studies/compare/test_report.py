from dataclasses import replace

import pytest

from pwml.studies.compare.findings import finding
from tests.studies.results import Page, changed, cohort, compared, render, sentences


def test_the_ranking_comes_first_and_a_recorder_effect_is_a_caution():
    other = cohort("b", seed=1)
    result = compared([cohort("a"), changed(other, noise0=other.frame["noise0"] + 3)])
    rendered = render(result)
    across = result.tables["comparison"].query("feature_set == 'good' and train != test")["auc"]
    first, second, third, fourth = sentences(rendered.finding)
    assert (
        first.startswith("Of 2 feature sets, “good” ranks first")
        and f"{across.mean():.2f}" in first
    )
    assert second == "It is clearly ahead of the other."
    assert third.startswith("It transfers: ") and "are associated" in fourth
    cautions = " ".join(rendered.cautions)
    assert "tell the cohorts apart (AUC: “poor”" in cautions and "1 of 3 (noise0)" in cautions
    assert next(iter(rendered.figures)) == "forest_plot" and "heat_map" in rendered.figures
    text = Page(rendered.files["report.html"]).text
    assert text.index("Across cohorts Within cohorts Measured") < text.index("Cautions")


def test_the_best_of_several_useless_arms_is_no_discovery():
    result = compared([cohort(noise=4)], {f"set{k}": [f"noise{k}"] for k in range(4)})
    assert "not shown to be better than chance" in finding(result)
    assert "show no association" in finding(result) and "would settle" in finding(result)
    assert 0 < result.metrics["null_result"]["gain_ruled_out"] <= 0.5
    assert result.metrics["auc_corrected"] < result.metrics["auc"]


def test_features_are_not_credited_with_what_a_covariate_does():
    data = cohort()
    data = replace(changed(data, age=data.frame["signal"]), covariates=["age"])
    result = compared([data], {"poor": ["noise0"]})
    assert "not shown to predict better than the covariates alone" in finding(result)
    assert "no association with “diagnosis” beyond age" in finding(result)


@pytest.mark.slow
def test_a_large_comparison_is_cut_to_fit_but_keeps_the_cohorts_left_out():
    cohorts = [cohort(name, {"af": 8, "control": 8}, seed=ord(name)) for name in "abcd"]
    rendered = render(compared(cohorts, validation={"folds": 2}))
    assert "the others → d" in rendered.files["figures/heat_map.svg"]
    assert "32 of 40 are drawn" in Page(rendered.files["report.html"]).text
