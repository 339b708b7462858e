"""Summarises a cohort's exclusions, notices and missing values in a few sentences."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from pwml.cohorts.dataset import EXCLUDED_COLUMNS
from pwml.errors import InputError, listed, with_code
from pwml.io.recording import VALUES_WRONG
from pwml.io.sheets.cohort import Entry

MOST_NAMED = 10
MOST_LINES = 4  # of notices, and then of reasons for missing values
FEW = 3  # records or columns are named in a line
_SEE_QUALITY = (
    "The quality table has every notice and gap, by recording: see quality.csv beside the "
    "output, or in Python the table's attrs."
)
# Notes that differ only in their numbers are repeats of one note, however it is worded.
_NUMBERS = re.compile(r"(?<![A-Za-z])\d[\d.,]*")


class AllRecordsExcluded(InputError):
    """Every record of a cohort was excluded. `reason` is the commonest reason."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


class ExclusionLog:
    """Collects exclusions, notes and the reasons for missing values, record by record."""

    def __init__(self, total: int) -> None:
        self.total = total
        self._excluded: list[tuple[str, str, str]] = []
        self._reasons: dict[Entry, list[str]] = defaultdict(list)
        self._noted: dict[Entry, list[str]] = defaultdict(list)
        self._missing: dict[Entry, Counter[str]] = {}
        self._columns: dict[str, dict[str, None]] = defaultdict(dict)

    def exclude(self, entry: Entry, reason: str) -> None:
        """Log that a record is excluded, and why."""
        self._excluded.append((entry.subject, entry.record, reason))
        self._reasons[entry].append(reason)

    def note(self, entry: Entry, notes: list[str]) -> None:
        """Log a record's notices."""
        if notes:
            self._noted[entry] += [note for note in notes if note not in self._noted[entry]]

    def note_missing(self, entry: Entry, reasons: dict[str, str]) -> None:
        """Log why each of a record's columns is missing."""
        for column, reason in reasons.items():
            self._columns[reason][column] = None
        if reasons:
            self._missing[entry] = Counter(reasons.values())

    @property
    def excluded(self) -> pd.DataFrame:
        """The rows of `excluded.csv`."""
        return pd.DataFrame(self._excluded, columns=EXCLUDED_COLUMNS)

    @property
    def notes(self) -> list[str]:
        """A few sentences on the commonest notices and gaps; `quality` has them all."""
        alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for entry, notes in self._noted.items():
            for note in notes:
                alike[_NUMBERS.sub("", note)].append((entry.record, note))
        noted = [self._summary(same) for same in sorted(alike.values(), key=_priority)]
        gaps: dict[str, list[str]] = defaultdict(list)
        for entry, reasons in self._missing.items():
            for reason in reasons:
                gaps[reason].append(entry.record)
        missing = [
            f"{self._where(names)}, values are missing: {reason.rstrip('.')} "
            f"({_named_columns(list(self._columns[reason]))})."
            for reason, names in sorted(gaps.items(), key=lambda item: -len(item[1]))
        ]
        if self.total == 1 or not noted + missing:
            return noted + missing
        if len(missing) > 1 and len(noted) + len(missing) > MOST_LINES:
            reason = max(gaps, key=lambda one: len(gaps[one])).rstrip(".")
            where = self._where([entry.record for entry in self._missing])
            missing = [f"{where}, some values are missing. The commonest cause: {reason}."]
        return [*noted[:MOST_LINES], *missing, _SEE_QUALITY]

    def quality(self, entries: Sequence[Entry], facts: pd.DataFrame) -> pd.DataFrame:
        """Return `facts`, which has a row an entry, with its notices and missing values."""
        gaps = [self._missing.get(entry, Counter()) for entry in entries]
        return facts.assign(
            excluded_because=[" ".join(dict.fromkeys(self._reasons.get(e, ()))) for e in entries],
            notices=[" ".join(self._noted.get(entry, ())) for entry in entries],
            missing_values=[gap.total() for gap in gaps],
            missing_because=[
                "; ".join(f"{why.rstrip('.')} ({count})" for why, count in gap.most_common())
                for gap in gaps
            ],
        )

    def _summary(self, same: list[tuple[str, str]]) -> str:
        records, notes = zip(*same, strict=True)
        example = f", as in {records[0]}" if len(set(notes)) > 1 else ""
        return f"{self._where(records)}{example}: {notes[0]}"

    def require_any(self) -> None:
        """Raise `AllRecordsExcluded` if no record is left."""
        if len(self._excluded) == self.total:
            reasons = Counter(reason for _, _, reason in self._excluded)
            message = f"No record could be used:{_lines(self.excluded, 5)}"
            raise AllRecordsExcluded(message, max(reasons, key=reasons.__getitem__, default=""))

    def _where(self, records: Sequence[str]) -> str:
        if self.total == 1:
            return f"In {records[0]}"
        named = f" ({listed(records)})" if len(records) <= FEW else ""
        return f"In {len(records)} of {self.total} records{named}"


def _named_columns(columns: list[str]) -> str:
    return (
        listed(columns) if len(columns) <= FEW else f"{len(columns)} columns, such as {columns[0]}"
    )


def _priority(same: list[tuple[str, str]]) -> tuple[bool, int]:
    """Sort key: notices of wrong values come first, and then the commonest."""
    return not with_code([same[0][1]], VALUES_WRONG), -len(same)


def exclusion_notes(excluded: pd.DataFrame) -> list[str]:
    """Return the message that counts and names what was excluded, if anything was."""
    return [f"Excluded ({len(excluded)}):{_lines(excluded, MOST_NAMED)}"] if len(excluded) else []


def _lines(excluded: pd.DataFrame, most: int) -> str:
    lines = [
        f"{subject} ({record}): {reason}" if record not in ("", subject) else f"{subject}: {reason}"
        for subject, record, reason in excluded.head(most).itertuples(index=False)
    ]
    if len(excluded) > most:
        lines.append(f"and {len(excluded) - most} more")
    return "".join(f"\n  {line}" for line in lines)
