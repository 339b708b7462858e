"""Applies an experiment's `missing`, `where`, `classes` and `follow_up` to the cells of a table."""

import re
from collections.abc import Iterable
from decimal import Decimal
from difflib import SequenceMatcher
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pwml.cohorts.config import Bounds, Condition, FollowUpConfig, LabelledConfig, Missing, worded
from pwml.cohorts.follow_up import PREPARED, means_no_event, times_from_dates, with_competing
from pwml.cohorts.people import OF_THE_RECORDING
from pwml.errors import InputError, Notice, listed, unknown_name
from pwml.io.numbers import split_quantity
from pwml.io.sheets.dates import parse_date, to_dates
from pwml.io.sheets.identifiers import SUSPECT_COLUMN
from pwml.io.sheets.subjects import (
    is_numeric,
    label_key,
    match_label,
    merge_spellings,
    says_missing,
    subject_names,
)
from pwml.io.sheets.table import find_column, require_column, to_measurements

NOT_ELIGIBLE = "not_eligible"  # the code of a reason to exclude that the experiment itself gives
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?(e[-+]\d{1,3})?")
_GRADE = re.compile(r"\d+|\b(?:[ivx]+|[a-z])\b")  # as in `type 2`, `NYHA III` and `site B`
_LEAST_LIKENESS = 0.75


class PreparedCells(NamedTuple):
    """A table after the experiment's keys were applied.

    Attributes:
        cells: The rows that remain, as text.
        left_out: `subject`, `label` and `reason` of the other rows, by their row in the file.
        blanked: The subjects whose only events lie within the blanking period.
    """

    cells: pd.DataFrame
    left_out: pd.DataFrame
    blanked: list[str]
    notes: list[str]


def prepared(cells: pd.DataFrame, path: Path, config: LabelledConfig) -> PreparedCells:
    """Return the rows of a table that the study takes, with the outcome as the study defines it."""
    subjects = subject_names(cells, path)
    cells, notes = without_codes(cells, config.missing, path)
    reasons = pd.Series(None, cells.index, dtype=object)
    for name, condition in config.where.items():
        column = cells[require_column(cells, name, path)]
        met = _meets(column, condition, path, notes)
        reason = f"Not eligible by {name}: it is not {worded(condition)}."
        reasons[reasons.isna() & column.notna().groupby(subjects).transform("sum").eq(0)] = (
            f"It has no {name}."
        )
        reasons[reasons.isna() & ~met] = reason
        if reasons.notna().all():
            raise InputError(f"No row of {path} meets `where`: none is left after {name!r}.")
    is_eligible = reasons.isna()
    if config.where:
        text = (
            f"In {path.name}, {is_eligible.sum():,} of {len(cells):,} rows, from "
            f"{subjects[is_eligible].nunique():,} of {subjects.nunique():,} subjects, met the "
            "inclusion criteria."
        )
        notes.append(Notice(text, PREPARED))
    blanked: list[str] = []
    if isinstance(config, FollowUpConfig) and config.follow_up:
        eligible = cells.index[is_eligible]
        cells, unknown, blanked, counted = times_from_dates(cells, eligible, path, config.follow_up)
        reasons, notes = reasons.fillna(unknown), notes + counted
    if isinstance(config, FollowUpConfig) and config.competing:
        cells, absent = with_competing(cells, path, config)
        notes += absent
    label = require_column(cells, config.label, path)
    if config.classes:
        merged, unlisted = _merged(cells[label], config.classes, path, notes)
        # A subject with a listed and an unlisted label stays, to be refused as a conflict.
        has_class = (merged.notna() & ~unlisted & reasons.isna()).groupby(subjects).transform("any")
        reasons[reasons.isna() & ~has_class & unlisted.groupby(subjects).transform("any")] = (
            f"Its {config.label} is in none of the classes."
        )
        is_eligible = reasons.isna()
        cells = cells.assign(**{label: merged})
    else:
        cells = cells.assign(**{label: _in_users_terms(cells[label], config)})
    if reasons.notna().all():
        raise InputError(f"No subject of {path} is left. {reasons.iloc[-1]}")
    coded = {row: Notice(text, NOT_ELIGIBLE) for row, text in reasons[~is_eligible].items()}
    reasons = pd.Series([coded.get(*item) for item in reasons.items()], cells.index, dtype=object)
    labels = merge_spellings(cells[label].mask(cells[label].map(says_missing, "ignore").eq(True)))
    left_out = pd.DataFrame({"subject": subjects, "label": labels.column, "reason": reasons})
    return PreparedCells(cells[reasons.isna()], left_out[reasons.notna()], blanked, notes)


def _value_key(value: object) -> str | Decimal:
    """Return what the spellings of a value share: `999.0`, `9.99E+02` and `999,00 ms` are one."""
    key = label_key(str(value)).replace("−", "-")
    number = split_quantity(key).number
    return Decimal(number.replace(",", ".")) if _NUMBER.fullmatch(number) else key


def _is_among(column: pd.Series, values: Iterable[object]) -> pd.Series:
    """Return whether each cell is one of `values`, or is the value label of one."""
    wanted = set(map(_value_key, values))
    codes = column.attrs.get("codes", {}).get(column.name, {})
    found = [
        text
        for text in column.dropna().unique()
        if _value_key(text) in wanted or (text in codes and _value_key(codes[text]) in wanted)
    ]
    return column.isin(found)


def without_codes(
    cells: pd.DataFrame, missing: Missing, path: Path
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table with the codes for missing emptied, and notices that count them."""
    if isinstance(missing, dict):  # a test cohort need not have every column
        by_column = {find_column(cells, name): codes for name, codes in missing.items()}
    else:
        by_column = {name: missing for name in cells if name not in OF_THE_RECORDING and missing}
    coded = {name: _is_among(cells[name], codes) for name, codes in by_column.items() if name}
    coded = {name: found for name, found in coded.items() if found.any()}
    if not coded:
        return cells, []
    counts = listed((f"{name} ({found.sum():,})" for name, found in coded.items()), 20)
    notes: list[str] = [
        Notice(f"In {path.name}, codes were read as missing in {counts}.", PREPARED)
    ]
    if isinstance(missing, list) and (
        doubtful := [name for name, found in coded.items() if _within_range(cells[name], found)]
    ):
        text = (
            f"In {path.name}, a code under `missing` lies among the real values of "
            f"{listed(doubtful)}, and was read as missing there too. To keep such values, give the "
            "codes by column, as in `missing: {age: [999]}`."
        )
        notes.append(Notice(text, SUSPECT_COLUMN, doubtful[0]))
    return cells.assign(**{name: cells[name].mask(found) for name, found in coded.items()}), notes


def _within_range(column: pd.Series, coded: pd.Series) -> bool:
    codes, others = (
        [key for key in map(_value_key, part.dropna().unique()) if isinstance(key, Decimal)]
        for part in (column[coded], column[~coded])
    )
    return bool(others) and any(min(others) < code < max(others) for code in codes)


def _meets(column: pd.Series, condition: Condition, path: Path, notes: list[str]) -> pd.Series:
    """Return whether each cell meets a condition of `where`. An empty cell does not."""
    if not isinstance(condition, Bounds):
        met = _is_among(column, condition)
        known = sorted(column.dropna().unique())
        kind = f"value of {column.name!r} in {path.name}, under `where`:"
        _refuse_misspelt(column, condition, ~met, kind)
        if not met.any():
            raise unknown_name(kind, condition[0], known)
        if absent := [value for value in condition if not _is_among(column, [value]).any()]:
            notes.append(
                f"`where` names {listed(absent)}, which no {column.name} in {path.name} is."
            )
        return met
    low, high = condition.min, condition.max
    if isinstance(low, str) or isinstance(high, str):
        values = to_dates(column, path, None, key=None).dt.normalize()
        bounds = [None if bound is None else parse_date(str(bound)) for bound in (low, high)]
    else:
        if codes := column.attrs.get("codes", {}).get(column.name):
            column = column.map(codes)
        if not is_numeric(column):
            raise InputError(
                f"{path}: `where` gives {column.name!r} a min or max, but it holds text, such as "
                f"{column.dropna().iloc[0]!r}. List the values to keep."
            )
        values, bounds = to_measurements(column, path, []), [low, high]  # type: ignore[list-item]
    met = values.notna()
    if bounds[0] is not None:
        met &= values >= bounds[0]
    if bounds[1] is not None:
        met &= values <= bounds[1]
    return met


def _refuse_misspelt(
    column: pd.Series, values: Iterable[str], is_left_out: pd.Series, kind: str
) -> None:
    """Refuse a value that no cell has, if cells that are left out have nearly that one."""
    left_out = sorted(column[is_left_out].dropna().unique())
    for value in values:
        if not _is_among(column, [value]).any() and (
            near := [
                text for text in left_out if _is_misspelling(label_key(value), label_key(text))
            ]
        ):
            raise unknown_name(kind, value, near)


def _is_misspelling(typed: str, text: str) -> bool:
    """Tell `persistant` for `persistent` from `type 2` for `type 1`, and `male` for `female`."""
    shorter, longer = sorted((typed, text), key=len)
    has_prefix = longer.endswith(shorter) and len(longer) > len(shorter) + 1
    if has_prefix or _GRADE.findall(typed) != _GRADE.findall(text):
        return False
    return SequenceMatcher(None, typed, text).ratio() >= _LEAST_LIKENESS


def _merged(
    labels: pd.Series, classes: dict[str, list[str]], path: Path, notes: list[str]
) -> tuple[pd.Series, pd.Series]:
    """Return the labels under the names of `classes`, and which of them are in no class."""
    merged = pd.Series(None, labels.index, dtype=object)
    for name, values in classes.items():
        own = _is_among(labels, values)
        if (twice := own & merged.notna()).any():
            raise InputError(f"`classes` puts {labels[twice].iloc[0]!r} in two classes. Keep one.")
        merged[own] = name
    for name in classes:  # another cohort may hold the merged names already
        merged[merged.isna() & _is_among(labels, [name])] = name
    kind = f"value of {labels.name!r} in {path.name}, under `classes`:"
    _refuse_misspelt(labels, [v for own in classes.values() for v in own], merged.isna(), kind)
    known = sorted(labels.dropna().unique())
    if empty := [name for name in classes if not (merged == name).any()]:
        text = (
            f"In {path.name}, no {labels.name} is in the class {listed(empty)} of `classes`. The "
            f"column holds {listed(known, 12)}."
        )
        if len(empty) == len(classes):
            raise InputError(text)
        notes.append(text)
    unlisted = merged.isna() & labels.map(says_missing, "ignore").eq(False)
    counts = labels.groupby(merged).agg(_counts)
    text = f"In {path.name}, the rows of each class were {'; '.join(counts.index + ': ' + counts)}."
    if unlisted.any():
        text += f" In no class, and left out: {_counts(labels[unlisted])}."
    notes.append(Notice(text, PREPARED))
    return merged.mask(unlisted, labels).astype(labels.dtype), unlisted


def _counts(labels: pd.Series) -> str:
    return listed((f"{value} ({count:,})" for value, count in labels.value_counts().items()), 10)


def _in_users_terms(labels: pd.Series, config: LabelledConfig) -> pd.Series:
    """Return an outcome with value labels as its codes, where the experiment means the codes."""
    codes = labels.attrs.get("codes", {}).get(labels.name)
    if not codes:
        return labels
    if config.positive is not None:
        is_code = match_label(config.positive, codes.values()) is not None
        by_code = is_code and not match_label(config.positive, codes)
    else:  # an event of 1 and 0 needs no `positive`, unless the label of 1 says otherwise
        used = {codes[label]: label for label in labels.dropna().unique()}
        is_event = isinstance(config, FollowUpConfig) and bool(config.time)
        by_code = is_event and set(used) == {"0", "1"} and not means_no_event(used["1"])
    return labels.map(codes) if by_code else labels
