"""Table 1: who is in the cohort, by class."""

from collections.abc import Mapping

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.reporting.document import Table
from pwml.reporting.wording import MISSING, fixed, percent, ranged
from pwml.stats.describe import standardised_difference, summarise

MOST_CLASS_COLUMNS = 4
MOST_ROWS = 40


def summary_cells(
    summary: pd.DataFrame, class_sizes: Mapping[str, int]
) -> dict[str, dict[str, dict[str, str]]]:
    """Return the text of `summarise` by column, level (empty for a number) and class.

    A cell gives its own n where values are missing.
    """
    cells: dict[str, dict[str, dict[str, str]]] = {}
    for row in summary.to_dict("records"):
        n, whole = int(row["n"]), row["n"] == class_sizes[row["class"]]
        if pd.isna(row["level"]):
            level, text = "", ranged(row["median"], row["q1"], row["q3"])
            text += "" if whole else f", n = {n:,}"
        else:
            level, of = row["level"], "" if whole else f" of {n:,}"
            text = f"{int(row['count']):,}{of} ({percent(row['count'] / n) if n else MISSING})"
        cells.setdefault(row["feature"], {}).setdefault(level, {})[row["class"]] = text
    return cells


def sheet_of(data: Dataset) -> pd.DataFrame:
    """Return the columns that describe people, in the rows of the analysed subjects."""
    return (
        data.sheet.reindex(data.frame["subject"]).reset_index(drop=True).dropna(axis=1, how="all")
    )


def characteristics(data: Dataset, name: str, whose: str = "") -> list[Table]:
    """Return the sheet's columns by class; nothing if it has none that describes people."""
    columns, labels = sheet_of(data), data.frame[data.label]
    if columns.empty:
        return []
    sizes = labels.value_counts().sort_index().to_dict()
    summary = summarise(columns, labels.to_numpy(object), list(sizes))
    classes = list(sizes)[:MOST_CLASS_COLUMNS]
    rows, summary["smd"] = [], float("nan")
    for column, levels in summary_cells(summary, sizes).items():
        for level, cells in levels.items():
            own = (summary["feature"] == column) & (
                summary["level"].astype("string").fillna("") == level
            )
            summary.loc[own, "smd"] = gap = standardised_difference(summary[own])
            title = column if level in ("", "1") else f"{column}: {level}"
            rows.append([title, summary.loc[own, "n"].sum(), *map(cells.get, classes), fixed(gap)])
    header = ["", "n", *(f"{one} (n = {sizes[one]:,})" for one in classes)]
    shown = pd.DataFrame(rows, columns=[*header, "Standardised difference"])
    caption = (
        f"The analysed subjects{whose}, by class: median (quartiles), or count (share). A "
        "standardised difference above 0.1 is commonly taken as an imbalance"
        + ("; it is that of the two classes furthest apart." if len(sizes) > 2 else ".")
    )
    frame = summary.rename(columns={"feature": "column"})
    return [Table(name, frame, caption, shown, MOST_ROWS)]
