"""The units of analysis: subjects that share a group or a signal are merged or stratified."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.stats.describe import Labels
from pwml.stats.roc import Codes

# Our choice. With this many groups that span classes, each counts once a class: they are then
# people or matched sets, whose recordings of one class may be alike. Fewer are taken as sites.
MANY_MIXED = 10


@dataclass(frozen=True)
class AnalysisUnits:
    """A group of one class is one row. A group that spans classes is compared within itself.

    Attributes:
        groups: Each row's group.
        strata: 0 for the groups of one class, and another number for each of the others; None
            if no group spans classes.
    """

    frame: pd.DataFrame
    labels: Labels
    groups: Codes
    strata: Codes | None


def unit_numbers(labels: pd.Series, groups: Codes) -> Codes:
    """Return for each subject the row that they are merged into."""
    mixed = (labels.groupby(groups).transform("nunique") > 1).to_numpy()
    apart = mixed & (len(np.unique(groups[mixed])) < MANY_MIXED)
    keys = [groups, labels.to_numpy(), np.where(apart, np.arange(len(groups)), -1)]
    return np.asarray(labels.groupby(keys, sort=False).ngroup(), np.int64)


def units_of(data: Dataset) -> AnalysisUnits:
    """Return a cohort's rows for the tests between classes."""
    numbers = unit_numbers(data.frame[data.label], data.groups)
    frame, groups = merged(data.frame, numbers), pd.Series(data.groups).groupby(numbers).first()
    labels = frame[data.label]
    mixed = labels.groupby(groups).transform("nunique") > 1
    strata = np.where(mixed, groups + 1, 0) if mixed.any() else None
    return AnalysisUnits(frame, labels.to_numpy(object), groups.to_numpy(), strata)


def merged(frame: pd.DataFrame, numbers: Codes) -> pd.DataFrame:
    """Return one row for each of `numbers`, by the median. Infinite values are missing."""
    frame = frame.replace([np.inf, -np.inf], np.nan)
    if len(np.unique(numbers)) == len(frame):
        return frame
    grouped = frame.groupby(numbers, sort=False)
    rows = grouped.first()
    numeric = list(frame.select_dtypes("number"))
    rows[numeric] = grouped[numeric].median()
    for name in numeric:  # the median of a 0 and a 1 is no category, so it is missing
        if frame[name].dropna().isin([0, 1]).all():
            rows[name] = rows[name].where(rows[name].isin([0, 1]))
    return rows.reset_index(drop=True)
