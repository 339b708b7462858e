"""Reads a study's labelled subjects from a cohort sheet or a table of features."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from pwml.cohorts.column_checks import column_notices, forecast, identifier_columns
from pwml.cohorts.config import FollowUpConfig, LabelledConfig
from pwml.cohorts.dataset import EXCLUDED_COLUMNS, Dataset, stacked
from pwml.cohorts.follow_up import with_times
from pwml.cohorts.outcome_copies import without_follow_up_times, without_outcome_copies
from pwml.cohorts.overlap import copies, fingerprints, linked_groups
from pwml.cohorts.people import describing_columns, undescribed_columns
from pwml.cohorts.preparation import PreparedCells, prepared
from pwml.cohorts.record import Request
from pwml.cohorts.sources import open_sheet, reviewed
from pwml.errors import InputError, Notice, listed, warn, with_code
from pwml.io.sheets.cohort import Entry
from pwml.io.sheets.feature_table import feature_table, read_cells
from pwml.io.sheets.identifiers import SUSPECT_COLUMN, check_ids, read_subjects
from pwml.io.sheets.subjects import is_numeric, subject_table
from pwml.io.sheets.table import find_column, require_column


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
    cohort = reviewed(open_sheet(path, config.subject, lenient=test or bool(name)), config.review)
    table = prepared(cohort.frame, path, config)
    cells = table.cells
    groups = _groups_of(cells, config, test)
    named = _named(cells, path, config, test)
    people, notes = subject_table(cells, path, config.label, groups, named)
    sheet = describing_columns(cells, people, [config.label, groups], named)
    checked = _checked(cells, path, config, groups, list(sheet))  # the report describes them all
    notes = [*cohort.notes, *table.notes, *notes, *checked]
    frame = _without_extra_columns(people, named, config, groups)
    by_row = dict(zip(cohort.frame.index, cohort.entries, strict=True))
    entries = [by_row[row] for row in cells.index]
    records = pd.DataFrame([(entry.subject, entry.record) for entry in entries])
    data = _labelled(name or path.stem, frame, [], config, groups, records, notes)
    data = _with_left_out(data, table, [by_row[row].record for row in table.left_out.index])
    rest = undescribed_columns(cells, sheet, [config.label, groups])
    data = replace(data, simulated=cohort.simulated, sheet=sheet, undescribed=rest)
    data = _with_follow_up(data, config, table, test)
    warn(*with_code(data.notes, SUSPECT_COLUMN))  # before the long work
    kept = set(data.frame["subject"])
    # A sheet repeats an ECG on the row of each follow-up visit.
    distinct = {replace(entry, decisions=None): entry for entry in entries}
    entries = [entry for entry in distinct.values() if entry.subject in kept]
    request = replace(Request.of(config, len(entries)), controls=config.controls and not test)
    return Listing(data, entries, groups, request)


def _checked(
    cells: pd.DataFrame, path: Path, config: LabelledConfig, groups: str | None, used: list[str]
) -> list[str]:
    """Return the notices about suspect cells in the label, the groups and the `used` columns."""
    label = require_column(cells, config.label, path)
    columns = [require_column(cells, name, path) for name in used]
    notes = column_notices(cells, path, columns, [label])
    if groups and (found := require_column(cells, groups, path)) != "subject":
        notes += check_ids(cells[found], path)
    covariates = [require_column(cells, name, path) for name in config.covariates]
    asked = dict.fromkeys(filter(config.names_feature, columns), ("feature", "feature_sets"))
    asked |= dict.fromkeys(covariates, ("covariate", "covariates"))
    for name in identifier_columns(cells, list(asked)):
        role, key = asked[name]
        text = (
            f"In {path.name}, the {role} {name!r} looks like a row number, an ID or a date. A "
            f"model would learn the order of entry from it: take it out of `{key}`."
        )
        notes.append(Notice(text, SUSPECT_COLUMN, name))
    return notes


def _with_left_out(data: Dataset, table: PreparedCells, records: list[str]) -> Dataset:
    """Return a dataset with the rows that `prepared` left out among its exclusions."""
    if table.left_out.empty:
        return data
    rows = table.left_out.assign(record=records)
    is_whole_subject = ~rows["subject"].isin(table.cells["subject"])
    whole = rows[is_whole_subject]
    subjects = whole.drop_duplicates("subject").assign(record="")
    single_rows = rows[~is_whole_subject]
    labels = whole.groupby("subject")["label"].first().dropna().to_dict()
    excluded = stacked(subjects, data.excluded, single_rows)[EXCLUDED_COLUMNS]
    return replace(data, excluded=excluded, lost_labels=labels)


def _with_follow_up(
    data: Dataset, config: LabelledConfig, table: PreparedCells, test: bool
) -> Dataset:
    if not (isinstance(config, FollowUpConfig) and config.time):
        return data if test else without_follow_up_times(data, config.names_feature)
    positive = "yes" if config.follow_up else config.positive
    data = with_times(data, config.time, positive)
    checked = without_outcome_copies(data, positive, table.blanked)
    # A test table keeps every column: the training cohort decides which are features.
    return replace(data, outcomes=checked.outcomes) if test and data.features else checked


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


def lists_records(path: Path, subject: str | None = None) -> bool:
    """Tell a sheet of ECGs from a ready table, which has numbers and no `record` column."""
    cells = read_subjects(path, subject, lenient=True)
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
    whole = read_cells(path, config.subject, lenient=test or bool(name))
    warn(*forecast(whole, path))
    table = prepared(whole, path, config)
    groups = _groups_of(table.cells, config, test)
    named = _named(table.cells, path, config, test)
    roles = {
        find_column(whole, one) for one in ("subject", "visit", config.label, groups, *named) if one
    }
    free = [one for one in table.cells if one in whole and one not in roles]
    identifiers = [] if test else identifier_columns(whole, free)
    identifiers = [one for one in identifiers if not config.names_feature(one)]
    cells = table.cells.drop(columns=identifiers)
    people, features, notes = feature_table(
        cells, path, config.label, groups, named, config.combine
    )
    numbers = [one for one in cells if is_numeric(cells[one])]
    used = [*named, *(one for one in numbers if one in whole and one not in roles)]
    notes += [*table.notes, *_checked(cells, path, config, groups, used)]
    if identifiers:
        notes.append(
            f"In {path.name}, columns that count the rows or hold IDs or dates are left out of the "
            f"features: {listed(identifiers, 20)}. To use one, name it in `covariates`."
        )
    frame = _without_extra_columns(people, named, config, groups)
    if not features and not config.covariates:
        raise InputError(f"{path} has no column of numbers. Add one column per feature.")
    records = frame[["subject"]].assign(record="")
    data = _labelled(name or path.stem, frame, features, config, groups, records, notes)
    data = _with_left_out(data, table, [f"row {row}" for row in table.left_out.index])
    empty = data.frame[features].isna().all(axis=1) & bool(features)
    data = data.without(empty, "It has no feature value.")
    frame = data.frame
    signals = frame[["subject"]].assign(key=fingerprints(frame["subject"], frame[features]))
    signals = signals[signals["key"].astype(bool)]
    if same := copies(signals["subject"], signals["key"]):
        data.notes.append(f"Duplicate rows in {path.name}: {listed(same)}. They share a fold.")
    sheet = describing_columns(cells, people, [config.label, groups, *numbers], named)
    rest = identifiers + undescribed_columns(cells, sheet, [config.label, groups, *numbers])
    data = replace(
        data, groups=linked_groups(frame, groups, signals), sheet=sheet, undescribed=rest
    )
    data = _with_follow_up(data, config, table, test)
    warn(*with_code(data.notes, SUSPECT_COLUMN))
    return Listing(data, None, groups)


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
            f"Subjects with no {column} count as independent of all others ({len(alone):,}): "
            f"{listed(alone)}.",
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
