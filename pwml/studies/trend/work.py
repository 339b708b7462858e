"""Finds the spans before AF and the control spans, measures them and analyses their curves."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import RECORD_COLUMNS, Dataset
from pwml.cohorts.exclusions import ExclusionLog, exclusion_notes
from pwml.cohorts.overlap import copies, linked_groups
from pwml.cohorts.people import describing_columns
from pwml.cohorts.record import Failure, contained
from pwml.cohorts.reviewed import review_table
from pwml.cohorts.sources import open_sheet, reviewed
from pwml.errors import InputError, listed, warn
from pwml.io.sheets.subjects import subject_table
from pwml.reporting.result import Result
from pwml.studies.study import Prepared
from pwml.studies.trend import curves
from pwml.studies.trend.config import PAPER_SPAN_MIN, TrendConfig
from pwml.studies.trend.curves import BEFORE_AF
from pwml.studies.trend.spans import (
    OnsetRecording,
    Stretch,
    choose_windows,
    recordings_of,
    span_of,
    stretches_of,
)
from pwml.studies.trend.windows import MeasuredSpan, Span, measure_span, tabulate, wave_summary
from pwml.support.cache import Cache
from pwml.support.parallel import run_tasks, stream_tasks


@dataclass(frozen=True)
class TrendCohort:
    """A checked cohort sheet. `subjects` has `subject` and any column of groups."""

    name: str
    sources: list[OnsetRecording]
    subjects: pd.DataFrame
    sheet: pd.DataFrame
    notes: list[str]
    simulated: bool


def prepare(config: TrendConfig, base: Path) -> Prepared[TrendConfig]:
    """Check the study's inputs, and return its work."""
    return Prepared(config, partial(run, config, _read_cohort(config)))


def _read_cohort(config: TrendConfig) -> TrendCohort:
    """Read the sheet and refuse what is wrong with it, before any signal is read."""
    if config.cohort is None:
        raise InputError("The study has no data: give `cohort` (or --cohort SHEET).")
    opened = reviewed(open_sheet(config.cohort), config.review)
    subjects, notes = subject_table(opened.frame, config.cohort, None, config.groups)
    sources = recordings_of(opened.entries, config.rhythm)
    if all(source.origin == "sheet" for source in sources):
        at_most = [
            (source.entry.subject, Stretch(BEFORE_AF, source.entry.start_s or 0, onset_s))
            for source in sources
            for onset_s in source.onsets_s
        ]
        choose_windows(config, at_most)
    notes = [*opened.notes, *notes]
    sheet = describing_columns(opened.frame, subjects, [config.groups], [])
    return TrendCohort(config.cohort.stem, sources, subjects, sheet, notes, opened.simulated)


def run(config: TrendConfig, cohort: TrendCohort, cache: Cache) -> Result[TrendConfig]:
    """Find the spans, measure them and analyse their curves.

    Beyond the study's own tables, `spans` lists those that were used and `windows` their values.
    """
    log = ExclusionLog(len(cohort.sources))
    spans, windows = _find_spans(config, cohort.sources, cache, log)
    task = partial(measure_span, config, windows, cache)
    used: list[tuple[Span, MeasuredSpan]] = []
    seen, reviews = set(), []
    for span, outcome in zip(spans, stream_tasks(task, spans, "Measuring spans"), strict=True):
        entry = span[0]
        if isinstance(outcome, Failure):
            reviews.append((entry, outcome.review))
            _exclude(log, span, outcome.reason)
            continue
        reviews.append((entry, outcome["review"]))
        log.note(entry, list(dict.fromkeys(outcome["notes"])))
        if (entry.subject, outcome["digest"]) in seen:
            _exclude(log, span, "the subject has the same signal already")
        elif problem := _problem(config, outcome):
            _exclude(log, span, problem)
        else:
            seen.add((entry.subject, outcome["digest"]))
            used.append((span, outcome))
    if not any(stretch.arm == BEFORE_AF for (_, stretch), _ in used):
        raise _nothing_left("No span before an onset could be used.", log)
    warn(*exclusion_notes(log.excluded))

    measured = tabulate(config, used)
    tables = {"spans": measured.spans, "windows": measured.windows}
    if len(waves := wave_summary(used)):
        tables["p_waves"] = waves
    data = _dataset(config, cohort, measured.curves, measured.spans, log)
    data = replace(data, review=review_table(reviews), recordings=len(cohort.sources))
    result = curves.analyse(config, data)
    if any(outcome["twin"] for _, outcome in used):
        curves.add_twins(result, replace(data, frame=tabulate(config, used, "twin").curves))
    counts = Counter(tables["spans"]["arm"])
    result.metrics["spans"] = counts[BEFORE_AF]
    result.metrics.get(curves.CONTROL, {})["spans"] = counts[curves.CONTROL]
    result.metrics["onsets_from"] = sorted({source.origin for source in cohort.sources})
    result.tables |= tables | {"excluded": log.excluded}
    if config.span_min is None and windows < PAPER_SPAN_MIN // config.window_min:
        result.notes.append(
            f"The span is {windows * config.window_min:g} minutes, not the paper's "
            f"{PAPER_SPAN_MIN:g}: most subjects have no more before an onset. `span_min` sets it."
        )
    result.notes += [*cohort.notes, *log.notes, *_duplicate_notes(tables["spans"])]
    warn(*result.notes)
    return result


def _find_spans(
    config: TrendConfig, sources: list[OnsetRecording], cache: Cache, log: ExclusionLog
) -> tuple[list[Span], int]:
    """Return the spans that fit in their records, and the number of windows in each."""

    def find_stretches(source: OnsetRecording) -> list[Stretch] | Failure:
        return contained(lambda _: stretches_of(config, cache, source), source.entry)

    found: list[Span] = []
    outcomes = run_tasks(find_stretches, sources, "Finding onsets")
    for source, outcome in zip(sources, outcomes, strict=True):
        if isinstance(outcome, Failure):
            log.exclude(source.entry, outcome.reason)
        else:
            found += [(source.entry, s) for s in outcome if config.controls or s.arm == BEFORE_AF]
    before = [(entry.subject, stretch) for entry, stretch in found if stretch.arm == BEFORE_AF]
    if not before:
        raise _nothing_left(
            "No AF onset was found in any record. Give the onsets in a column `af_onset_s` (a "
            "record may end at its onset), or name the rhythm annotations with `rhythm: atr`.",
            log,
        )
    if all(stretch.problem for _, stretch in before):
        raise InputError(
            f"No onset can be used, such as {before[0][0]}'s at {before[0][1].end_s:.10g} s: "
            f"{before[0][1].problem}. Give `af_onset_s` in seconds from the record's start."
        )
    windows, spans = choose_windows(config, before), []
    for entry, stretch in found:
        span = span_of(config, stretch, windows)
        if span.problem:
            _exclude(log, (entry, span), span.problem)
        else:
            spans.append((entry, span))
    return spans, windows


def _problem(config: TrendConfig, measured: MeasuredSpan) -> str | None:
    if measured["af_pct"] > config.max_af_pct:
        share = f"{measured['af_pct']:.1f} % of the span is AF or flutter"
        return f"{share}, and `max_af_pct` is {config.max_af_pct:g}"
    return curves.why_unusable(config, np.array(measured["energy"]))


def _exclude(log: ExclusionLog, span: Span, problem: str) -> None:
    entry, stretch = span
    what = f"Onset at {stretch.end_s:.10g} s" if stretch.arm == BEFORE_AF else "As a control"
    log.exclude(entry, f"{what}: {problem.rstrip('.')}.")


def _nothing_left(message: str, log: ExclusionLog) -> InputError:
    return InputError(" ".join([message, *exclusion_notes(log.excluded)]))


def _dataset(
    config: TrendConfig,
    cohort: TrendCohort,
    frame: pd.DataFrame,
    spans: pd.DataFrame,
    log: ExclusionLog,
) -> Dataset:
    column = None if config.groups == "subject" else config.groups
    signals = spans.rename(columns={"digest": "key"})
    groups = pd.Series(linked_groups(cohort.subjects, column, signals), cohort.subjects["subject"])
    records = spans.assign(
        label=spans["arm"], analysed=True, duration_s=spans["end_s"] - spans["start_s"]
    )
    entries = [source.entry for source in cohort.sources]
    who = [(entry.subject, entry.record) for entry in entries]
    return Dataset(
        cohort.name,
        frame,
        "arm",
        list(frame.columns[2:]),
        groups[frame["subject"]].to_numpy(np.int64),
        excluded=log.excluded,
        records=records.reindex(columns=RECORD_COLUMNS),
        simulated=cohort.simulated,
        sheet=cohort.sheet,
        quality=log.quality(entries, pd.DataFrame(who, columns=["subject", "record"])),
    )


def _duplicate_notes(spans: pd.DataFrame) -> list[str]:
    same = copies(spans["subject"], spans["digest"])
    return [f"Duplicate signals: {listed(same)}. Each set counts as one person."] if same else []
