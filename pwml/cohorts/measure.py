"""Measures a cohort's recordings and joins them into one row a subject."""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwml._cache import Cache
from pwml._parallel import stream_tasks
from pwml.cohorts.account import Account
from pwml.cohorts.dataset import RECORD_COLUMNS, WAVE_COLUMNS, signals_of
from pwml.cohorts.overlap import copies
from pwml.cohorts.record import Failure, MeasuredRecord, contained, measure
from pwml.errors import InputError, listed
from pwml.features.declaration import Measured
from pwml.features.plan import FeaturePlan
from pwml.io.sheets.cohort import Entry

MOST_WAVES = 200  # records whose median P wave is kept for the report


@dataclass(frozen=True)
class MeasuredCohort:
    """`table` has `subject` and then the features; the rest are as in `Dataset`."""

    table: pd.DataFrame
    records: pd.DataFrame
    waves: pd.DataFrame
    excluded: pd.DataFrame
    visits: list[str]
    notes: list[str]


class Tally:
    """Gathers a cohort's recordings under one plan.

    Args:
        keep_empty: Give a row to a recording that has beats but none of the features.
    """

    def __init__(self, plan: FeaturePlan, entries: Sequence[Entry], keep_empty: bool = False):
        self.plan, self._keep_empty = plan, keep_empty
        self._account, self._rows = Account(len(entries)), _Rows()
        self._visits = list(dict.fromkeys(entry.visit for entry in entries if entry.visit))
        self._records: list[dict[str, Any]] = []
        self._waves: dict[str, pd.DataFrame] = {}
        self._wave_step = math.ceil(len(entries) / MOST_WAVES)

    def add(self, entry: Entry, outcome: MeasuredRecord | Failure, plan_number: int) -> None:
        """Take the next recording."""
        row = {"subject": entry.subject, "record": entry.record, "analysed": False}
        sampled = len(self._records) % self._wave_step == 0
        self._records.append(row)
        if isinstance(outcome, Failure):
            self._account.exclude(entry, outcome.reason)
            return
        measured = outcome.measured[plan_number]
        row.update(outcome.about)
        self._account.note(entry, list(dict.fromkeys([*outcome.notes, *measured.notes])))
        if not self._keep_empty and all(map(math.isnan, measured.values.values())):
            self._account.exclude(entry, _why_empty(measured))
            return
        row["analysed"] = True
        self._account.miss(entry, measured.missing)
        self._rows.add(entry, measured.values)
        if outcome.wave and sampled and entry.subject not in self._waves:
            self._waves[entry.subject] = pd.DataFrame({"subject": entry.subject, **outcome.wave})

    def cohort(self) -> MeasuredCohort:
        """Return each subject's features: the median over their recordings, visit by visit."""
        self._account.require_any()
        records = pd.DataFrame(self._records, columns=RECORD_COLUMNS)
        waves = list(self._waves.values()) or [pd.DataFrame(columns=WAVE_COLUMNS)]
        return MeasuredCohort(
            self._rows.by_subject(self._visits),
            records,
            pd.concat(waves),
            self._account.excluded,
            self._visits,
            [*self._account.notes, *_mixed_leads(records), *_repeats(records)],
        )


def measure_cohort(
    entries: Sequence[Entry],
    plans: Sequence[FeaturePlan],
    rhythm: str | None,
    cache: Cache,
    *,
    keep_empty: bool = False,
) -> list[Tally]:
    """Measure each recording under all plans at once, and return a tally a plan."""
    tallies, cached = [Tally(plan, entries, keep_empty) for plan in plans], 0
    task = partial(contained, partial(measure, plans, rhythm, cache))
    for at, outcome in enumerate(stream_tasks(task, entries, "Measuring records")):
        cached += isinstance(outcome, MeasuredRecord) and outcome.cached
        for number, tally in enumerate(tallies):
            tally.add(entries[at], outcome, number)
    if cached:
        print(f"{cached} of {len(entries)} records came from the cache.", file=sys.stderr)
    return tallies


class _Rows:
    """Rows as arrays, with each distinct header kept once: a cohort costs little but its table."""

    def __init__(self) -> None:
        self._headers: dict[tuple[str, ...], NDArray[np.intp]] = {}
        self._columns: dict[str, int] = {}
        self._rows: list[tuple[Entry, NDArray[np.intp], NDArray[np.float64]]] = []

    def add(self, entry: Entry, values: dict[str, float]) -> None:
        header = tuple(values)
        if header not in self._headers:
            places = [self._columns.setdefault(name, len(self._columns)) for name in header]
            self._headers[header] = np.array(places, dtype=np.intp)
        self._rows.append((entry, self._headers[header], np.fromiter(values.values(), float)))

    def by_subject(self, visits: list[str]) -> pd.DataFrame:
        parts = [self._medians(visit) for visit in ("", *visits)]
        subjects = pd.Index(dict.fromkeys(entry.subject for entry, _, _ in self._rows))
        table = pd.concat([part.reindex(subjects) for part in parts if len(part)], axis=1)
        if table.columns.has_duplicates:
            clashes = table.columns[table.columns.duplicated()]
            raise InputError(f"Two visits give the same column: {listed(clashes)}. Rename one.")
        return table.rename_axis("subject").reset_index()

    def _medians(self, visit: str) -> pd.DataFrame:
        rows = [row for row in self._rows if (row[0].visit or "") == visit]
        matrix = np.full((len(rows), len(self._columns)), np.nan)
        for at, (_, places, values) in enumerate(rows):
            matrix[at, places] = values
        names = [f"{name}_{visit}" if visit else name for name in self._columns]
        frame = pd.DataFrame(matrix, [entry.subject for entry, _, _ in rows], names, copy=False)
        return frame if frame.index.is_unique else frame.groupby(level=0, sort=False).median()


def _why_empty(measured: Measured) -> str:
    reasons = Counter(measured.missing.values()).most_common(1)
    cause = next((reason for reason, _ in reasons), None) or " ".join(measured.notes)
    return f"No feature could be measured: {cause.rstrip('.')}." if cause else "It gave no feature."


def _mixed_leads(records: pd.DataFrame) -> list[str]:
    leads = records.loc[records["analysed"], "leads"].value_counts()
    if len({frozenset(names.split()) for names in leads.index}) < 2:
        return []
    kinds = listed((f"{count} with [{names}]" for names, count in leads.items()), 4)
    return [f"The records differ in their leads: {kinds}. An absent lead's values are missing."]


def _repeats(records: pd.DataFrame) -> list[str]:
    signals = signals_of(records).drop_duplicates()
    if not (sets := copies(signals["subject"] + " (" + signals["record"] + ")", signals["key"])):
        return []
    return [
        f"Duplicate signals, or parts of one recording: {listed(sets, 10)}. They are kept, and a "
        "study puts such subjects in one fold."
    ]
