"""The screen, the ranking and the wrapper."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kruskal
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.svm import LinearSVC

from pwml.models import AverageSDRanker, ForwardWrapper, KruskalScreen
from pwml.models.ranking import average_sd_order
from pwml.models.resampling import Resampler
from tests.planted_tables import planted

# Filos et al., Table III: the ten best features' positions in the three binary problems.
TABLE_III = np.array(
    [
        [3, 15, 1],
        [4, 12, 4],
        [8, 10, 8],
        [26, 8, 5],
        [14, 16, 11],
        [33, 6, 3],
        [28, 9, 6],
        [25, 14, 10],
        [29, 5, 16],
        [43, 2, 7],
    ]
)


def split(frame):
    return frame.drop(columns="y"), frame["y"]


def test_screen_agrees_with_scipy_under_ties():
    x, y = split(planted({"a": 15, "b": 20, "c": 10}, shift=0.8))
    x = x.round(0)
    screen = KruskalScreen().fit(x.assign(flat=1.0), y)
    tests = [kruskal(*(values for _, values in x[name].groupby(y))) for name in x]
    assert_allclose(screen.statistics_[:-1], [test.statistic for test in tests])
    assert_allclose(screen.pvalues_, [test.pvalue for test in tests] + [1])
    assert set(screen.selected_) == {n for n, t in zip(x, tests, strict=True) if t.pvalue < 0.05}


def test_of_two_near_copies_the_weaker_goes_unless_it_is_forced():
    x, y = split(planted({"a": 40, "b": 40}, columns=2, shift=2))
    x.insert(0, "copy", 0.3 * (y == "b") - x["f0"])
    summary = KruskalScreen().fit(x, y).summary().set_index("feature")
    assert summary["kept"].to_dict() == {"f0": True, "f1": True, "copy": False}
    assert summary.loc["copy", "correlated_with"] == "f0"
    assert KruskalScreen(forced=["copy"]).fit(x, y).selected_ == ["copy", "f1"]


def test_order_of_table_iii():
    shuffle = np.random.default_rng(0).permutation(10)
    assert shuffle[average_sd_order(TABLE_III[shuffle])].tolist() == list(range(10))


def test_a_tie_in_the_mean_goes_to_the_larger_spread():
    assert average_sd_order(np.array([[4, 4, 4], [1, 2, 9], [3, 4, 5]])).tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("scheme", "problem"), [("one_vs_one", "a vs c"), ("one_vs_all", "c vs rest")]
)
def test_ranking_finds_what_tells_each_class(scheme, problem):
    x, y = split(planted({"a": 30, "b": 30, "c": 30}, columns=10))
    x["f7"] += 3 * (y == "c")
    x["f4"] += 3 * (y == "b")
    ranker = AverageSDRanker(keep=3, scheme=scheme).fit(x, y)
    summary = ranker.summary().set_index("feature")
    assert {"f4", "f7"} < set(ranker.get_feature_names_out())
    assert summary.loc["f7", problem] == 1
    assert_allclose(summary["mean_r"], ((10 - summary[ranker.problems_]) / 10).mean(axis=1))


def test_wrapper_path_is_that_of_a_plain_scikit_learn_loop():
    x, y = split(planted({"a": 30, "b": 20, "c": 20}, shift=0.7))
    wrapper = ForwardWrapper(LogisticRegression(), folds=4).fit(x, y)
    kept, best, folds = [], 0.5, PredefinedSplit(wrapper.fold_)
    for step in wrapper.summary().itertuples():
        tried = x[[*kept, step.feature]]
        p = cross_val_predict(LogisticRegression(), tried, y, cv=folds, method="predict_proba")
        area = roc_auc_score(y, p, multi_class="ovo")
        assert step.auc == pytest.approx(area)
        if area > best:
            kept, best = [*kept, step.feature], area
        assert step.best_auc == pytest.approx(best)
    assert wrapper.selected_ == kept
    assert wrapper.summary()["feature"].tolist() == wrapper.ranker_.selected_


@pytest.mark.parametrize("estimator", [None, LinearSVC()], ids=["forest", "margins"])
def test_wrapper_finds_planted_columns(estimator):
    x, y = split(planted({"a": 60, "b": 60}, columns=12, shift=1.3))
    wrapper = ForwardWrapper(estimator, candidates=6).fit(x, y)
    assert set(wrapper.selected_[:2]) == {"f0", "f1"}
    assert len(wrapper.summary()) == 6


def test_wrapper_keeps_groups_whole():
    x, y = split(planted({"a": 15, "b": 15}, columns=4).loc[np.repeat(range(30), 3)])
    groups = x.index.to_numpy()
    grouped = ForwardWrapper().fit(x, y, groups=groups)
    assert (pd.Series(grouped.fold_).groupby(groups).nunique() == 1).all()
    assert grouped.auc_ < 0.85 < 0.95 < ForwardWrapper().fit(x, y).auc_


def test_wrapper_resamples_only_its_training_folds():
    x, y = split(planted({"a": 100, "b": 15}, columns=4))
    inside = ForwardWrapper(resampler=Resampler("oversample")).fit(x, y)
    before = ForwardWrapper().fit(*Resampler("oversample").fit_resample(x, y))
    assert inside.auc_ < 0.8 < 0.95 < before.auc_
    assert (inside.aucs_ != ForwardWrapper().fit(x, y).aucs_).any()
