import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pwml
from pwml.studies.compare.config import CompareConfig
from pwml.support.cache import Cache
from pwml.support.resume import resuming
from pwml.validation.sample import Sample
from tests.planted_tables import planted
from tests.studies.results import changed, classified, cohort, compared

ARM = ["train", "test", "feature_set", "model"]


@pytest.fixture(scope="module")
def three():
    cohorts = [cohort(name, effect=1.5, seed=seed) for seed, name in enumerate("abc")]
    cohorts[2] = changed(cohorts[2], noise0=cohorts[2].frame["noise0"] + 3)
    return cohorts, compared(cohorts)


def test_the_comparison_has_a_row_for_every_route_and_arm(three):
    table = three[1].tables["comparison"]
    assert list(table) == [*ARM, "auc", "auc_low", "auc_high"]
    routes = {(a, b) for a in "abc" for b in "abc"} | {("b+c", "a"), ("a+c", "b"), ("a+b", "c")}
    expected = [(*route, name, "logistic") for route in routes for name in ("good", "poor")]
    assert sorted(table[ARM].itertuples(index=False, name=None)) == sorted(expected)
    assert ((table["auc_low"] < table["auc"]) & (table["auc"] < table["auc_high"])).all()
    assert json.loads(json.dumps(three[1].metrics))["subjects"] == 180


@pytest.mark.parametrize(("train", "sources"), [("a", [0]), ("a+c", [0, 2])])
def test_another_cohort_is_scored_as_plain_scikit_learn_scores_it(three, train, sources):
    cohorts, result = three
    learn, test = pd.concat(cohorts[at].frame for at in sources), cohorts[1].frame
    columns = ["noise0", "noise1"]
    model = make_pipeline(StandardScaler(), LogisticRegression())
    p = model.fit(learn[columns], learn["diagnosis"] == "af").predict_proba(test[columns])[:, 1]
    found = result.tables["comparison"].set_index(ARM).loc[(train, "b", "poor", "logistic"), "auc"]
    assert found == pytest.approx(roc_auc_score(test["diagnosis"] == "af", p))


def test_an_arm_within_a_cohort_is_the_classification_study(three):
    alone = classified(replace(three[0][0], features=["signal"])).metrics
    row = three[1].tables["comparison"].set_index(ARM).loc[("a", "a", "good", "logistic")]
    assert row.to_dict() == {name: alone[name] for name in row.index}


def test_arms_share_folds_and_are_compared_within_them(three):
    rows = three[1].predictions.query("train == 'a' and test == 'a'")
    assert (rows.groupby("subject")["fold"].agg(["nunique", "size"]) == [1, 2]).all(axis=None)
    folds = rows.set_index(["feature_set", "fold"]).groupby(level=[0, 1])
    areas = folds.apply(lambda fold: roc_auc_score(fold["label"] == "af", fold["p_af"]))
    pairs = folds["label"].agg(lambda labels: labels.value_counts().prod())["good"]
    found = three[1].tables["arm_differences"].iloc[0]
    expected = np.average(areas["good"] - areas["poor"], weights=pairs)
    assert (found["test"], found["difference"]) == ("a", pytest.approx(expected))


def test_differences_on_another_cohort_agree_with_delong(three):
    pairs = three[1].tables["arm_differences"]
    across = pairs[pairs["train"] != pairs["test"]]
    rows = three[1].predictions.query("train == 'a' and test == 'b'").set_index("feature_set")
    good, poor = rows.loc["good"], rows.loc["poor"]
    delong = pwml.stats.delong(good["label"] == "af", good["p_af"], poor["p_af"])
    found = across.query("train == 'a' and test == 'b'").iloc[0]
    bounds = [found["difference_low"], found["difference_high"]]
    assert bounds == pytest.approx([delong.low, delong.high], abs=0.02)
    areas = three[1].tables["comparison"].pivot(index=ARM[:2], columns="feature_set", values="auc")
    expected = (areas["good"] - areas["poor"]).loc[pd.MultiIndex.from_frame(across[ARM[:2]])]
    assert across["difference"].to_numpy() == pytest.approx(expected.to_numpy())


def test_a_planted_recorder_effect_is_found(three):
    shift = three[1].tables["feature_shift"]
    moved = shift[shift["p_holm"] < 0.05]
    assert set(zip(moved["feature"], moved["cohort_b"], strict=True)) == {("noise0", "c")}
    assert (moved["auc"] > 0.9).all()
    probe = three[1].tables["cohort_prediction"].set_index("feature_set")
    assert probe.loc["good", "auc_low"] < 0.5 < probe.loc["poor", "auc_low"]


def test_a_different_mix_of_classes_is_no_shift():
    sick = cohort("a", {"af": 48, "control": 12}, effect=4)
    result = compared([sick, cohort("b", {"af": 12, "control": 48}, effect=4, seed=1)])
    assert result.tables["feature_shift"]["p_holm"].min() > 0.05
    # The class alone is right about 80 % of each cohort.
    assert result.tables["cohort_prediction"]["class_mix_auc"].tolist() == pytest.approx([0.8] * 2)


def test_with_one_value_a_class_the_shift_is_the_rank_sum_test():
    a, b = cohort("a"), cohort("b", seed=1)
    a, b = (changed(d, noise0=d.frame["noise0"].round(1).where(d.frame.index < 30)) for d in (a, b))
    row = compared([a, b]).tables["feature_shift"].set_index("feature").loc["noise0"]
    u, p = stats.mannwhitneyu(b.frame["noise0"][:30], a.frame["noise0"][:30], use_continuity=False)
    assert (row["auc"], row["p"]) == pytest.approx((u / 900, p))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "group_size"), [({"x": 12, "y": 12, "z": 12}, 1), ({"af": 18, "control": 18}, 3)]
)
def test_arms_are_compared_with_three_classes_and_with_groups(sizes, group_size):
    groups = np.arange(36) // group_size
    cohorts = [replace(cohort(name, sizes, seed=ord(name)), groups=groups) for name in "ab"]
    pairs = compared(cohorts).tables["arm_differences"].query("train != test")
    assert set(pairs["method"]) == {"paired bootstrap"}
    assert (pairs["difference_low"] > 0).all()
    assert (pairs["p"] < 0.05).all()


def test_one_cohort_alone_with_leave_pair_out():
    result = compared([cohort()], validation={"kind": "leave_pair_out", "pairs": 30})
    assert result.tables["comparison"][["train", "test"]].eq("site").all(axis=None)
    assert result.tables["arm_differences"]["method"].tolist() == ["paired bootstrap"]
    assert "feature_shift" not in result.tables


def test_covariates_get_an_arm_of_their_own():
    data = cohort()
    data = replace(changed(data, age=data.frame["signal"] * 5), covariates=["age"])
    areas = compared([data]).tables["comparison"].set_index("feature_set")["auc"]
    assert areas["(covariates only)"] > 0.9


@pytest.fixture
def fits(monkeypatch):
    """Counts the pipelines that are fitted; `stop_at` interrupts that one."""
    calls, fit = {"count": 0, "stop_at": None}, Sample.fit

    def counted(*arguments, **options):
        if calls["count"] == calls["stop_at"]:
            raise KeyboardInterrupt
        calls["count"] += 1
        return fit(*arguments, **options)

    monkeypatch.setattr(Sample, "fit", counted)
    return calls


def test_an_interrupted_study_resumes_and_gives_the_same_numbers(fits, tmp_path):
    cohorts = [cohort("a"), cohort("b", seed=1)]
    whole = compared(cohorts)
    needed, fits["count"] = fits["count"], 0
    with resuming(Cache(tmp_path)):
        for fits["stop_at"] in (1, 9):  # within a cohort, then across them
            with pytest.raises(KeyboardInterrupt):
                compared(cohorts)
        fits["stop_at"] = None
        resumed = compared(cohorts)
    assert fits["count"] == needed
    for name, table in whole.tables.items():
        pd.testing.assert_frame_equal(resumed.tables[name], table, check_exact=True)


def test_the_cache_never_serves_other_data_settings_or_a_users_code(fits, tmp_path):
    class Own(LogisticRegression):
        pass

    def computed(data, **settings):
        before = fits["count"]
        with resuming(Cache(tmp_path)):
            compared([data], **settings)
        return (fits["count"] - before) // 4  # arms of four folds; the winner is always fitted

    data = cohort()
    assert [computed(data), computed(data)] == [2, 0]
    assert computed(changed(data, noise0=data.frame["noise0"][::-1].to_numpy())) == 1
    assert computed(data, seed=1) == computed(data, model={"kind": "logistic", "C": 2}) == 2
    assert [computed(data, model=LogisticRegression(C=c)) for c in (1, 1, 2)] == [2, 0, 2]
    assert [computed(data, model=Own()) for _ in range(2)] == [2, 2]


@pytest.mark.slow
def test_the_paired_test_seldom_finds_a_difference_between_equal_feature_sets():
    sets = {"one": ["noise0", "noise1"], "other": ["noise2", "noise3"]}
    p = [
        compared([cohort(noise=4, seed=seed)], sets, validation={"folds": 10})
        .tables["arm_differences"]["p"]
        .item()
        for seed in range(100)
    ]
    assert np.mean(np.array(p) < 0.05) <= 0.1


@pytest.mark.parametrize("validation", ["kfold", "loo"])
def test_noise_is_not_ahead_of_a_curved_covariate(validation):
    data = cohort()
    hours = np.resize([-1, 1], 60) * 3 * (data.frame[data.label] == "af") + data.frame["noise0"] / 3
    data = replace(changed(data, hours=hours, signal=data.frame["noise1"]), covariates=["hours"])
    tables = compared([data], model={"trees": 10}, validation=validation).tables
    alone = tables["arm_metrics"].set_index("feature_set").loc["(covariates only)"]
    assert alone["auc"] > 0.98
    assert alone["fitted"] != "logistic"
    pairs = tables["arm_differences"].query("feature_set_b == '(covariates only)'")
    assert (pairs["difference"] <= 0).all()


def test_ready_tables_are_compared_by_their_columns(tmp_path):
    tables = {
        name: planted({"no": 40, "yes": 40}, columns=3, shift=2.5, seed=seed)
        .set_axis([f"{name}{at}" for at in range(80)])
        .rename_axis("subject")
        .reset_index()
        for seed, name in enumerate(("north", "south"))
    }
    sets = {"signal": ["f0"], "noise": ["f2"]}
    study = {"study": "compare", "label": "y", "tables": tables, "feature_sets": sets}
    result = pwml.run(
        study | {"models": ["logistic"], "validation": {"folds": 4}}, tmp_path, jobs=1
    )
    auc = result.tables["comparison"].groupby("feature_set")["auc"]
    assert auc.min()["signal"] > 0.85 > 0.7 > auc.max()["noise"]


@pytest.mark.parametrize(
    ("column", "power", "caution"),
    [("futime", 1.5, "may give the class away"), ("record_id", 1, "row number")],
)
def test_a_suspect_column_that_a_set_names_is_used_with_a_caution(tmp_path, column, power, caution):
    table = planted({"no": 30, "yes": 30}, columns=2, shift=0).sort_values("y")
    table = table.rename_axis("subject").reset_index().assign(**{column: np.arange(1, 61) ** power})
    sets = {"named": [column], "noise": ["f1"]}
    study = {"study": "compare", "label": "y", "table": table, "feature_sets": sets}
    result = pwml.run(study | {"model": "logistic", "validation": {"folds": 3}}, tmp_path, jobs=1)
    assert result.tables["comparison"].set_index("feature_set")["auc"]["named"] > 0.95
    assert any(column in one and caution in one for one in result.cautions)


def test_the_leaderboard_ranks_by_the_cohort_left_out_and_the_winner_learns_from_all(three):
    cohorts, result = three
    board, rows = result.tables["leaderboard"], result.tables["comparison"]
    good = rows[rows["feature_set"] == "good"]
    assert board[["feature_set", "model", "tied"]].to_numpy().tolist() == [
        ["good", "logistic", True],
        ["poor", "logistic", False],
    ]
    assert board["auc"][0] == pytest.approx(good[good["train"].str.len() > 1]["auc"].mean())
    assert board["auc_within"][0] == pytest.approx(good.query("train == test")["auc"].mean())
    assert board["p_features"][0] < 0.001 < board["p_features"][1]
    assert result.metrics["auc_corrected"] == pytest.approx(board["auc"][0], abs=0.005)
    everyone = pd.concat(one.frame for one in cohorts)
    plain = make_pipeline(StandardScaler(), LogisticRegression())
    plain.fit(everyone[["signal"]], everyone["diagnosis"])
    assert result.model.predict_proba(everyone) == pytest.approx(
        plain.predict_proba(everyone[["signal"]])
    )


def test_arms_are_tested_against_the_leader_alone():
    sets = {f"set{k}": [f"noise{k}"] for k in range(3)} | {"good": ["signal"]}
    pairs = compared([cohort(noise=3)], sets).tables["arm_differences"]
    assert pairs["feature_set_b"].tolist() == ["good"] * 3
    assert (pairs["difference_high"] < 0).all() and (pairs["p_holm"] < 0.05).all()


def test_by_makes_cohorts_of_a_column_and_keeps_a_family_on_one_side(tmp_path):
    table = planted({"no": 45, "yes": 45}, columns=3, shift=2).assign(
        subject=[f"s{at}" for at in range(90)],
        family=[f"f{at}" for at in range(90)],
        device=np.resize(["old", "new"], 90),
    )
    table.loc[[0, 1, 2], "family"] = "smith"  # old, new, old
    table.loc[[4, 50], "device"] = "rare"
    table.loc[6, "device"] = None
    study = {"study": "compare", "table": table, "by": "device", "label": "y", "groups": "family"}
    result = pwml.run(study | {"model": "logistic", "validation": {"folds": 3}}, tmp_path, jobs=1)
    sizes = {name: own["subjects"] for name, own in result.metrics["cohorts"].items()}
    assert sizes == {"new": 44, "old": 42}
    assert set(pd.read_csv(tmp_path / "excluded.csv")["subject"]) == {"s1", "s4", "s6", "s50"}
    assert all(data.excluded.empty for data in result.datasets.values())
    assert "Of 90 subjects, 4 were excluded" in (tmp_path / "report.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "leaderboard.csv")["auc"][0] > 0.9
    scores = pwml.predict(tmp_path, table=table)
    assert roc_auc_score(table["y"] == "yes", scores["p_yes"]) > 0.9


def test_a_set_that_measures_only_a_few_easy_subjects_does_not_win():
    data = cohort(sizes={"af": 60, "control": 60}, effect=1)
    signal, ill = data.frame["signal"], data.frame["diagnosis"] == "af"
    easy = signal.where(np.where(ill, signal > 1.8, signal < -0.8))
    result = compared([changed(data, easy=easy)], {"easy": ["easy"], "all": ["signal"]})
    board = result.tables["leaderboard"]
    assert board["feature_set"].tolist() == ["all", "easy"] and board["auc"][1] == 1
    assert result.metrics["auc_corrected"] == board["auc"][0]


def test_follow_up_from_dates_gets_cox_models():
    dates = {"start": "ablated", "event": "recurred_on", "end": "last_seen"}
    config = CompareConfig(table="table.csv", follow_up=dates)
    assert list(config.named_models) == ["cox"]
