"""Finds the beats of a sheet's row, and applies its reviewers' corrections."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pwml.beats import Beats
from pwml.beats.find import analyse
from pwml.decisions.correcting import corrected
from pwml.decisions.lookup import name_of, review_of
from pwml.decisions.verdicts import REVIEW_COLUMNS, why_unusable
from pwml.errors import InputError
from pwml.io.sheets.cohort import Entry


def reviewed_beats(
    entry: Entry,
    rhythm: str | None,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    even_rejected: bool = False,
) -> Beats:
    """Return an entry's beats. One that its review rules out is an `InputError`, or a note."""
    recording = entry.open()
    review = review_of(entry, recording)
    if (reason := why_unusable(review)) and not even_rejected:
        raise InputError(reason)
    automatic = analyse(recording.crop(start_s, end_s), marks=entry.marks, rhythm=rhythm)
    beats = corrected(automatic, review.by_reviewer.values())
    return replace(beats, notes=(*beats.notes, *([reason] if reason else review.notes)))


def review_table(found: Iterable[tuple[Entry, Iterable[Mapping[str, Any]]]]) -> pd.DataFrame:
    """Return `Dataset.review` from each entry's `review_rows`."""
    rows = [
        dict(zip(REVIEW_COLUMNS, name_of(entry), strict=False)) | dict(row)
        for entry, verdicts in found
        for row in verdicts
    ]
    table = pd.DataFrame(rows, columns=REVIEW_COLUMNS)
    return table.drop_duplicates(["subject", "record", "part", "reviewer"], ignore_index=True)
