"""Cohort sheets: one row for each recording."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pwml.errors import InputError, listed
from pwml.io.channels import Overrides
from pwml.io.leads import split_names
from pwml.io.numbers import is_missing
from pwml.io.reading import main_file, open_with
from pwml.io.recording import Recording
from pwml.io.sheets.decisions import Decisions
from pwml.io.sheets.identifiers import read_subjects
from pwml.io.sheets.paths import PathFinder
from pwml.io.sheets.subjects import merge_spellings, subject_names
from pwml.io.sheets.table import require_column, to_numbers
from pwml.io.text import name_key
from pwml.io.user_readers import UserReader, registered

_TIMES = ("start_s", "end_s", "af_onset_s")
_NUMBERS = (*_TIMES, "sampling_rate", "gain")
_TEXTS = ("visit", "unit", "leads", "marks", "array", "array_row")
# Headers with their unit: `Start (s)`, `Sampling rate [Hz]`.
_WITH_UNIT = {
    **{f"{time[:-2]}_{unit}": time for time in _TIMES for unit in ("s", "sec", "s_s", "seconds")},
    "sampling_rate_hz": "sampling_rate",
    "gain_counts_mv": "gain",
    "gain_counts_per_mv": "gain",
    "gain_adu_mv": "gain",
}
_LOOKALIKES = {
    **dict.fromkeys(("fs", "sample_rate", "sampling_frequency"), "sampling_rate"),
    "array_index": "array_row",
    **{f"{time[:-2]}{unit}": time for time in _TIMES for unit in ("", "_ms", "_min")},
}
_TYPO_SIMILARITY = 0.88


@dataclass(frozen=True)
class Entry:
    """A row of a sheet. `record` is as typed, `path` is where it was looked for.

    In a file of arrays, `record` ends in the part that the row picks: `exams.h5[17]`.
    """

    subject: str
    record: str
    path: Path
    visit: str | None = None
    start_s: float | None = None
    end_s: float | None = None
    af_onset_s: float | None = None
    sampling_rate: float | None = None
    unit: str | None = None
    gain: float | None = None
    leads: tuple[str, ...] | None = None
    marks: str | None = None  # a WFDB annotator, or the absolute path of a beats table
    array: str | None = None
    array_row: str | None = None
    decisions: Decisions | None = field(default=None, repr=False)  # of a review
    # Users' readers travel with the entry to worker processes.
    readers: Sequence[UserReader] = field(default_factory=registered, repr=False, compare=False)

    @classmethod
    def for_path(cls, path: str | PathLike[str]) -> "Entry":
        """Return the entry of a bare record, whose subject is its file's name."""
        file = Path(path).expanduser().absolute()
        return cls(main_file(file).stem, str(path), file)

    def open(self) -> Recording:
        """Return the part of the recording that the row names."""
        if not self.record:
            raise InputError("Its `record` cell is empty. Give the path of the recording.")
        given = Overrides(
            self.sampling_rate, self.unit, self.gain, self.leads, self.array, self.array_row
        )
        return open_with(self.path, given, self.start_s, self.end_s, self.readers)


@dataclass(frozen=True)
class Cohort:
    """A sheet. `frame` has each entry's cells as text, indexed by the row in the file."""

    path: Path
    entries: list[Entry]
    frame: pd.DataFrame
    notes: list[str]

    @property
    def simulated(self) -> bool:
        """Whether the sheet says that it lists simulated records."""
        return "simulated" in self.frame and bool(self.frame["simulated"].eq("yes").any())


def read_cohort(
    path: str | PathLike[str], subject: str | None = None, *, lenient: bool = False
) -> Cohort:
    """Read and check a sheet. Its recordings are not opened: a bad one is excluded later.

    `subject` and `lenient` are those of `read_subjects`.
    """
    sheet = Path(path).expanduser().absolute()
    frame = read_subjects(sheet, subject, lenient=lenient)
    notes = list(frame.attrs["notes"])
    frame = _with_known_names(frame, sheet, notes)
    subjects = subject_names(frame, sheet).tolist()
    if "visit" in frame:
        frame["visit"], merges = merge_spellings(frame["visit"])
        notes += merges
        blank = frame["visit"].isna()
        if blank.any() and not blank.all():
            notes.append(
                f"`visit` is empty in row {listed(frame.index[blank])}. Those recordings get "
                "columns of their own, apart from every named visit: fill it in to join them."
            )
    columns = {name: _values(frame, name, sheet) for name in (*_NUMBERS, *_TEXTS) if name in frame}
    finder, readers, entries = PathFinder(sheet.parent), registered(), []
    records = frame["record"].fillna("").tolist()
    for at, row in enumerate(frame.index):
        cells = {name: values[at] for name, values in columns.items() if values[at] is not None}
        try:
            _check(cells)
        except InputError as error:
            raise InputError(f"{sheet}, row {row}: {error}") from None
        if "leads" in cells:
            cells["leads"] = tuple(split_names(cells["leads"]))
        if "marks" in cells:
            cells["marks"] = _marks(cells["marks"], finder)
        found = finder.find(records[at])
        part = "/".join(cells[name] for name in ("array", "array_row") if name in cells)
        record = f"{records[at]}[{part}]" if part and records[at] else records[at]
        entries.append(Entry(subjects[at], record, found, readers=readers, **cells))
    return Cohort(sheet, entries, frame, notes)


def _with_known_names(frame: pd.DataFrame, sheet: Path, notes: list[str]) -> pd.DataFrame:
    """Rename the columns that pwml acts on, and note those that look like a misspelling."""
    known = (*_NUMBERS, *_TEXTS)
    renamed = {require_column(frame, name, sheet): name for name in ("subject", "record")}
    keys = {c: name_key(re.sub(r"[()\[\]/]", " ", c)) for c in frame.columns if c not in renamed}
    for column, key in keys.items():
        name = _WITH_UNIT.get(key, key)
        if name in renamed.values():
            raise InputError(f"{sheet}: more than one column stands for `{name}`. Keep one.")
        if name in known:
            renamed[column] = name
    for column, key in keys.items():
        near = get_close_matches(key, known, 1, _TYPO_SIMILARITY)
        meant = _LOOKALIKES.get(key) or next(iter(near), None)
        if column not in renamed and meant and meant not in renamed.values():
            notes.append(f"The column {column!r} has no effect. If it is `{meant}`, call it that.")
    return frame.rename(columns=renamed)


def _values(frame: pd.DataFrame, name: str, sheet: Path) -> list[Any]:
    if name in _NUMBERS:
        return [None if math.isnan(x) else x for x in to_numbers(frame[name], sheet).tolist()]
    cells = frame[name].fillna("").tolist()
    return [None if not c or (name != "visit" and is_missing(c)) else c for c in cells]


def _check(cells: dict[str, Any]) -> None:
    Overrides(cells.get("sampling_rate"), cells.get("unit"), cells.get("gain"))
    for name in _TIMES:
        if not 0 <= cells.get(name, 0) < math.inf:
            raise InputError(f"`{name}` is {cells[name]:g}. Give seconds from the record's start.")
    if cells.get("start_s", 0) >= cells.get("end_s", math.inf):
        raise InputError(
            "`end_s` must be after `start_s`, both in seconds from the record's start."
        )


def _marks(typed: str, finder: PathFinder) -> str:
    is_annotator = re.fullmatch(r"\.?\w+", typed) is not None
    return typed if is_annotator else str(finder.find(typed))
