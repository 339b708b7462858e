import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

from pwml.stats.describe import separation, standardised_difference, summarise
from pwml.stats.proportions import exact_counts
from pwml.stats.stratified import stratified_test


def test_one_stratum_of_ranks_is_kruskal_and_wallis():
    values, labels = np.random.default_rng(0).integers(0, 9, 30), np.arange(30) % 3
    found = stratified_test(stats.rankdata(values)[:, None], labels)
    expected = stats.kruskal(*(values[labels == k] for k in range(3)))
    assert found[:2] == pytest.approx(tuple(expected))


def test_strata_of_zeros_and_ones_are_mantel_and_haenszel():
    x, y, strata = np.random.default_rng(1).integers(0, [[2], [2], [4]], (3, 200))
    tables = [pd.crosstab(x[strata == k], y[strata == k]).to_numpy() for k in range(4)]
    expected = StratifiedTable(tables).test_null_odds()
    found = stratified_test(x[:, None] * 1.0, y, strata)
    assert found[:2] == pytest.approx((expected.statistic, expected.pvalue))


def test_small_counts_get_the_exact_p():
    assert exact_counts([[1, 19], [0, 200]]).p == pytest.approx(20 / 220)
    # One subject of 220 has the value, and only the smallest class is as extreme as this.
    assert exact_counts([[1, 19], [0, 100], [0, 100]]).p == pytest.approx(20 / 220, rel=0.2)


def test_standardised_differences_and_aucs_worked_by_hand():
    labels = np.repeat(["a", "b"], 4).astype(object)
    columns = pd.DataFrame({"age": [1.0, 2, 3, np.nan, 3, 4, 5, np.nan], "sex": list("FFFMFMMM")})
    summary = summarise(columns, labels, ["a", "b"])
    gaps = summary.groupby("feature").apply(standardised_difference)
    assert gaps.tolist() == pytest.approx([2, 0.5 / np.sqrt(0.25 * 0.75)])
    assert separation(columns, labels)["auc"].tolist() == pytest.approx([8.5 / 9, 0.75])
