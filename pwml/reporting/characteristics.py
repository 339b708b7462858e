"""Table 1: who is in the cohort, by class."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.io.text import name_words
from pwml.models.prepare import LARGEST
from pwml.reporting.document import Block, Table
from pwml.reporting.flow import groups_of
from pwml.reporting.wording import MISSING, fixed, group_name, joined, percent, ranged
from pwml.stats.describe import standardised_difference, summarise

MOST_CLASS_COLUMNS = 4
MOST_ROWS = 40
_ALL = "all"
_EARLIER = re.compile(r"\b(famil\w*|history|hx|fh|prior|previous|aborted|risk|score)\b")
_AFTERWARDS = re.compile(
    r"follow ?up|\b(fu|censor\w*|died|dead|death|survival|mortality)\b"
    r"|\b(time|days|weeks|months|years) (to|until) (event|recur|relaps|af\b|stroke|last)"
)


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


def follow_up_columns(data: Dataset) -> list[str]:
    """Return the sheet's columns that, by their names, were not known at the time of the ECG."""
    names = (name for name in data.sheet if name not in data.covariates)
    words = {name: name_words(name) for name in names}
    return [n for n in words if _AFTERWARDS.search(words[n]) and not _EARLIER.search(words[n])]


def characteristics(
    data: Dataset,
    name: str,
    whose: str = "",
    scores: Collection[str] = (),
    headings: Mapping[str, str] | None = None,
) -> list[Block]:
    """Return the sheet's columns in all and by class, and say which of them are left out.

    `scores` are the ready risk scores, which stay although the study keeps them as outcomes.
    `headings` are the reader's words for classes that pwml itself named.
    """
    sheet = sheet_of(data)
    later = {*data.outcomes, *follow_up_columns(data)} - {*scores}
    columns = sheet.drop(columns=list(later), errors="ignore")
    left_out = {
        "outcomes or follow-up": [one for one in sheet if one in later and one != data.competing],
        "IDs, dates or free text": data.undescribed,
        "empty": [one for one in data.sheet if one not in sheet],
    }
    reasons = [f"{joined(names, 30)} ({why})" for why, names in left_out.items() if names]
    if features := _ready_features(data):
        reasons.append(f"{joined(features)} (features)")
    omitted = f"Left out: {'; '.join(reasons)}." if reasons else ""
    if columns.empty:
        return [f"No column describes the subjects{whose}. {omitted}"] if omitted else []
    return [_by_group(columns, data, name, f"The analysed subjects{whose}", omitted, headings)]


def features_by_group(data: Dataset, name: str, whose: str = "") -> list[Block]:
    """Return a ready table's features in the form of Table 1, if they are few enough to print."""
    if not 0 < len(features := _ready_features(data)) <= MOST_ROWS:
        return []
    columns = data.frame[features].select_dtypes("number").reset_index(drop=True)
    columns = columns.where(columns.abs() < LARGEST).dropna(axis=1, how="all")
    return [] if columns.empty else [_by_group(columns, data, name, f"The features{whose}")]


def _ready_features(data: Dataset) -> list[str]:
    """Return the columns of a ready table that are features alone. They may describe people too."""
    described = {*data.sheet, *data.covariates}
    return [] if len(data.records) else [one for one in data.features if one not in described]


def _by_group(
    columns: pd.DataFrame,
    data: Dataset,
    name: str,
    what: str,
    end: str = "",
    headings: Mapping[str, str] | None = None,
) -> Table:
    labels = groups_of(data)
    sizes = labels.value_counts().sort_index().to_dict()
    summary = summarise(columns, labels.to_numpy(object), list(sizes))
    total = summarise(columns, np.full(len(labels), _ALL, object), [_ALL])
    in_all, classes = summary_cells(total, {_ALL: len(labels)}), list(sizes)[:MOST_CLASS_COLUMNS]
    rows, summary["smd"] = [], float("nan")
    for column, levels in summary_cells(summary, sizes).items():
        for level, cells in levels.items():
            own = (summary["feature"] == column) & (
                summary["level"].astype("string").fillna("") == level
            )
            summary.loc[own, "smd"] = gap = standardised_difference(summary[own])
            title = column if level in ("", "1") else f"{column}: {level}"
            rows.append([title, in_all[column][level][_ALL], *map(cells.get, classes), fixed(gap)])
    groups = {one: group_name(one, data.label) for one in sizes}
    header = [f"{(headings or groups)[one]} (n = {sizes[one]:,})" for one in classes]
    header = ["", f"Total (n = {len(labels):,})", *header, "Standardised difference"]
    caption = (
        f"{what}: median (quartiles), or count (share). A standardised "
        "difference above 0.1 is commonly taken as an imbalance"
        + ("; it is that of the two classes furthest apart." if len(sizes) > 2 else ".")
    )
    if len(sizes) > len(classes):
        caption += f" The file has all {len(sizes)} classes."
    keys = ["feature", "level"]
    totals = total.drop(columns="class").set_index(keys).add_prefix("total_").reset_index()
    frame = summary.assign(group=summary["class"].map(groups)).merge(totals, "left", keys)
    shown, frame = pd.DataFrame(rows, columns=header), frame.rename(columns={"feature": "column"})
    return Table(name, frame, f"{caption} {end}".strip(), shown, MOST_ROWS)
