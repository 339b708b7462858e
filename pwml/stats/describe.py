"""Describes columns by class, and says how far apart the classes lie.

`labels` holds each row's class, and `classes` gives their order.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwml.stats.proportions import exact_counts
from pwml.stats.rank_tests import kruskal_wallis
from pwml.stats.roc import auc
from pwml.stats.samples import Floats, present

Labels = NDArray[np.object_]
SUMMARY_COLUMNS = ["n", "median", "q1", "q3", "mean", "sd"]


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
            # Of two levels only the second is listed: the first is the rest.
            for level in (levels[1:] if len(levels) == 2 else levels) if levels else ():
                counts = {"n": own.count(), "count": (own == level).sum()}
                rows.append(row | counts | {"level": level if isinstance(level, str) else "1"})
    return pd.DataFrame(rows, columns=["feature", "class", *SUMMARY_COLUMNS, "level", "count"])


def standardised_difference(summary: pd.DataFrame) -> float:
    """Return the largest gap between two classes' means, over the root of their mean variance.

    `summary` has the rows of `summarise` for one column, or for one of its levels (Austin, Stat
    Med 28:3083, 2009).
    """
    share = summary["count"].astype(float) / summary["n"].replace(0, np.nan)
    mean = summary["mean"].astype(float).fillna(share).to_numpy()
    variance = (summary["sd"].astype(float) ** 2).fillna(share * (1 - share)).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.abs(mean[:, None] - mean) / np.sqrt((variance[:, None] + variance) / 2)
    gaps[mean[:, None] == mean] = 0
    known = present(gaps[np.triu_indices(len(mean), 1)])
    return float(known.max()) if known.size else np.nan


def separation(columns: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Return, by column, the `auc` that it has alone and the `p` of its difference by class.

    The AUC is that of the two classes which the column separates best, in whichever direction; a
    category scores by its levels' shares of those classes.
    """
    rows = {}
    for name, column in columns.items():
        known = column.notna().to_numpy()
        values, classes = column[known], labels[known]
        if values.nunique() < 2 or len(names := np.unique(classes)) < 2:
            continue
        areas = []
        for first, second in combinations(names, 2):
            pair = (classes == first) | (classes == second)
            event, score = classes[pair] == second, values[pair]
            if is_category(values):
                score = pd.Series(event).groupby(score.to_numpy()).transform("mean")
            areas.append(0.5 + abs(auc(event, score) - 0.5))
        if is_category(values):
            p = exact_counts(pd.crosstab(classes, values.to_numpy())).p
        else:
            p = kruskal_wallis(values, classes).p
        rows[name] = max(areas), p
    return pd.DataFrame(list(rows.values()), list(rows), ["auc", "p"], dtype=float)
