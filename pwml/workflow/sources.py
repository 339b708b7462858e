"""The recordings that a command was given, as a sheet or as bare files."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pwml.errors import InputError, listed, warn
from pwml.io import record_files
from pwml.io.cohort import Cohort, Entry, read_cohort

PathLike = str | os.PathLike[str]


def gather(
    records: Sequence[PathLike], sheet: PathLike | None
) -> tuple[list[Entry], Cohort | None]:
    """Return the entries of the bare `records` and then of the `sheet`, and the sheet as read."""
    cohort = open_sheet(Path(sheet)) if sheet is not None else None
    listed_entries = cohort.entries if cohort else []
    entries = _bare([Path(record) for record in records], {e.subject for e in listed_entries})
    if cohort:
        warn(*cohort.notes)
    elif not entries:
        raise InputError("Name at least one record, or give a sheet with --cohort.")
    return entries + listed_entries, cohort


def open_sheet(path: Path) -> Cohort:
    """Read a sheet, refusing one of whose records none exists."""
    cohort = read_cohort(path)
    first: InputError | None = None
    for entry in cohort.entries:
        try:
            record_files(entry.path)
        except InputError as error:
            first = first or error
        else:
            return cohort
    raise InputError(
        f"None of the records in {path} exists; their paths are relative to the sheet. {first}"
    )


def _bare(paths: list[Path], taken: set[str]) -> list[Entry]:
    """Make each file its own subject, by its name, or by its path where names repeat."""
    # A pattern such as `100.*` names one WFDB record twice.
    distinct = {record_files(path)[0].resolve(): path for path in paths}
    entries = [Entry.for_path(path) for path in distinct.values()]
    counts = Counter([*taken, *(entry.subject for entry in entries)])
    if repeated := [name for name, count in counts.items() if count > 1]:
        warn(f"Several records are called {listed(repeated)}, so they go by their paths.")
    return [
        replace(entry, subject=str(path), record=str(path)) if counts[entry.subject] > 1 else entry
        for entry, path in zip(entries, distinct.values(), strict=True)
    ]
