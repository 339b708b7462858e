"""Writes a commented experiment file that suits a sheet."""

import json
import os
import re
from pathlib import Path

import pandas as pd

from pwml.cohorts.people import OF_THE_RECORDING, describing_columns
from pwml.cohorts.record import Failure, contained
from pwml.cohorts.sources import open_sheet
from pwml.errors import InputError, listed, warn
from pwml.io.sheets.cohort import Cohort, Entry
from pwml.io.sheets.subjects import merge_spellings, subject_table
from pwml.io.sheets.table import require_column
from pwml.validation.outcomes.classes import positive_class
from pwml.workflow.outputs import output_file

MOST_CLASSES = 10
LARGE_COHORT = 5000
_MODELS = ("random_forest", "stepwise_logistic", "logistic", "svm", "gradient_boosting")
LONG_RECORD_S = 600
_RECORDS_TRIED = 5
_LIKE_A_LABEL = re.compile(r"label|diagnos|class|outcome|^dx$|(^|\W|_)p?af($|\W|_)", re.IGNORECASE)
_NO_LABEL = re.compile(r"^(sex|gender|age|site|simulated)$", re.IGNORECASE)
_LIKE_GROUPS = re.compile(r"cv.?group|family|cluster", re.IGNORECASE)

_TEMPLATE = """\
# Run it with: pwml run {file}
name: {name}
study: classify  # or differences (a test of each feature), or survival (time to an event)
cohort: {cohort}

# The column to predict. Its classes: {classes}.
label: {label}
# The class that sensitivity and PPV refer to. Without it, the report says which was taken.
# positive: {positive}

# Subjects with the same value in this column always share a fold.
{groups}
# Columns of the sheet enter the model only when named here.
# covariates: [{covariates}]
# match: [age, sex]  # analyse a matched sample
# subgroups: [sex]  # report the performance in each

# Extractors or feature sets: `pwml features` lists them.
features: [{features}]
# `excess` is beat-to-beat change beyond the noise. To add it:
# features: [{features}, excess]

# Also test whether the recordings' noise, or twins whose P wave never varies, do as well.
controls: true

model:
  kind: {model}  # {why}Others: {other_models}

# Optional steps. Each is learned inside the training folds.
# selection: {{kind: forward_wrapper}}
# resampling: smote
# tuning: {{trials: 30}}

validation:
  kind: kfold  # or loo, leave_pair_out
  folds: {folds}
  repeats: 1

# A second sheet, on which the final model is tested.
# test_cohort: other.csv

seed: 0
"""


def write_starter(sheet: Path, out: Path, label: str | None) -> str:
    """Write an experiment file for `sheet` to `out`, and return the label that it names."""
    folder = output_file(out)
    cohort = open_sheet(sheet)
    free = [name for name in cohort.frame.columns if name not in OF_THE_RECORDING]
    label = require_column(cohort.frame, label, sheet) if label else _guess_label(cohort, free)
    subjects, notes = subject_table(cohort.frame, cohort.path, label)
    warn(*cohort.notes, *notes)
    counts = subjects[label].value_counts()
    if not 2 <= len(counts) <= MOST_CLASSES:
        raise InputError(
            f"{label!r} has {len(counts)} classes, not 2 to {MOST_CLASSES}. Name another --label."
        )
    groups = next((name for name in free if name != label and _LIKE_GROUPS.search(name)), None)
    large = len(subjects) >= LARGE_COHORT
    model = "gradient_boosting" if large else "random_forest"
    text = _TEMPLATE.format(
        file=out.name,
        name=_quoted(label),
        cohort=_quoted(Path(os.path.relpath(cohort.path, out.absolute().parent)).as_posix()),
        label=_quoted(label),
        classes=listed((f"{_quoted(name)} ({n})" for name, n in counts.items()), MOST_CLASSES),
        positive=_quoted(positive_class(subjects[label].dropna(), None) or counts.index[-1]),
        groups=f"groups: {_quoted(groups)}" if groups else "# groups: family",
        covariates=", ".join(
            map(_quoted, describing_columns(cohort.frame, subjects, [label, groups], []))
        ),
        features=_feature_set(cohort),
        folds=5 if large else min(10, max(2, counts.min())),
        model=model,
        why="A forest is slow on this many subjects. " if large else "",
        other_models=", ".join(name for name in _MODELS if name != model),
    )
    folder.write_text(out.name, text)
    return label


def _guess_label(cohort: Cohort, free: list[str]) -> str:
    def classes(name: str) -> pd.Series:
        return merge_spellings(cohort.frame[name])[0].value_counts()

    candidates = [
        name
        for name in free
        if 2 <= len(classes(name)) <= MOST_CLASSES and not _LIKE_GROUPS.search(name)
    ]
    if not candidates:
        raise InputError(
            f"{cohort.path} has no column of 2 to {MOST_CLASSES} classes. Add one, such as "
            "`diagnosis`, or name yours with --label."
        )
    return min(candidates, key=lambda n: (not _LIKE_A_LABEL.search(n), bool(_NO_LABEL.match(n))))


def _feature_set(cohort: Cohort) -> str:
    """Return the recommended set for the first record that opens."""
    for entry in cohort.entries[:_RECORDS_TRIED]:
        recording = contained(Entry.open, entry)
        if not isinstance(recording, Failure):
            few_leads = len(recording.leads) - len(recording.derived_leads) < 8
            return "holter" if few_leads or recording.duration_s > LONG_RECORD_S else "twelve-lead"
    return "twelve-lead"


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z.][\w./-]*", text) and text.casefold() not in (
        *("yes", "no", "on", "off", "true", "false", "null", ".nan", ".inf"),
    )
    return text if plain else json.dumps(text, ensure_ascii=False)
