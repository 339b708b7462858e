"""Measures a cohort's recordings and joins them into one row a subject."""

import math
import sys
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import RECORD_COLUMNS, Wave, signals_of, wave_table
from pwml.cohorts.exclusions import ExclusionLog
from pwml.cohorts.overlap import copies
from pwml.cohorts.record import Failure, MeasuredRecord, Request, contained, measure
from pwml.cohorts.reviewed import review_table
from pwml.cohorts.rows import FeatureRows
from pwml.errors import listed
from pwml.features.plan import FeaturePlan
from pwml.features.population import unit_notices
from pwml.io.sheets.cohort import Entry
from pwml.support.cache import Cache
from pwml.support.parallel import stream_tasks

QUALITY_COLUMNS = ["subject", "record", "analysed", "duration_s", "beats", "ok_pct", "af_pct"]

LEAST_TWINS = 0.25
"""Of the measured recordings. With fewer, the control would mostly be the recordings themselves."""


@dataclass(frozen=True)
class MeasuredCohort:
    """`table` has `subject` and then the features; the rest are as in `Dataset`."""

    table: pd.DataFrame
    twin: pd.DataFrame | None
    recorder: pd.DataFrame | None
    heart: pd.DataFrame | None
    records: pd.DataFrame
    waves: pd.DataFrame
    own_waves: dict[str, Wave]
    quality: pd.DataFrame
    excluded: pd.DataFrame
    visits: list[str]
    notes: list[str]
    review: pd.DataFrame

    @property
    def attrs(self) -> dict[Hashable, Any]:
        """The `DataFrame.attrs` of a feature table: its exclusions and its quality table."""
        return {
            "excluded": self.excluded.to_dict("records"),
            "quality": _UncopiedList(self.quality.to_dict("records")),
        }


class _UncopiedList(list[dict[Hashable, Any]]):
    """pandas deep-copies `attrs` in every operation, which a large cohort would pay for."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


class CohortCollector:
    """Collects each recording's values under one feature plan, the `position`th of those run."""

    def __init__(
        self, plan: FeaturePlan, position: int, request: Request, entries: Sequence[Entry]
    ) -> None:
        self.plan, self._position, self._request = plan, position, request
        self._measures_p = cache(plan.measures_p)
        self._entries, self._log = entries, ExclusionLog(len(entries))
        self._rows, self._twins, self._recorders = FeatureRows(), FeatureRows(), FeatureRows()
        self._hearts = FeatureRows()
        self._visits = list(dict.fromkeys(entry.visit for entry in entries if entry.visit))
        self._records: list[dict[str, Any]] = []
        self._reviews: list[tuple[Entry, Sequence[dict[str, Any]]]] = []
        self._with_p: set[str] = set()
        self._without_p: list[tuple[Entry, MeasuredRecord, dict[str, Any]]] = []
        self._waves: list[tuple[str, Wave]] = []
        self._own_waves: dict[str, Wave] = {}

    def add(self, entry: Entry, outcome: MeasuredRecord | Failure) -> None:
        """Add a measured recording, or log its exclusion."""
        row = {"subject": entry.subject, "record": entry.record, "analysed": False}
        self._records.append(row)
        self._reviews.append((entry, outcome.review))
        if isinstance(outcome, Failure):
            self._log.exclude(entry, outcome.reason)
            return
        measured = outcome.measured[self._position]
        row.update(outcome.about | measured.losses)
        self._log.note(entry, list(dict.fromkeys([*outcome.notes, *measured.notes])))
        known = [name for name, value in measured.values.items() if not math.isnan(value)]
        if not known and not self._request.keep_empty:
            self._log.exclude(
                entry, _failure_reason("No feature", measured.missing, measured.notes)
            )
        elif any(map(self._measures_p, known)):
            self._with_p.add(entry.subject)
            self._use(entry, outcome, row)
        elif self._request.keep_without_p or not any(s.extractor.p_wave for s in self.plan.steps):
            self._use(entry, outcome, row)
        else:  # it counts only if another of the subject's recordings has P waves
            self._without_p.append((entry, outcome, row))
        if row["analysed"] and outcome.waves and entry.subject not in self._own_waves:
            waves = [Wave(lead, np.array(uv, np.float32)) for lead, uv in outcome.waves.items()]
            self._own_waves[entry.subject] = waves[0]
            if self._request.samples(entry.subject):
                self._waves += [(entry.subject, wave) for wave in waves]

    def _use(self, entry: Entry, outcome: MeasuredRecord, row: dict[str, Any]) -> None:
        measured = outcome.measured[self._position]
        row["analysed"] = True
        self._log.note_missing(entry, measured.missing)
        self._rows.add(entry, measured.values)
        self._recorders.add(entry, outcome.recorder)
        self._hearts.add(entry, outcome.heart)
        if not outcome.twin:
            return
        twin = outcome.twin[self._position]
        lacks = {
            name: twin.missing.get(name, "the twin gave no value")
            for name, value in measured.values.items()
            if not math.isnan(value) and math.isnan(twin.values.get(name, math.nan))
        }
        values = {name: twin.values.get(name, math.nan) for name in measured.values}
        if self._request.controls:
            row["twin"] = not lacks or any(
                self._measures_p(name) and not math.isnan(value) for name, value in values.items()
            )
            if not row["twin"]:
                self._log.note(entry, [_failure_reason("No steady twin", lacks, [])])
            values |= {name: measured.values[name] for name in [*lacks, *measured.missing]}
        else:
            lacks = {f"{name}_twin": why for name, why in lacks.items()}
            self._log.note_missing(entry, measured.missing | lacks)
        self._twins.add(entry, values)

    def cohort(self) -> MeasuredCohort:
        """Return each subject's features, combined over their recordings visit by visit."""
        for entry, outcome, row in self._without_p:
            if entry.subject in self._with_p:
                self._use(entry, outcome, row)
            else:
                measured = outcome.measured[self._position]
                missing = {n: why for n, why in measured.missing.items() if self._measures_p(n)}
                self._log.exclude(entry, _failure_reason("No P wave", missing, measured.notes))
        self._without_p.clear()
        self._log.require_any()
        request = self._request
        columns = [*RECORD_COLUMNS, *self.plan.losses, *(["twin"] if request.controls else [])]
        records = pd.DataFrame(self._records, columns=columns)
        has_twins = request.twin or (
            request.controls and records["twin"].eq(True).mean() >= LEAST_TWINS
        )
        table = self._rows.by_subject(self._visits, request.combine).reset_index()
        notes = [*self._log.notes, *_mixed_lead_notes(records), *_duplicate_notes(records)]
        return MeasuredCohort(
            table,
            self._twins.by_subject(self._visits, request.combine) if has_twins else None,
            self._recorders.by_subject(self._visits, request.combine) if request.controls else None,
            self._hearts.by_subject(self._visits, request.combine) if request.controls else None,
            records,
            wave_table(self._waves),
            self._own_waves,
            self._log.quality(
                self._entries, records[[*QUALITY_COLUMNS, *columns[len(RECORD_COLUMNS) :]]]
            ),
            self._log.excluded,
            self._visits,
            [*unit_notices(table, self._visits), *notes],
            review_table(self._reviews),
        )


def measure_cohort(
    entries: Sequence[Entry], plans: Sequence[FeaturePlan], request: Request, store: Cache
) -> list[CohortCollector]:
    """Measure each recording under all plans at once, and return a collector for each plan."""
    collectors, cached = (
        [CohortCollector(plan, at, request, entries) for at, plan in enumerate(plans)],
        0,
    )
    task = partial(contained, partial(measure, plans, request, store))
    for at, outcome in enumerate(stream_tasks(task, entries, "Measuring records")):
        cached += isinstance(outcome, MeasuredRecord) and outcome.cached
        for collector in collectors:
            collector.add(entries[at], outcome)
    if cached:
        print(f"{cached} of {len(entries)} records came from the cache.", file=sys.stderr)
    return collectors


def _failure_reason(what: str, missing: Mapping[str, str], notes: list[str]) -> str:
    reasons = Counter(missing.values()).most_common(1)
    cause = next((reason for reason, _ in reasons), " ".join(notes)).rstrip(".")
    cause = cause.removeprefix(f"{what.lower()}: ")
    return f"{what} could be measured: {cause}." if cause else f"{what} could be measured."


def _mixed_lead_notes(records: pd.DataFrame) -> list[str]:
    leads = records.loc[records["analysed"], "leads"].value_counts()
    if len({frozenset(names.split()) for names in leads.index}) < 2:
        return []
    kinds = listed((f"{count} with [{names}]" for names, count in leads.items()), 4)
    return [f"The records differ in their leads: {kinds}. An absent lead's values are missing."]


def _duplicate_notes(records: pd.DataFrame) -> list[str]:
    signals = signals_of(records).drop_duplicates()
    if not (sets := copies(signals["subject"] + " (" + signals["record"] + ")", signals["key"])):
        return []
    return [
        f"Duplicate signals, or parts of one recording: {listed(sets, 10)}. They are kept, and a "
        "study puts such subjects in one fold."
    ]
