"""ECGs to one table of beats, written record by record."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from pwml.cohorts.exclusions import ExclusionLog, exclusion_notes
from pwml.cohorts.record import Failure, contained
from pwml.cohorts.reviewed import reviewed_beats
from pwml.errors import warn
from pwml.io.sheets.cohort import Entry
from pwml.io.sheets.writer import escape
from pwml.support.parallel import stream_tasks

DECIMALS = 6  # microseconds


def write_beats(entries: Sequence[Entry], rhythm: str | None, path: Path) -> pd.DataFrame:
    """Write the beats table of the entries to `path`, and return what was excluded."""
    log = ExclusionLog(len(entries))
    task = partial(contained, partial(_rows, rhythm))
    with path.open("w", encoding="utf-8", newline="") as file:
        for at, outcome in enumerate(stream_tasks(task, entries, "Finding beats")):
            if isinstance(outcome, Failure):
                log.exclude(entries[at], outcome.reason)
                continue
            text, notes = outcome
            log.note(entries[at], notes)
            file.write(text.partition("\n")[2] if file.tell() else text)
    log.require_any()
    warn(*log.notes, *exclusion_notes(log.excluded))
    return log.excluded


def _rows(rhythm: str | None, entry: Entry) -> tuple[str, list[str]]:
    beats = reviewed_beats(entry, rhythm)
    recording = beats.recording
    frame = beats.to_frame().round(DECIMALS).assign(record=escape(entry.record))
    frame["lead"] = frame["lead"].map({lead: escape(lead) for lead in recording.leads})
    text = frame.to_csv(index=False, lineterminator="\n")
    return text, list(dict.fromkeys([*recording.notes, *beats.notes]))
