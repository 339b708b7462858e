"""Scores a fitted pipeline on a cohort that had no part in making it."""

import numpy as np

from pwml.cohorts.column_checks import unit_notices
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.overlap import namesake_notes, seen_in_training
from pwml.errors import InputError, listed
from pwml.models.prepare import Prepare, level_of
from pwml.stats.intervals import Bootstrap
from pwml.validation.cross_validation import Validated
from pwml.validation.outcomes.base import Predictions
from pwml.validation.pipeline import Fitted
from pwml.validation.sample import Sample


def align_test(
    sample: Sample, train: Dataset, test: Dataset, positive: str | None
) -> tuple[Sample, list[str]]:
    """Return the test subjects that can be scored, in the training columns and classes."""
    where, subjects = f"The test cohort {test.name!r}", test.frame["subject"]
    shared = [name for name in train.features if name in test.frame]
    if train.features and not test.frame[shared].notna().any(axis=None):
        raise InputError(
            f"{where} has none of the training features ({listed(train.features)}); it has "
            f"{listed(test.features)}. Measure the same features, on leads of the same names."
        )
    outcome, notes = sample.outcome.in_test_cohort(test, positive)
    notes += unit_notices(train, test)
    unknown = outcome.y < 0
    seen = seen_in_training(train, test, shared) & ~unknown
    if (seen | unknown).all():
        raise InputError(
            f"{where} repeats the training cohort: each of its subjects has the same signal or "
            "values as a training subject. Give a cohort of other people."
        )
    if seen.any():
        notes.append(
            f"{where} overlaps the training cohort: {seen.sum()} subjects have the same signal or "
            f"values as a training subject, and are not scored ({listed(subjects[seen])})."
        )
    rows = np.flatnonzero(~(seen | unknown))
    notes += namesake_notes(sample.subjects, subjects.iloc[rows], test.name)
    frame = test.frame.iloc[rows].reindex(columns=sample.frame.columns)
    groups = np.asarray(test.groups, np.int64)[rows]
    aligned = Sample(subjects.iloc[rows].tolist(), frame, outcome.take(rows), groups)
    lacking = [name for name, count in aligned.outcome.class_counts.items() if not count]
    if lacking and not test.time:
        left = len(outcome.classes) - len(lacking)
        effect = "is over the classes that it has" if left > 1 else "is undefined with one class"
        notes.append(f"{where} has no subject of {listed(lacking)}: its AUC {effect}.")
    return aligned, notes


def column_notes(prepare: Prepare, selected: list[str], aligned: Sample, cohort: str) -> list[str]:
    """Return what the test cohort lacks of the prepared columns that a model uses."""
    where, notes = f"The test cohort {cohort!r}", []
    source = dict(zip(prepare.names_out_, prepare.sources_, strict=True))
    used = list(dict.fromkeys(source[name] for name in selected))
    if absent := [name for name in used if aligned.frame[name].isna().all()]:
        notes.append(
            f"{where} lacks {len(absent)} of the {len(used)} columns that the model uses "
            f"({listed(absent)}); they are filled with typical training values."
        )
    for name in (name for name in used if name in prepare.levels_):
        known = {level_of(level) for level in prepare.levels_[name]}
        if new := [v for v in aligned.frame[name].dropna().unique() if level_of(v) not in known]:
            notes.append(
                f"{where} has values of {name} that the model never saw ({listed(new)}); they "
                "are read as missing."
            )
    return notes


def external_test(fitted: Fitted, aligned: Sample, cohort: str, seed: int) -> Validated:
    """Score the subjects that `align_test` gave for the cohort of this name."""
    notes = column_notes(fitted.pipeline["prepare"], fitted.selected, aligned, cohort)
    predictions = Predictions.of_one_model(aligned.outcome.predict(fitted, aligned.frame))
    return Validated(aligned, predictions, Bootstrap(aligned.groups, seed), notes)
