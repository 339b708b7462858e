"""A ready table of features, in place of ECGs."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pwml.errors import InputError, listed
from pwml.io.sheets.identifiers import read_subjects
from pwml.io.sheets.subjects import is_numeric, merge_spellings, subject_names, subject_table
from pwml.io.sheets.table import find_column, require_column, to_measurements


class FeatureTable(NamedTuple):
    """One row for each subject, the names of the features, and notices for the user."""

    table: pd.DataFrame
    features: list[str]
    notes: list[str]


def read_cells(path: Path, subject: str | None = None, *, lenient: bool = False) -> pd.DataFrame:
    """Return a table of features as text. The arguments are those of `read_subjects`."""
    return read_subjects(path, subject, of_features=True, lenient=lenient)


def feature_table(
    frame: pd.DataFrame,
    path: Path,
    label: str | None,
    groups: str | None = None,
    covariates: Sequence[str] = (),
    combine: str = "median",
) -> FeatureTable:
    """Return one row per subject from `read_cells`, the names of its features, and notes.

    Every numeric column is a feature, but for `subject`, the label, the groups and the covariates.
    As in a sheet, a `visit` column gives each visit its own columns.
    """
    table, notes = subject_table(frame, path, label, groups, covariates)
    notes = [*frame.attrs["notes"], *notes]
    taken = {require_column(frame, name, path) for name in table.columns}
    visit = find_column([name for name in frame.columns if name not in taken], "visit")
    taken |= {visit} if visit else set()
    numeric = {name: is_numeric(frame[name]) for name in frame.columns if name not in taken}
    names = [name for name in numeric if numeric[name]]
    if text := [name for name in numeric if not numeric[name]]:
        notes.append(
            f"Text columns are not features: {listed(text)}. To use one, name it in `covariates`."
        )
    if not names and not covariates:
        raise InputError(f"{path} has no column of numbers. Add one column per feature.")
    features = pd.DataFrame(
        {name: to_measurements(frame[name], path, notes) for name in names},
        index=frame.index,
        dtype=float,
    )
    infinite = np.isinf(features)
    if infinite.any(axis=None):
        notes.append(
            f"Infinite values are taken as missing in {listed(features.columns[infinite.any()])}."
        )
        features = features.mask(infinite)
    rows = pd.DataFrame({"subject": subject_names(frame, path), "visit": ""})
    if visit:
        visits, merges = merge_spellings(frame[visit])
        rows["visit"], notes = ("_" + visits).fillna(""), notes + merges
    if rows.duplicated().any():
        notes.append(f"Some subjects have several rows, which are combined by the {combine}.")
    if visit or len(table) < len(frame):
        parts = [
            part.groupby(rows["subject"]).agg(combine).reindex(table["subject"]).add_suffix(suffix)
            for suffix, part in features.groupby(rows["visit"], sort=False)
        ]
        features = pd.concat(parts, axis=1)
        names = list(features.columns)
    result = pd.concat([table, features.reset_index(drop=True)], axis=1)
    result.attrs = {}
    return FeatureTable(result, names, notes)
