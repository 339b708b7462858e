"""A ready table of features, in place of ECGs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pwml.errors import InputError, listed
from pwml.io.subjects import is_numeric, subject_names, subject_table
from pwml.io.table import read_table, require_column, to_numbers


def read_feature_table(
    path: Path, label: str | None, groups: str | None = None, covariates: Sequence[str] = ()
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Return one row a subject, the names of its features, and notes.

    Every numeric column is a feature, but for `subject`, the label, the groups and the covariates.
    """
    frame = read_table(path, key="subject", full_rows=True)
    table, notes = subject_table(frame, path, label, groups, covariates)
    notes = [*frame.attrs["notes"], *notes]
    taken = {require_column(frame, name, path) for name in table.columns}
    numeric = {name: is_numeric(frame[name]) for name in frame.columns if name not in taken}
    names = [name for name in numeric if numeric[name]]
    if text := [name for name in numeric if not numeric[name]]:
        notes.append(
            f"Text columns are not features: {listed(text)}. To use one, name it in `covariates`."
        )
    if not names and not covariates:
        raise InputError(f"{path} has no column of numbers. Add one column a feature.")
    features = pd.DataFrame(
        {name: to_numbers(frame[name], path) for name in names}, index=frame.index, dtype=float
    )
    infinite = np.isinf(features)
    if infinite.any(axis=None):
        notes.append(
            f"Infinite values are taken as missing in {listed(features.columns[infinite.any()])}."
        )
        features = features.mask(infinite)
    if len(table) < len(frame):
        notes.append("Some subjects have several rows, which are combined by the median.")
        features = features.groupby(subject_names(frame, path), sort=False).median()
    result = pd.concat([table, features.reset_index(drop=True)], axis=1)
    result.attrs = {}
    return result, names, notes
