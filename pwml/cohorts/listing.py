"""A sheet or a ready table becomes the dataset of a study."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from pwml._cache import Cache
from pwml.cohorts.account import exclusion_notes
from pwml.cohorts.config import LabelledConfig
from pwml.cohorts.dataset import EXCLUDED_COLUMNS, Dataset, signals_of, stacked
from pwml.cohorts.measure import Tally, measure_cohort
from pwml.cohorts.overlap import copies, fingerprints, linked_groups
from pwml.cohorts.sources import open_sheet
from pwml.errors import InputError, listed, warn
from pwml.features.plan import FeaturePlan
from pwml.io.sheets.cohort import Entry
from pwml.io.sheets.feature_table import read_feature_table
from pwml.io.sheets.subjects import subject_table
from pwml.io.sheets.table import find_column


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
        return _list_table(table, config, test)
    return list_sheet(sheet, config, test=test) if sheet else None


def list_sheet(
    path: Path, config: LabelledConfig, name: str | None = None, *, test: bool = False
) -> Listing:
    """Read a sheet's subjects with the study's label, groups and covariates."""
    cohort, groups = open_sheet(path), config.groups
    if test and groups and not find_column(cohort.frame, groups):
        groups = None
    frame, notes = subject_table(cohort.frame, path, config.label, groups, config.covariates)
    records = pd.DataFrame([(e.subject, e.record) for e in cohort.entries])
    data = _labelled(name or path.stem, frame, [], config, groups, records, [*cohort.notes, *notes])
    kept = set(data.frame["subject"])
    entries = [entry for entry in cohort.entries if entry.subject in kept]
    return Listing(replace(data, simulated=cohort.simulated), entries, groups)


def _list_table(path: Path, config: LabelledConfig, test: bool) -> Listing:
    frame, features, notes = read_feature_table(
        path, config.label, config.groups, config.covariates, optional=[config.groups] * test
    )
    groups = config.groups if config.groups in frame else None
    records = frame[["subject"]].assign(record="")
    data = _labelled(path.stem, frame, features, config, groups, records, notes)
    empty = data.frame[features].isna().all(axis=1) & bool(features)
    data = data.without(empty, "It has no feature value.")
    frame = data.frame
    signals = frame[["subject"]].assign(key=fingerprints(frame["subject"], frame[features]))
    signals = signals[signals["key"].astype(bool)]
    if same := copies(signals["subject"], signals["key"]):
        data.notes.append(f"Duplicate rows in {path.name}: {listed(same)}. They share a fold.")
    return Listing(replace(data, groups=linked_groups(frame, groups, signals)), None, groups)


def complete(
    listing: Listing, config: LabelledConfig, plan: FeaturePlan | None, cache: Cache
) -> Dataset:
    """Return the listing's dataset with its recordings measured, and tell what was noticed."""
    data = listing.data
    if listing.entries is not None and plan is not None:
        data = with_features(
            listing, *measure_cohort(listing.entries, [plan], config.rhythm, cache)
        )
    return told(data)


def told(data: Dataset) -> Dataset:
    """Warn of a dataset's notes and exclusions, and return it."""
    warn(*data.notes, *exclusion_notes(data.excluded))
    return data


def with_features(listing: Listing, tally: Tally) -> Dataset:
    """Return a sheet's subjects with what was measured in their recordings."""
    data, measured = listing.data, tally.cohort()
    features = list(measured.table.columns[1:])
    if clashes := [name for name in data.frame if name in features]:
        raise InputError(f"{listed(clashes)} names a feature too. Rename the sheet's column.")
    frame = data.frame.merge(measured.table, on="subject")
    labels = data.frame.set_index("subject")[data.label]
    records = measured.records.assign(label=measured.records["subject"].map(labels))
    units = {name: tally.plan.unit_of(name) for name in features}
    return replace(
        data,
        frame=frame,
        features=features,
        groups=linked_groups(frame, listing.groups, signals_of(records)),
        excluded=stacked(data.excluded, measured.excluded),
        records=records,
        waves=measured.waves,
        units={name: unit for name, unit in units.items() if unit},
        visits=measured.visits,
        notes=[*data.notes, *measured.notes],
    )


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
        name, frame, config.label, features, groups, config.covariates, excluded, notes=notes
    )
