"""Tests each column between the classes.

`classes` gives their order: a difference is the later class minus the earlier.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pwml.stats import adjust_p, anova, dunn, kruskal_wallis, pairwise, rank_sum, two_proportions
from pwml.stats.describe import Labels, is_category
from pwml.stats.proportions import exact_counts, has_small_counts
from pwml.stats.roc import Codes
from pwml.stats.samples import Floats, by_group
from pwml.stats.shifts import SHIFT_COLUMNS, shift
from pwml.stats.stratified import is_sparse, stratified_test
from pwml.studies.differences.config import DifferencesConfig
from pwml.studies.differences.units import AnalysisUnits

FEWEST_A_CLASS = 2
SHARE_TESTS = Z_TEST, FISHER = "two-proportion z", "Fisher's exact"
TABLE_TESTS = CHI_SQUARED, EXACT_CHI_SQUARED = "chi-squared", "exact chi-squared"
COUNT_TESTS = SHARE_TESTS + TABLE_TESTS
SHUFFLED_TESTS = {name: f"exact {name}" for name in ("rank-sum", "Kruskal-Wallis", "ANOVA")}
WITHIN_GROUPS = "stratified by group"
_TEST_COLUMNS = ["feature", "n", "test", "statistic", "p", "effect", "effect_measure"]
_PAIR_COLUMNS = ["feature", "group1", "group2", "statistic", "p", "p_bonferroni", "p_holm"]


def compare_classes(
    names: list[str], units: AnalysisUnits, classes: list[str], config: DifferencesConfig
) -> pd.DataFrame:
    """Return one test a column, or in `note` the reason that there is none."""
    rows, labels = [], units.labels
    for name, column in units.frame[names].items():
        known = column.notna().to_numpy()
        sizes = [(labels[known] == label).sum() for label in classes]
        if min(sizes) < FEWEST_A_CLASS:
            test = {"note": f"Not tested: a class has fewer than {FEWEST_A_CLASS} values."}
        elif column.nunique() == 1:
            test = {"note": "Not tested: every subject has the same value."}
        elif units.strata is not None:
            test = _test_within(column[known], labels[known], units.strata[known], classes, config)
        elif is_category(column):
            test = _test_counts(pd.crosstab(labels[known], column[known].to_numpy()).loc[classes])
        else:
            test = _test_values(column.to_numpy(float), labels, classes, config)
        rows.append({"feature": name, "n": known.sum(), **test})
    table = pd.DataFrame(rows, columns=[*_TEST_COLUMNS, *SHIFT_COLUMNS, "note"])
    return table.astype(dict.fromkeys(["statistic", "p", "effect", *SHIFT_COLUMNS], float))


def compare_pairs(
    names: list[str], units: AnalysisUnits, classes: list[str], config: DifferencesConfig
) -> pd.DataFrame:
    """Return a row a column and pair of classes, corrected over that column's pairs."""
    order = np.argsort(pd.Index(classes).get_indexer(units.labels), kind="stable")
    labels, tables = units.labels[order], []
    for name, column in units.frame[names].items():
        values = column.to_numpy(float)[order]
        if config.test == "anova":
            table = pairwise(values, labels, config.pair_test or "welch")
        else:
            table = dunn(values, labels).rename(columns={"z": "statistic"})
            samples = combinations(by_group(values, labels).values(), 2)
            table[SHIFT_COLUMNS] = [shift(later, first) for first, later in samples]
        known = column.notna().to_numpy()
        if units.strata is not None or is_sparse(column[known], units.labels[known]):
            table = _retested_pairs(table, column, units, config)
        tables.append(table.assign(feature=name))
    return pd.concat(tables, ignore_index=True)[[*_PAIR_COLUMNS, *SHIFT_COLUMNS]]


def _test_values(
    values: Floats, labels: Labels, classes: list[str], config: DifferencesConfig
) -> dict[str, Any]:
    samples = [values[labels == label] for label in classes]
    if config.test == "anova":
        name, measure, test = "ANOVA", "eta squared", anova(values, labels)
    elif len(classes) == 2:
        name, measure, test = "rank-sum", "rank-biserial r", rank_sum(samples[1], samples[0])
    else:
        name, measure, test = "Kruskal-Wallis", "epsilon squared", kruskal_wallis(values, labels)
    row = {"test": name, "effect_measure": measure, **test._asdict()}
    known = ~np.isnan(values)
    if is_sparse(values[known], labels[known]):
        scores = _scores(pd.Series(values[known]), np.zeros(known.sum(), int), config)
        row |= {
            "test": SHUFFLED_TESTS[name],
            "p": stratified_test(scores, labels[known], exact=True).p,
        }
    elif np.isnan(test.p):
        row["note"] = "Not tested: it does not vary within any class."
    if len(classes) == 2 and config.test == "anova":
        in_order = np.concatenate(samples), np.repeat([0, 1], [len(sample) for sample in samples])
        row |= pairwise(*in_order, "student").iloc[0][SHIFT_COLUMNS].to_dict()
    elif len(classes) == 2:
        row |= zip(SHIFT_COLUMNS, shift(samples[1], samples[0]), strict=True)
    return row


def _test_counts(table: pd.DataFrame) -> dict[str, Any]:
    """Test a table of classes x levels."""
    counts = table.to_numpy()
    small, overall = has_small_counts(counts), exact_counts(counts)
    if counts.shape != (2, 2):
        name = EXACT_CHI_SQUARED if small else CHI_SQUARED
        return {"test": name, "effect_measure": "Cramér's V", **overall._asdict()}
    test = two_proportions(counts[1, 1], counts[1].sum(), counts[0, 1], counts[0].sum())
    name, p = (FISHER, overall.p) if small else (Z_TEST, test.p)
    row = {"test": name, "statistic": test.z, "p": p}
    row |= {"effect": test.difference, "effect_measure": "difference in share"}
    # Wald's interval does not hold for small counts.
    bounds = [np.nan, np.nan] if small else [test.low, test.high]
    return row | dict(zip(SHIFT_COLUMNS, [test.difference, *bounds], strict=True))


def _scores(column: pd.Series, strata: Codes, config: DifferencesConfig) -> Floats:
    """Return rows x scores: a category's levels, or values about their stratum's mean, ranked."""
    if is_category(column):
        return np.asarray(pd.get_dummies(column), float)
    aligned = column - column.groupby(strata).transform("mean")
    return np.asarray(aligned if config.test == "anova" else aligned.rank(), float)[:, None]


def _test_within(
    column: pd.Series, labels: Labels, strata: Codes, classes: list[str], config: DifferencesConfig
) -> dict[str, Any]:
    """Test within strata. The shift weights their differences as Mantel and Haenszel do."""
    thin = is_category(column) and has_small_counts(pd.crosstab(labels, column.to_numpy()))
    exact = thin or is_sparse(column, labels)
    test = stratified_test(_scores(column, strata, config), labels, strata, exact=exact)
    row: dict[str, Any] = {"test": WITHIN_GROUPS, **test._asdict()}
    if np.isnan(test.p):
        row["note"] = "Not tested: it does not vary where the classes can be compared."
    elif len(classes) == 2 and pd.api.types.is_numeric_dtype(column):
        later = pd.Series(labels == classes[1], column.index, float)
        later -= later.groupby(strata).transform("mean")
        row["shift"] = (later * column).sum() / (later**2).sum()
    return row


def _retested_pairs(
    table: pd.DataFrame, column: pd.Series, units: AnalysisUnits, config: DifferencesConfig
) -> pd.DataFrame:
    """Return pairs with the test that allows for strata and rare values, and no intervals."""
    strata = np.zeros(len(column), np.int64) if units.strata is None else units.strata
    tests = []
    for pair in table[["group1", "group2"]].to_numpy().tolist():
        rows = column.notna().to_numpy() & np.isin(units.labels, pair)
        tests.append(_test_within(column[rows], units.labels[rows], strata[rows], pair, config))
    found = pd.DataFrame(tests, columns=["statistic", "p", *SHIFT_COLUMNS], dtype=float)
    found["statistic"] = np.sign(found["shift"]) * np.sqrt(found["statistic"])
    corrected = {f"p_{how}": adjust_p(found["p"], how) for how in ("bonferroni", "holm")}
    return table.assign(**found, **corrected)
