"""Resolves the arguments of `pwml inspect` to recordings."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pwml.cohorts.sources import gather
from pwml.decisions.lookup import Files, with_decisions
from pwml.errors import InputError, unknown_name, warn
from pwml.io.leads import split_names
from pwml.io.sheets.cohort import Entry
from pwml.io.sheets.identifiers import read_subjects
from pwml.io.sheets.table import find_column

SHEETS = (".csv", ".tsv", ".xlsx", ".sav", ".zsav", ".dta", ".parquet")
_LARGEST_SHEET_BYTES = 2_000_000  # a larger table is not read twice for the sake of a hint


def entries_of(
    path: Path, subject: str | None, review: Files, given: Mapping[str, Any]
) -> list[Entry]:
    """Return a record, or a subject's rows of a sheet. What is `given` replaces the rows' cells."""
    if subject is None:
        if _is_sheet(path):
            raise InputError(f"{path} is a cohort sheet. Name a subject after it.")
        entries, notes = with_decisions([Entry(path.stem, str(path), path)], review)
        warn(*notes)
    else:
        listed, _ = gather([], path, review)
        entries = [entry for entry in listed if entry.subject == subject.strip()]
        if not entries:
            raise unknown_name("subject", subject, dict.fromkeys(e.subject for e in listed))
    cells = {name: value for name, value in given.items() if value is not None}
    if "leads" in cells:
        cells["leads"] = tuple(split_names(cells["leads"]))
    # Decisions are about a row's whole span, so a reviewed row is cropped only once they are found.
    but_span = {name: value for name, value in cells.items() if name not in ("start_s", "end_s")}
    return [replace(entry, **(but_span if entry.decisions else cells)) for entry in entries]


def _is_sheet(path: Path) -> bool:
    if path.suffix.lower() not in SHEETS or not path.is_file():
        return False
    try:
        small = path.stat().st_size < _LARGEST_SHEET_BYTES
        return small and find_column(read_subjects(path), "record") is not None
    except InputError:
        return False
