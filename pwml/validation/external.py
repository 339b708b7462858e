"""Scores a fitted pipeline on a cohort that had no part in making it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.overlap import namesake_notes, seen_in_training
from pwml.errors import InputError, listed
from pwml.io.sheets.subjects import match_label
from pwml.models.prepare import Prepare, level_of
from pwml.stats.intervals import Bootstrap
from pwml.stats.metrics import HeldOut
from pwml.validation.pipeline import Fitted
from pwml.validation.sample import Sample
from pwml.validation.scoring import Validated


def align_test(sample: Sample, train: Dataset, test: Dataset) -> tuple[Sample, list[str]]:
    """Return the test subjects that can be scored, in the training columns and classes."""
    where, notes = f"The test cohort {test.name!r}", []
    subjects, labels = test.frame["subject"], test.frame[test.label]
    shared = [name for name in train.features if name in test.frame]
    if train.features and not test.frame[shared].notna().any(axis=None):
        raise InputError(
            f"{where} has none of the training features ({listed(train.features)}); it has "
            f"{listed(test.features)}. Measure the same features, on leads of the same names."
        )
    classes = labels.map({text: match_label(text, sample.classes) for text in labels.unique()})
    if classes.isna().all():
        raise InputError(
            f"{where} has the labels {listed(labels.unique())}, but the model's classes are "
            f"{listed(sample.classes)}. Spell them alike."
        )
    pairs = dict(zip(labels, classes, strict=True))
    if respelled := [f"{a!r} as {b!r}" for a, b in pairs.items() if pd.notna(b) and a != b]:
        notes.append(f"{where} spells its labels otherwise: reading {listed(respelled)}.")
    if (unknown := classes.isna()).any():
        notes.append(
            f"{where} has labels that the model never learned ({listed(labels[unknown].unique())})"
            f": {unknown.sum()} subjects are not scored ({listed(subjects[unknown])})."
        )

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
    aligned = Sample(
        subjects=subjects.iloc[rows].tolist(),
        frame=test.frame.iloc[rows].reindex(columns=sample.frame.columns),
        y=np.array([sample.classes.index(name) for name in classes.iloc[rows]], np.int64),
        groups=np.asarray(test.groups, np.int64)[rows],
        classes=sample.classes,
        positive=sample.positive,
    )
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


def external_test(
    fitted: Fitted, sample: Sample, train: Dataset, test: Dataset, seed: int
) -> Validated:
    """Score `test` with the pipeline that was fitted on `sample`, the subjects of `train`."""
    aligned, notes = align_test(sample, train, test)
    if lacking := [name for name, count in aligned.class_counts.items() if not count]:
        left = len(sample.classes) - len(lacking)
        effect = "is over the classes that it has" if left > 1 else "is undefined with one class"
        notes.append(
            f"The test cohort {test.name!r} has no subject of {listed(lacking)}: its AUC {effect}."
        )
    notes += column_notes(fitted.pipeline["prepare"], fitted.selected, aligned, test.name)
    once = np.zeros(len(aligned.y), np.int64)
    held = HeldOut(
        aligned.y, np.arange(len(once)), once, fitted.probabilities(aligned), sample.positive
    )
    if fitted.threshold is not None:
        held = replace(held, threshold=np.full(len(once), fitted.threshold))
    return Validated(aligned, held, once, Bootstrap(aligned.groups, seed), notes=notes)
