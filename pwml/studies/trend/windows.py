"""Measures the P wave's variability in each window of a span. Only the span is read."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, NotRequired, TypedDict

import numpy as np
import pandas as pd

from pwml.beats import Beats
from pwml.beats.find import analyse
from pwml.cohorts.dataset import RECORD_COLUMNS, Wave, wave_table
from pwml.cohorts.record import Failure, contained, record_key
from pwml.decisions.correcting import corrected
from pwml.decisions.lookup import review_of
from pwml.decisions.verdicts import corrections_key, durations_ms, review_rows
from pwml.decisions.verdicts import why_unusable as ruled_out
from pwml.features import NoTwin, p_waves, twin
from pwml.features.extractors import mad
from pwml.io.sheets.cohort import Entry
from pwml.reporting.waves import wave_quartiles
from pwml.stats.samples import Floats
from pwml.stats.turning_point import median_curve
from pwml.studies.trend.config import TrendConfig
from pwml.studies.trend.curves import BEFORE_AF, why_unusable
from pwml.studies.trend.spans import Stretch
from pwml.support.cache import Cache, key_of

Span = tuple[Entry, Stretch]
MOMENTS = ("First window", "Last window before AF")
VERSION = 3  # of what the cache holds for a span


class MeasuredSpan(TypedDict):
    """A span's measurements. `energy`, `twin` and `window_beats` have a value for each window."""

    twin: list[float] | None
    energy: list[float]
    window_beats: list[int]
    p_energy: list[float]
    waves: dict[str, dict[str, list[float]]]
    digest: str
    sampling_rate: float
    leads: str
    beats: int
    ok_pct: float
    af_pct: float
    notes: list[str]
    durations: dict[str, float]
    review: NotRequired[list[dict[str, Any]]]


def measure_span(
    config: TrendConfig, windows: int, cache: Cache, span: Span
) -> MeasuredSpan | Failure:
    """Return a span's windows and its recording's quality, through the cache."""
    edges_s = np.linspace(span[1].start_s, span[1].end_s, windows + 1)
    with_twin = config.controls and span[1].arm == BEFORE_AF

    def measure(entry: Entry) -> MeasuredSpan | Failure:
        whole = entry.open()
        review = review_of(entry, whole)
        if reason := ruled_out(review):
            return Failure(reason, review_rows(review, {}))
        recording = whole.crop(edges_s[0], edges_s[-1])
        digest = recording.digest()
        signal = record_key(entry, recording, digest, config.rhythm)
        key = key_of(signal, config.mad, edges_s.tolist(), with_twin, VERSION)
        key = key_of(key, corrections_key(review), list(review.by_reviewer), review.notes)
        cached: MeasuredSpan | None = cache.get(key)
        if cached is not None:
            return {**cached, "review": review_rows(review, cached["durations"])}
        automatic = analyse(recording, marks=entry.marks, rhythm=config.rhythm)
        beats = corrected(automatic, review.by_reviewer.values())
        durations = durations_ms(automatic, review) if review.by_reviewer else {}
        found = mad.window_energies(beats, edges_s, mad.MadSettings(**config.mad))
        notes = [*recording.notes, *beats.notes, *found.notes, *review.notes]
        measured: MeasuredSpan = {
            "twin": _twin_energy(config, beats, edges_s, notes) if with_twin else None,
            "energy": found.mad_energy.tolist(),
            "window_beats": found.beats.tolist(),
            "p_energy": found.p_energies.tolist(),
            "waves": _waves(beats, edges_s) if span[1].arm == BEFORE_AF else {},
            "digest": digest,
            "sampling_rate": recording.sampling_rate,
            "leads": " ".join(recording.leads),
            "beats": len(beats),
            "ok_pct": 100 * float(beats.ok.any(axis=1).mean()),
            "af_pct": 100 * float(np.diff(beats.af_episodes_s).sum() / recording.duration_s),
            "notes": notes,
            "durations": durations,
        }
        cache.put(key, measured)
        return {**measured, "review": review_rows(review, durations)}

    return contained(measure, span[0])


def _waves(beats: Beats, edges_s: Floats) -> dict[str, dict[str, list[float]]]:
    """Return, by moment and then by lead, the median P wave in µV."""
    found: dict[str, dict[str, list[float]]] = {moment: {} for moment in MOMENTS}
    for lead in beats.recording.leads if beats.recording.calibrated else ():
        waves = p_waves(beats, lead)[1]
        for moment, (start_s, end_s) in zip(MOMENTS, (edges_s[:2], edges_s[-2:]), strict=True):
            own = waves[(beats.r_s >= start_s) & (beats.r_s < end_s) & np.isfinite(waves[:, 0])]
            if len(own):
                found[moment][lead] = np.nanmedian(own, axis=0).round(1).tolist()
    return found


def wave_summary(used: Sequence[tuple[Span, MeasuredSpan]]) -> pd.DataFrame:
    """Return the quartiles of the subjects' P waves at each moment, from one span of each."""
    first = {entry.subject: one["waves"] for (entry, _), one in reversed(used) if one["waves"]}
    tables = []
    for moment in MOMENTS:
        rows = [
            (subject, Wave(lead, np.array(uv, np.float32)))
            for subject, by_moment in first.items()
            for lead, uv in by_moment[moment].items()
        ]
        tables.append(wave_table(rows).assign(label=moment))
    waves = pd.concat(tables)
    return wave_quartiles(waves.astype({"uv": float})) if len(waves) else pd.DataFrame()


def _twin_energy(
    config: TrendConfig, beats: Beats, edges_s: Floats, notes: list[str]
) -> list[float] | None:
    try:
        energy = mad.window_energies(twin(beats), edges_s, mad.MadSettings(**config.mad)).mad_energy
        problem = why_unusable(config, energy)
    except NoTwin as reason:
        problem = str(reason)
    if problem:
        notes.append(f"A span has no steady twin, and stands in for it: {problem}.")
    return None if problem else energy.tolist()


class SpanTables(NamedTuple):
    """Tables of the spans, of their windows, and of each subject's curve in each arm."""

    spans: pd.DataFrame
    windows: pd.DataFrame
    curves: pd.DataFrame


def tabulate(
    config: TrendConfig,
    used: Sequence[tuple[Span, MeasuredSpan]],
    of: Literal["energy", "twin"] = "energy",
) -> SpanTables:
    """Return the tables of the measured spans' `energy`, or of their `twin`."""
    spans = pd.DataFrame(
        {"subject": entry.subject, "record": entry.record, "arm": stretch.arm}
        | {"start_s": stretch.start_s, "end_s": stretch.end_s}
        | {name: measured.get(name) for name in RECORD_COLUMNS if name in measured}
        for (entry, stretch), measured in used
    )
    energy = np.array([measured[of] or measured["energy"] for _, measured in used])
    starts_min = np.arange(-energy.shape[1], 0) * config.window_min
    names = [f"mad_energy_{-start:g}min" for start in starts_min]
    curves = []
    for (subject, arm), rows in spans.groupby(["subject", "arm"], sort=False).indices.items():
        # Noriega's Eq. 7 to 9: one P energy for all of a subject's spans, then their median.
        energy[rows] /= np.median(np.concatenate([used[row][1]["p_energy"] for row in rows]))
        curves.append([subject, arm, *median_curve(energy[rows])])
    windows = spans.loc[spans.index.repeat(len(names)), ["subject", "record", "arm", "end_s"]]
    windows["start_min"] = np.tile(starts_min, len(spans))
    windows["beats"] = np.ravel([measured["window_beats"] for _, measured in used])
    windows["mad_energy"] = energy.ravel()
    by_subject = pd.DataFrame(curves, columns=["subject", "arm", *names])
    return SpanTables(spans, windows.reset_index(drop=True), by_subject)
