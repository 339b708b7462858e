"""Joins a subject's recordings into one row."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwml.cohorts.config import Combine
from pwml.errors import InputError, listed
from pwml.io.sheets.cohort import Entry


class FeatureRows:
    """Feature values by recording, as arrays. Each distinct header is stored once, for memory."""

    def __init__(self) -> None:
        self._headers: dict[tuple[str, ...], NDArray[np.intp]] = {}
        self._columns: dict[str, int] = {}
        self._rows: list[tuple[Entry, NDArray[np.intp], NDArray[np.float64]]] = []

    def add(self, entry: Entry, values: dict[str, float]) -> None:
        """Add one recording's values."""
        header = tuple(values)
        if header not in self._headers:
            places = [self._columns.setdefault(name, len(self._columns)) for name in header]
            self._headers[header] = np.array(places, dtype=np.intp)
        self._rows.append((entry, self._headers[header], np.fromiter(values.values(), float)))

    def by_subject(self, visits: list[str], combine: Combine) -> pd.DataFrame:
        """Return a frame indexed by subject, in which each visit has its own columns."""
        parts = [self._of_visit(visit, combine) for visit in ("", *visits)]
        subjects = pd.Index(dict.fromkeys(entry.subject for entry, _, _ in self._rows))
        table = pd.concat([part.reindex(subjects) for part in parts if len(part)], axis=1)
        if table.columns.has_duplicates:
            clashes = table.columns[table.columns.duplicated()]
            raise InputError(f"Two visits give the same column: {listed(clashes)}. Rename one.")
        return table.rename_axis("subject")

    def _of_visit(self, visit: str, combine: Combine) -> pd.DataFrame:
        rows = [row for row in self._rows if (row[0].visit or "") == visit]
        matrix = np.full((len(rows), len(self._columns)), np.nan)
        for at, (_, places, values) in enumerate(rows):
            matrix[at, places] = values
        names = [f"{name}_{visit}" if visit else name for name in self._columns]
        frame = pd.DataFrame(matrix, [entry.subject for entry, _, _ in rows], names, copy=False)
        return frame if frame.index.is_unique else frame.groupby(level=0, sort=False).agg(combine)
