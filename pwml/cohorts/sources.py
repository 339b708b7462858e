"""The recordings that a command was given, as a sheet or as bare files."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from pwml.decisions.lookup import Files, with_decisions
from pwml.errors import InputError, listed, warn
from pwml.io import Recording, record_files
from pwml.io.sheets.cohort import Cohort, Entry, read_cohort
from pwml.io.sheets.frames import as_path, holding_frames

PathLike = str | os.PathLike[str]
Record = PathLike | Recording
Sheet: TypeAlias = PathLike | pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class _InMemory(Entry):
    recording: Recording = field(compare=False)

    def open(self) -> Recording:
        return self.recording


def gather(
    records: Record | Sequence[Record],
    sheet: Sheet | None,
    review: Files = None,
    subject: str | None = None,
    *,
    lenient: bool = False,
) -> tuple[list[Entry], Cohort | None]:
    """Return the entries of the bare `records` and then of the `sheet`, and the sheet as read.

    `subject` and `lenient` say how the sheet's column of IDs is found, as in `read_subjects`.
    """
    if not isinstance(sheet, str | os.PathLike | pd.DataFrame | None):
        raise InputError("`cohort` is a sheet's path or a DataFrame. Give ECGs as `records=[...]`.")
    with holding_frames():
        path = None if sheet is None else Path(as_path(sheet, "cohort"))
        cohort = open_sheet(path, subject, lenient=lenient) if path else None
    listed_entries = cohort.entries if cohort else []
    given = [records] if isinstance(records, str | os.PathLike | Recording) else list(records)
    if len(given) == 1 and sheet is None and _is_sheet(given[0]):
        raise InputError(f"{given[0]} is a cohort sheet, not an ECG. Give it after --cohort.")
    entries = _bare(given, {entry.subject for entry in listed_entries})
    if cohort:
        warn(*cohort.notes)
    elif not entries:
        raise InputError("Name at least one record, or give a sheet with --cohort.")
    entries, notes = with_decisions(
        entries + listed_entries, review, cohort.path if cohort else None
    )
    warn(*notes)
    return entries, cohort


def _is_sheet(record: Record) -> bool:
    if isinstance(record, Recording) or Path(record).suffix.lower() not in (".csv", ".tsv"):
        return False
    with suppress(OSError), Path(record).open("rb") as file:
        return {b"subject", b"record"} <= set(re.findall(rb"\w+", file.readline(4096).lower()))
    return False


def reviewed(cohort: Cohort, review: Files) -> Cohort:
    """Return a sheet whose entries carry the decisions in the files `review`."""
    entries, notes = with_decisions(cohort.entries, review, cohort.path)
    return replace(cohort, entries=entries, notes=[*cohort.notes, *notes])


def open_sheet(path: Path, subject: str | None = None, *, lenient: bool = False) -> Cohort:
    """Read a sheet, refusing one of whose records none exists."""
    cohort = read_cohort(path, subject, lenient=lenient)
    first: InputError | None = None
    for entry in cohort.entries:
        try:
            record_files(entry.path)
        except InputError as error:
            first = first or error
        else:
            return cohort
    name, home = (path, "sheet") if path.is_file() else ("the DataFrame", "working folder")
    raise InputError(
        f"None of the records in {name} exists; their paths are relative to the {home}. {first}"
    )


def entry_of(record: Record, number: int) -> Entry:
    """Return the entry of a file, or of a recording that has this number in a list."""
    if not isinstance(record, Recording):
        return Entry.for_path(record)
    place = f"{record.name or 'recording'} {number}"
    return _InMemory(record.name or place, place, Path(), recording=record)


def _bare(records: list[Record], taken: set[str]) -> list[Entry]:
    """Make each record its own subject, by its name, or by its path where names repeat."""
    entries: dict[object, Entry] = {}
    for number, record in enumerate(records, start=1):
        # A pattern such as `100.*` names one WFDB record twice.
        key = number if isinstance(record, Recording) else record_files(Path(record))[0].resolve()
        entries[key] = entry_of(record, number)
    counts = Counter([*taken, *(entry.subject for entry in entries.values())])
    if repeated := [name for name, count in counts.items() if count > 1]:
        warn(f"Several records are called {listed(repeated)}, so each goes by its path or place.")
    return [replace(e, subject=e.record) if counts[e.subject] > 1 else e for e in entries.values()]
