"""Describes and tests each column between the classes.

`labels` holds each row's class. `classes` gives their order: a difference is the later class
minus the earlier.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwml.stats import anova, dunn, kruskal_wallis, pairwise, rank_sum, two_proportions
from pwml.stats.proportions import chi_square
from pwml.stats.samples import Floats, by_group, present
from pwml.stats.shifts import SHIFT_COLUMNS, shift
from pwml.studies.differences.config import DifferencesConfig

Labels = NDArray[np.object_]
FEWEST_A_CLASS = 2
SMALL_EXPECTED_COUNT = 5  # Cochran's rule for the chi-squared approximation
SUMMARY_COLUMNS = ["n", "median", "q1", "q3", "mean", "sd"]
_TEST_COLUMNS = ["feature", "n", "test", "statistic", "p", "effect", "effect_measure"]
_PAIR_COLUMNS = ["feature", "group1", "group2", "statistic", "p", "p_bonferroni", "p_holm"]


def is_category(column: pd.Series) -> bool:
    """Return whether a column holds text, or only 0 and 1."""
    return not pd.api.types.is_numeric_dtype(column) or set(column.dropna()) == {0, 1}


def describe(values: Floats) -> dict[str, float]:
    """Return the `SUMMARY_COLUMNS` of the values that are present."""
    known = present(values)
    if not known.size:
        return dict.fromkeys(SUMMARY_COLUMNS, np.nan) | {"n": 0}
    spread = known.std(ddof=1) if known.size > 1 else np.nan
    summary = [known.size, *np.percentile(known, [50, 25, 75]), known.mean(), spread]
    return dict(zip(SUMMARY_COLUMNS, summary, strict=True))


def summarise(columns: pd.DataFrame, labels: Labels, classes: list[str]) -> pd.DataFrame:
    """Return a row a column and class; for a category, a row a level with its `count`."""
    rows: list[dict[str, Any]] = []
    for name, column in columns.items():
        levels = sorted(column.dropna().unique()) if is_category(column) else None
        for label in classes:
            own, row = column[labels == label], {"feature": name, "class": label}
            if levels is None:
                rows.append(row | describe(own.to_numpy(float)))
            # Of two levels the later one says it all.
            for level in (levels[1:] if len(levels) == 2 else levels) if levels else ():
                counts = {"n": own.count(), "count": (own == level).sum()}
                rows.append(row | counts | {"level": level if isinstance(level, str) else "1"})
    return pd.DataFrame(rows, columns=["feature", "class", *SUMMARY_COLUMNS, "level", "count"])


def compare_classes(
    columns: pd.DataFrame, labels: Labels, classes: list[str], config: DifferencesConfig
) -> pd.DataFrame:
    """Return one test a column, or in `note` the reason that there is none."""
    rows = []
    for name, column in columns.items():
        known = column.notna().to_numpy()
        sizes = [(labels[known] == label).sum() for label in classes]
        if min(sizes) < FEWEST_A_CLASS:
            test = {"note": f"Not tested: a class has fewer than {FEWEST_A_CLASS} values."}
        elif column.nunique() == 1:
            test = {"note": "Not tested: every subject has the same value."}
        elif is_category(column):
            test = _test_counts(pd.crosstab(labels[known], column[known].to_numpy()).loc[classes])
        else:
            test = _test_values(column.to_numpy(float), labels, classes, config)
        rows.append({"feature": name, "n": known.sum(), **test})
    table = pd.DataFrame(rows, columns=[*_TEST_COLUMNS, *SHIFT_COLUMNS, "note"])
    return table.astype(dict.fromkeys(["statistic", "p", "effect", *SHIFT_COLUMNS], float))


def compare_pairs(
    columns: pd.DataFrame, labels: Labels, classes: list[str], config: DifferencesConfig
) -> pd.DataFrame:
    """Return a row a column and pair of classes, corrected over that column's pairs."""
    order = np.argsort(pd.Index(classes).get_indexer(labels), kind="stable")
    labels, tables = labels[order], []
    for name, column in columns.items():
        values = column.to_numpy(float)[order]
        if config.test == "anova":
            table = pairwise(values, labels, config.pair_test or "welch")
        else:
            table = dunn(values, labels).rename(columns={"z": "statistic"})
            samples = combinations(by_group(values, labels).values(), 2)
            table[SHIFT_COLUMNS] = [shift(later, first) for first, later in samples]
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
    if np.isnan(test.p):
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
    totals = counts.sum(axis=1)
    row: dict[str, Any]
    if counts.shape == (2, 2):
        test = two_proportions(counts[1, 1], totals[1], counts[0, 1], totals[0])
        row = {"test": "two-proportion z", "statistic": test.z, "p": test.p}
        row |= {"effect": test.difference, "effect_measure": "difference in share"}
        row |= {"shift": test.difference, "shift_low": test.low, "shift_high": test.high}
    else:
        row = {"test": "chi-squared", "effect_measure": "Cramér's V"}
        row |= chi_square(counts)._asdict()
    if totals.min() * counts.sum(axis=0).min() / totals.sum() < SMALL_EXPECTED_COUNT:
        row["note"] = f"An expected count is below {SMALL_EXPECTED_COUNT}: p is approximate."
    return row
