"""Matching, subgroups, ready scores and net benefit, on planted truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import pwml
from pwml.stats import delong

STUDY = {"label": "dx", "positive": "af", "model": "logistic", "validation": {"folds": 5}}


def cohort(seed, n=600):
    """Age causes AF. `aged` only follows age, and `marker` works only in women."""
    random = np.random.default_rng(seed)
    age, sex = random.normal(60, 12, n).round(), random.choice(["F", "M"], n)
    af = random.random(n) < expit((age - 66) / 8)
    return pd.DataFrame(
        {
            "subject": [f"s{seed}_{k}" for k in range(n)],
            "dx": np.where(af, "af", "control"),
            "age": age,
            "sex": sex,
            "aged": age + random.normal(0, 1, n),
            "marker": random.normal(0, 1, n) + 2.5 * af * (sex == "F"),
            "chads": (age > 65) + 1.0 * (age > 75),
        }
    )


def test_a_feature_that_is_only_age_scores_chance_once_matched(tmp_path):
    table = cohort(0)[["subject", "dx", "age", "sex", "aged"]]
    result = pwml.run({**STUDY, "table": table, "match": ["age", "sex"]}, tmp_path, jobs=1)
    assert roc_auc_score(table["dx"] == "af", table["aged"]) > 0.8
    assert result.metrics["auc"] == pytest.approx(0.5, abs=0.05)
    assert result.metrics["selected"] == ["aged"]
    balance = pd.read_csv(tmp_path / "tables/balance.csv", index_col="column").loc["age"]
    assert balance["smd_before"] > 1 and balance["smd_after"] < 0.05
    folds = result.predictions.merge(result.tables["matched_sets"], on="subject")
    assert folds.groupby("set")["fold"].nunique().eq(1).all()
    unmatched = pd.read_csv(tmp_path / "excluded.csv")["subject"]
    assert sorted([*unmatched, *folds["subject"]]) == sorted(table["subject"])
    assert not any("xclusions" in caution for caution in result.cautions)


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    table, test = (cohort(seed).drop(columns="aged") for seed in (1, 2))
    table.loc[:19, "chads"] = np.nan
    keys = {"subgroups": ["sex", "age"], "scores": ["chads"], "prevalence": 0.02}
    out = tmp_path_factory.mktemp("used")
    result = pwml.run({**STUDY, **keys, "table": table, "test_table": test}, out, jobs=1)
    return result, result.predictions.merge(table), result.tables["test_predictions"].merge(test)


def test_subgroups(used):
    result, rows, _ = used
    assert result.metrics["selected"] == ["marker"]
    groups = result.tables["subgroups"].set_index("level")
    for sex, own in rows.groupby("sex"):
        folds = own.groupby("fold")
        areas = folds.apply(lambda fold: roc_auc_score(fold["dx"] == "af", fold["p_af"]))
        pairs = folds["dx"].agg(lambda labels: labels.value_counts().prod())
        assert groups.loc[sex, "auc"] == pytest.approx(np.average(areas, weights=pairs))
        found = (own.loc[own["dx"] == "af", "p_af"] > 0.5).mean()
        assert groups.loc[sex, "sensitivity"] == pytest.approx(found)
    assert groups.loc["M", "auc_low"] < 0.5 < groups.loc["M", "auc_high"]
    assert groups.query("column == 'age'")["subjects"].between(170, 230).sum() == 3
    assert any("does not work equally by “sex”" in caution for caution in result.cautions)


def test_a_ready_score_is_compared_on_those_who_have_it(used):
    result, rows, tested = used
    known, score = rows.dropna(), result.metrics["scores"]["chads"]
    assert score["subjects"] == 580
    assert score["auc"] == pytest.approx(roc_auc_score(known["dx"] == "af", known["chads"]))
    assert score["model_auc"] == pytest.approx(roc_auc_score(known["dx"] == "af", known["p_af"]))
    reference = delong(tested["dx"] == "af", tested["p_af"], tested["chads"])
    score = result.metrics["test"]["scores"]["chads"]
    assert score["auc_gain_low"] == pytest.approx(reference.low, abs=0.006)
    assert score["p"] == pytest.approx(reference.p, abs=0.05)


def test_prevalence_and_net_benefit(used):
    result, rows, _ = used
    found, cleared = (result.metrics[name] for name in ("sensitivity", "specificity"))
    ppv = 0.02 * found / (0.02 * found + 0.98 * (1 - cleared))
    assert result.metrics["ppv_at_prevalence"] == pytest.approx(ppv)
    treated, af = rows["p_af"] >= 0.2, rows["dx"] == "af"
    curve = pd.read_csv(result.out / "tables/decision_curve.csv", index_col="threshold")
    assert curve.loc[0.2, "net_benefit"] == pytest.approx(
        (treated & af).mean() - (treated & ~af).mean() / 4
    )
    assert result.metrics["observed_expected"] == pytest.approx(af.sum() / rows["p_af"].sum())
    assert "Decision curve" in (result.out / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"match": ["agee"]}, "age"),
        ({"scores": ["sex"]}, "column of numbers"),
        ({"subgroups": ["dx"]}, "is the label"),
        ({"prevalence": 5}, "less than 1"),
    ],
)
def test_what_cannot_be_answered_is_refused(keys, message, tmp_path):
    with pytest.raises(pwml.InputError, match=message):
        pwml.run({**STUDY, **keys, "table": cohort(3, 80)}, tmp_path, jobs=1)
