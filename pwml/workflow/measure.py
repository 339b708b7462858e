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
from pwml.errors import InputError, listed
from pwml.features.plan import FeaturePlan
from pwml.io.sheets.cohort import Entry
from pwml.studies.data import RECORD_COLUMNS, WAVE_COLUMNS, signals_of
from pwml.workflow.account import Account
from pwml.workflow.record import Failure, MeasuredRecord, contained, measure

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


def measure_cohort(
    entries: Sequence[Entry],
    plan: FeaturePlan,
    rhythm: str | None,
    cache: Cache,
    *,
    keep_empty: bool = False,
) -> MeasuredCohort:
    """Return each subject's features: the median over their recordings, visit by visit.

    Args:
        keep_empty: Give a row to a recording that has beats but none of the features.
    """
    account, rows, cached = Account(len(entries)), _Rows(), 0
    records: list[dict[str, Any]] = []
    waves: dict[str, pd.DataFrame] = {}
    task = partial(contained, partial(measure, plan, rhythm, cache))
    every = math.ceil(len(entries) / MOST_WAVES)
    for at, outcome in enumerate(stream_tasks(task, entries, "Measuring records")):
        entry = entries[at]
        records.append({"subject": entry.subject, "record": entry.record, "analysed": False})
        if isinstance(outcome, Failure):
            account.exclude(entry, outcome.reason)
            continue
        cached += outcome.cached
        records[-1].update(outcome.about)
        account.note(entry, outcome.notes)
        if not keep_empty and all(map(math.isnan, outcome.measured.values.values())):
            account.exclude(entry, _why_empty(outcome))
            continue
        records[-1]["analysed"] = True
        account.miss(entry, outcome.measured.missing)
        rows.add(entry, outcome.measured.values)
        if outcome.wave and at % every == 0 and entry.subject not in waves:
            waves[entry.subject] = pd.DataFrame({"subject": entry.subject, **outcome.wave})
    if cached:
        print(f"{cached} of {len(entries)} records came from the cache.", file=sys.stderr)
    account.require_any()
    frame = pd.DataFrame(records, columns=RECORD_COLUMNS)
    visits = list(dict.fromkeys(entry.visit for entry in entries if entry.visit))
    return MeasuredCohort(
        rows.by_subject(visits),
        frame,
        pd.concat(waves.values()) if waves else pd.DataFrame(columns=WAVE_COLUMNS),
        account.excluded,
        visits,
        [*account.notes, *_mixed_leads(frame), *_repeats(frame)],
    )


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


def _why_empty(record: MeasuredRecord) -> str:
    reasons = Counter(record.measured.missing.values()).most_common(1)
    cause = next((reason for reason, _ in reasons), None) or " ".join(record.measured.notes)
    return f"No feature could be measured: {cause.rstrip('.')}." if cause else "It gave no feature."


def _mixed_leads(records: pd.DataFrame) -> list[str]:
    leads = records.loc[records["analysed"], "leads"].value_counts()
    if len({frozenset(names.split()) for names in leads.index}) < 2:
        return []
    kinds = listed((f"{count} with [{names}]" for names, count in leads.items()), 4)
    return [f"The records differ in their leads: {kinds}. An absent lead's values are missing."]


def _repeats(records: pd.DataFrame) -> list[str]:
    signals = signals_of(records).drop_duplicates()
    repeated = signals[signals.duplicated("key", keep=False)]
    sets = dict.fromkeys(
        " = ".join(f"{row.subject} ({row.record})" for row in same.itertuples())
        for _, same in repeated.groupby("key", sort=False)
    )
    if not sets:
        return []
    return [
        f"Duplicate signals, or parts of one recording: {listed(sets, 10)}. They are kept, and a "
        "study puts such subjects in one fold."
    ]
