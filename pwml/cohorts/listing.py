"""Reads a study's labelled subjects from a cohort sheet or a table of features."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from pwml.cohorts.config import FollowUpConfig, LabelledConfig
from pwml.cohorts.dataset import EXCLUDED_COLUMNS, Dataset
from pwml.cohorts.follow_up import with_times
from pwml.cohorts.overlap import copies, fingerprints, linked_groups
from pwml.cohorts.people import describing_columns
from pwml.cohorts.record import Request
from pwml.cohorts.sources import open_sheet, reviewed
from pwml.errors import InputError, listed, warn
from pwml.io.sheets.cohort import Entry
from pwml.io.sheets.feature_table import feature_table, read_cells
from pwml.io.sheets.subjects import is_numeric, subject_table
from pwml.io.sheets.table import find_column, read_table, require_column


@dataclass(frozen=True)
class Listing:
    """The labelled subjects of a sheet or table, known before any ECG is read.

    Attributes:
        data: Whole for a table; without features for a sheet.
        entries: The recordings still to be measured; None for a table.
        groups: The column of groups, if there is one.
    """

    data: Dataset
    entries: list[Entry] | None
    groups: str | None
    request: Request = field(default_factory=Request)

    @property
    def labels(self) -> pd.Series:
        """Each subject's class."""
        return self.data.frame[self.data.label]


def list_subjects(
    sheet: Path | None, table: Path | None, config: LabelledConfig, *, test: bool = False
) -> Listing | None:
    """Read whichever of a sheet and a table is given.

    Args:
        test: A test cohort is never split, so its groups are optional; they widen its intervals.
    """
    if sheet and table:
        raise InputError("Give either `cohort` or `table`, not both.")
    if table:
        return list_table(table, config, test=test)
    return list_sheet(sheet, config, test=test) if sheet else None


def list_sheet(
    path: Path, config: LabelledConfig, name: str | None = None, *, test: bool = False
) -> Listing:
    """Read a sheet's subjects with the study's label, groups and covariates."""
    cohort = reviewed(open_sheet(path), config.review)
    groups = _groups_of(cohort.frame, config, test)
    named = _named(cohort.frame, path, config, test)
    people, notes = subject_table(cohort.frame, path, config.label, groups, named)
    frame = _without_extra_columns(people, named, config, groups)
    records = pd.DataFrame([(e.subject, e.record) for e in cohort.entries])
    data = _labelled(name or path.stem, frame, [], config, groups, records, [*cohort.notes, *notes])
    sheet = describing_columns(cohort.frame, people, [config.label, groups], named)
    data = _with_follow_up(replace(data, simulated=cohort.simulated, sheet=sheet), config)
    kept = set(data.frame["subject"])
    entries = [entry for entry in cohort.entries if entry.subject in kept]
    request = replace(Request.of(config, len(entries)), controls=config.controls and not test)
    return Listing(data, entries, groups, request)


def _with_follow_up(data: Dataset, config: LabelledConfig) -> Dataset:
    if isinstance(config, FollowUpConfig) and config.time:
        return with_times(data, config.time, config.positive)
    return data


def _groups_of(cells: pd.DataFrame, config: LabelledConfig, test: bool) -> str | None:
    return (
        None if test and config.groups and not find_column(cells, config.groups) else config.groups
    )


def _named(cells: pd.DataFrame, path: Path, config: LabelledConfig, test: bool) -> list[str]:
    """Return the covariates and the study's further columns, which a test cohort may lack."""
    named = {require_column(cells, name, path): name for name in config.covariates}
    extra = []
    for name in config.sheet_columns:
        if test and not find_column(cells, name):
            continue
        found = require_column(cells, name, path)
        if found in (find_column(cells, config.label), find_column(cells, "subject")):
            raise InputError(f"{name!r} is the label or the subject, so it can have no other role.")
        if found not in named:
            extra.append(named.setdefault(found, name))
    return [*config.covariates, *extra]


def _without_extra_columns(
    people: pd.DataFrame, named: list[str], config: LabelledConfig, groups: str | None
) -> pd.DataFrame:
    return people.drop(columns=[name for name in named if name not in (*config.covariates, groups)])


def lists_records(path: Path) -> bool:
    """Tell a sheet of ECGs from a ready table, which has numbers and no `record` column."""
    cells = read_table(path, key="subject")
    if find_column(cells, "record"):
        return True
    paths = (cells[name].str.contains(r"[/\\]\w*[a-z]|\.[a-z]{2,4}$", case=False) for name in cells)
    return not any(is_numeric(cells[name]) for name in cells) or any(p.all() for p in paths)


def list_table(
    path: Path, config: LabelledConfig, name: str | None = None, *, test: bool = False
) -> Listing:
    """Read a ready table's subjects and features."""
    if config.review and not test:
        warn(f"`review` corrects ECGs, so it changes nothing in the ready table {path.name}.")
    cells = read_cells(path)
    groups = _groups_of(cells, config, test)
    named = _named(cells, path, config, test)
    people, features, notes = feature_table(
        cells, path, config.label, groups, named, config.combine
    )
    frame = _without_extra_columns(people, named, config, groups)
    if not features and not config.covariates:
        raise InputError(f"{path} has no column of numbers. Add one column per feature.")
    records = frame[["subject"]].assign(record="")
    data = _labelled(name or path.stem, frame, features, config, groups, records, notes)
    empty = data.frame[features].isna().all(axis=1) & bool(features)
    data = data.without(empty, "It has no feature value.")
    frame = data.frame
    signals = frame[["subject"]].assign(key=fingerprints(frame["subject"], frame[features]))
    signals = signals[signals["key"].astype(bool)]
    if same := copies(signals["subject"], signals["key"]):
        data.notes.append(f"Duplicate rows in {path.name}: {listed(same)}. They share a fold.")
    numbers = [name for name in cells if name in features or is_numeric(cells[name])]
    sheet = describing_columns(cells, people, [config.label, groups, *numbers], named)
    data = replace(data, groups=linked_groups(frame, groups, signals), sheet=sheet)
    return Listing(_with_follow_up(data, config), None, groups)


def _labelled(
    name: str,
    frame: pd.DataFrame,
    features: list[str],
    config: LabelledConfig,
    column: str | None,
    records: pd.DataFrame,
    notes: list[str],
) -> Dataset:
    """Return the subjects that have a label; the others' `records` are excluded.

    Args:
        column: Of the groups.
    """
    unlabelled = frame[config.label].isna()
    if unlabelled.all():
        raise InputError(f"The column {config.label!r} of {name} is empty: no subject has a label.")
    lost = records[records.iloc[:, 0].isin(frame.loc[unlabelled, "subject"])]
    excluded = lost.assign(reason=f"It has no {config.label}.").set_axis(EXCLUDED_COLUMNS, axis=1)
    frame = frame[~unlabelled].reset_index(drop=True)
    groups = linked_groups(frame, column, None)
    if column and len(alone := frame.loc[frame[column].isna(), "subject"]):
        notes = [
            *notes,
            f"{len(alone)} subjects have no {column} and count as independent of all "
            f"others: {listed(alone)}.",
        ]
    return Dataset(
        name,
        frame,
        config.label,
        features,
        groups,
        config.covariates,
        excluded,
        notes=notes,
        outcomes=config.outcome_columns,
        group_names=frame.set_index(frame["subject"])[column] if column else None,
    )
