"""One row for each subject: the label, the group and the covariates."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pwml.errors import InputError, Notice, listed
from pwml.io.numbers import MISSING_MARKS, NOT_AVAILABLE, is_missing, is_number, split_quantity
from pwml.io.sheets.table import require_column, to_measurements
from pwml.io.text import tidy

ROWS_DIFFER = "rows_differ"
_SAMPLED_CELLS = 200


class Merged(NamedTuple):
    """A column with one spelling for each value, and notices of the merged spellings."""

    column: "pd.Series[str]"
    notes: list[str]


class Subjects(NamedTuple):
    """One row for each subject, and notices of what was merged."""

    table: pd.DataFrame
    notes: list[str]


def label_key(text: str) -> str:
    """Return what the spellings of one class share: `AF` is `af `, and `1.0` is `1`."""
    key = " ".join(unicodedata.normalize("NFKC", tidy(text)).casefold().split())
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", key)


def says_missing(text: str) -> bool:
    """Return whether a cell of a column of categories marks a missing value."""
    return text.casefold() in NOT_AVAILABLE


def match_label(text: str, classes: Iterable[str]) -> str | None:
    """Return the class that `text` spells, whatever its case or spacing."""
    names = list(classes)
    if text in names:
        return text
    return next((name for name in names if label_key(str(name)) == label_key(str(text))), None)


def merge_spellings(column: "pd.Series[str]") -> Merged:
    """Return a column with each value in its commonest spelling, and a note of the merges."""
    counts = Counter(column.dropna().tolist())
    spellings: dict[str, list[str]] = {}
    for text in sorted(counts, key=lambda text: (-counts[text], text)):
        spellings.setdefault(label_key(text), []).append(text)
    merged = [" = ".join(map(repr, texts)) for texts in spellings.values() if len(texts) > 1]
    if not merged:
        return Merged(column, [])
    chosen = {text: texts[0] for texts in spellings.values() for text in texts}
    note = (
        f"In {column.name!r}, spellings that differ in case or spacing are one: {listed(merged)}."
    )
    return Merged(column.map(chosen), [note])


def subject_names(frame: pd.DataFrame, source: Path) -> "pd.Series[str]":
    """Return the `subject` column, in which no cell may be empty."""
    subjects = frame[require_column(frame, "subject", source)].rename("subject")
    if frame.empty:
        raise InputError(f"{source} has a header but no rows. Add one row per recording.")
    if subjects.isna().any():
        rows = listed(frame.index[subjects.isna()])
        raise InputError(f"{source}, row {rows}: `subject` is empty. Fill it in or delete the row.")
    return subjects


def is_numeric(column: "pd.Series[str]") -> bool:
    """Return whether most values are numbers: the rest are then typing errors, not categories."""
    cells = [cell for cell in column.tolist() if isinstance(cell, str) and not is_missing(cell)]
    sample = cells[:: len(cells) // _SAMPLED_CELLS + 1]
    return 2 * sum(
        is_number(cell) or is_number(split_quantity(cell).number) for cell in sample
    ) >= len(sample)


def subject_table(
    frame: pd.DataFrame,
    source: Path,
    label: str | None,
    groups: str | None = None,
    covariates: Sequence[str] = (),
) -> Subjects:
    """Return `subject` and the named columns, one row per subject in order of first mention.

    `frame` holds text. Labels and groups stay text, NaN where missing; covariates become floats
    where they are numbers. The notes say what was merged.
    """
    subjects = subject_names(frame, source)
    table = pd.DataFrame(index=pd.Index(subjects.unique(), name="subject"))
    notes = []
    alike = merge_spellings(pd.Series(table.index, name="subject")).column != table.index
    if alike.any():
        notes.append(
            "Subjects that differ from another only in case or spacing are kept apart: "
            f"{listed(table.index[alike.to_numpy()])}. If they are one person, spell them alike."
        )
    if len({require_column(frame, name, source) for name in covariates}) < len(covariates):
        raise InputError(f"`covariates` names a column twice: {listed(covariates, 20)}.")
    for name in covariates:
        found = require_column(frame, name, source)
        if found == subjects.name or (label and found == require_column(frame, label, source)):
            raise InputError(f"{name!r} is the label or the subject. Take it out of `covariates`.")
    for name in dict.fromkeys(name for name in (label, groups, *covariates) if name):
        if name == "subject":
            continue
        column = frame[require_column(frame, name, source)].rename(name)
        if name not in (label, groups) and is_numeric(column):
            table[name] = _median(to_measurements(column, source, notes), subjects, source, notes)
        else:
            # A group is often named after a subject, who may be called NA.
            text = _without(column, MISSING_MARKS if name == groups else NOT_AVAILABLE, notes)
            text, merges = merge_spellings(text)
            notes += merges
            table[name] = _only_value(text, subjects, source)
    return Subjects(table.reset_index(), notes)


def _without(column: "pd.Series[str]", marks: frozenset[str], notes: list[str]) -> "pd.Series[str]":
    words = [text for text in column.dropna().unique() if text.casefold() in marks]
    if words:
        notes.append(f"In {column.name!r}, {listed(map(repr, words))} is taken as missing.")
    return column.mask(column.isin(words))


def _median(
    numbers: "pd.Series[float]", subjects: "pd.Series[str]", source: Path, notes: list[str]
) -> "pd.Series[float]":
    if np.isinf(numbers).any():
        row = numbers.index[np.isinf(numbers)][0]
        raise InputError(f"{source}, row {row}: {numbers.name!r} is infinite. Correct or empty it.")
    by_subject = numbers.groupby(subjects, sort=False)
    if (by_subject.nunique() > 1).any():
        text = f"{numbers.name!r} differs between some subjects' rows: the median is used."
        notes.append(Notice(text, ROWS_DIFFER, str(numbers.name)))
    return by_subject.median()


def _only_value(
    column: "pd.Series[str]", subjects: "pd.Series[str]", source: Path
) -> "pd.Series[str]":
    by_subject = column.groupby(subjects, sort=False)
    counts = by_subject.nunique()
    if conflicting := list(counts.index[counts > 1]):
        own = column[subjects == conflicting[0]].dropna().drop_duplicates()
        values = " and ".join(f"{value!r} (row {row})" for row, value in own.head(5).items())
        others = f" So have {listed(conflicting[1:])}." if len(conflicting) > 1 else ""
        raise InputError(
            f"{source}: subject {conflicting[0]!r} has conflicting values of {column.name!r}: "
            f"{values}.{others} Give each subject one."
        )
    return by_subject.first()
