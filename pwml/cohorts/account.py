"""Tells once for a cohort what went wrong in its records."""

from collections import defaultdict

import pandas as pd

from pwml.cohorts.dataset import EXCLUDED_COLUMNS
from pwml.errors import InputError, listed
from pwml.io.sheets.cohort import Entry

MOST_NAMED = 20


class NothingLeft(InputError):
    """Every record of a cohort was excluded."""


class Account:
    """Collects exclusions, notes and the reasons for missing values, record by record."""

    def __init__(self, total: int) -> None:
        self.total = total
        self._excluded: list[tuple[str, str, str]] = []
        self._noted: dict[str, list[str]] = defaultdict(list)
        self._missing: dict[str, list[str]] = defaultdict(list)
        self._columns: dict[str, dict[str, None]] = defaultdict(dict)

    def exclude(self, entry: Entry, reason: str) -> None:
        """Leave a record out."""
        self._excluded.append((entry.subject, entry.record, reason))

    def note(self, entry: Entry, notes: list[str]) -> None:
        """Keep what was adapted in a record or looks wrong in it."""
        for note in notes:
            self._noted[note].append(entry.record)

    def miss(self, entry: Entry, reasons: dict[str, str]) -> None:
        """Keep why each of a record's columns is missing."""
        for column, reason in reasons.items():
            self._columns[reason][column] = None
        for reason in dict.fromkeys(reasons.values()):
            self._missing[reason].append(entry.record)

    @property
    def excluded(self) -> pd.DataFrame:
        """The rows of `excluded.csv`."""
        return pd.DataFrame(self._excluded, columns=EXCLUDED_COLUMNS)

    @property
    def notes(self) -> list[str]:
        """One sentence for each note and each reason, with the records that it concerns."""
        noted = [f"{self._where(names)}: {note}" for note, names in self._noted.items()]
        return noted + [
            f"{self._where(names)}, values are missing: {reason.rstrip('.')} "
            f"({listed(self._columns[reason], 3)})."
            for reason, names in self._missing.items()
        ]

    def require_any(self) -> None:
        """Refuse a cohort of which nothing is left."""
        if len(self._excluded) == self.total:
            raise NothingLeft(f"No record could be used:{_lines(self.excluded, 5)}")

    def _where(self, names: list[str]) -> str:
        if self.total == 1:
            return f"In {names[0]}"
        return f"In {len(names)} of {self.total} records ({listed(names, 3)})"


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
