"""A sheet or a ready table becomes the dataset of a study."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pwml._cache import Cache
from pwml.errors import InputError, listed
from pwml.features.plan import FeaturePlan
from pwml.io.sheets.cohort import Entry
from pwml.io.sheets.feature_table import read_feature_table
from pwml.io.sheets.subjects import subject_table
from pwml.studies.config import LabelledConfig
from pwml.studies.data import EXCLUDED_COLUMNS, Dataset, signals_of
from pwml.studies.external import fingerprints
from pwml.workflow.measure import measure_cohort
from pwml.workflow.sources import open_sheet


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


def list_sheet(path: Path, config: LabelledConfig, name: str | None = None) -> Listing:
    """Read a sheet's subjects with the study's label, groups and covariates."""
    cohort = open_sheet(path)
    frame, notes = subject_table(cohort.frame, path, config.label, config.groups, config.covariates)
    records = pd.DataFrame([(e.subject, e.record) for e in cohort.entries])
    data = _labelled(name or path.stem, frame, [], config, records, [*cohort.notes, *notes])
    kept = set(data.frame["subject"])
    entries = [entry for entry in cohort.entries if entry.subject in kept]
    return Listing(replace(data, simulated=cohort.simulated), entries, config.groups)


def list_table(path: Path, config: LabelledConfig) -> Listing:
    """Read a ready table of features."""
    frame, features, notes = read_feature_table(
        path, config.label, config.groups, config.covariates
    )
    records = frame[["subject"]].assign(record="")
    data = _labelled(path.stem, frame, features, config, records, notes)
    empty = data.frame[features].isna().all(axis=1) & bool(features)
    lost = data.frame.loc[empty, ["subject"]].assign(record="", reason="It has no feature value.")
    frame = data.frame[~empty].reset_index(drop=True)
    signals = frame[["subject"]].assign(key=fingerprints(frame["subject"], frame[features]))
    signals = signals[signals["key"].astype(bool)]
    same = signals[signals.duplicated("key", keep=False)].groupby("key", sort=False)
    if twins := [" = ".join(rows["subject"]) for _, rows in same]:
        data.notes.append(f"Duplicate rows in {path.name}: {listed(twins)}. They share a fold.")
    data = replace(
        data,
        frame=frame,
        groups=linked_groups(frame, config.groups, signals),
        excluded=_stacked(data.excluded, lost),
    )
    return Listing(data, None, config.groups)


def complete(
    listing: Listing, config: LabelledConfig, plan: FeaturePlan | None, cache: Cache
) -> Dataset:
    """Return the listing's dataset, with its recordings measured."""
    data = listing.data
    if listing.entries is None or plan is None:
        return data
    measured = measure_cohort(listing.entries, plan, config.rhythm, cache)
    features = list(measured.table.columns[1:])
    if clashes := [name for name in data.frame if name in features]:
        raise InputError(f"{listed(clashes)} names a feature too. Rename the sheet's column.")
    frame = data.frame.merge(measured.table, on="subject")
    labels = data.frame.set_index("subject")[data.label]
    records = measured.records.assign(label=measured.records["subject"].map(labels))
    units = {name: plan.unit_of(name) for name in features}
    return replace(
        data,
        frame=frame,
        features=features,
        groups=linked_groups(frame, listing.groups, signals_of(records)),
        excluded=_stacked(data.excluded, measured.excluded),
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
    records: pd.DataFrame,
    notes: list[str],
) -> Dataset:
    """Return the subjects that have a label; the others' `records` are excluded."""
    unlabelled = frame[config.label].isna()
    if unlabelled.all():
        raise InputError(f"The column {config.label!r} of {name} is empty: no subject has a label.")
    lost = records[records.iloc[:, 0].isin(frame.loc[unlabelled, "subject"])]
    excluded = lost.assign(reason=f"It has no {config.label}.").set_axis(EXCLUDED_COLUMNS, axis=1)
    frame = frame[~unlabelled].reset_index(drop=True)
    groups = linked_groups(frame, config.groups, None)
    if config.groups and len(alone := frame.loc[frame[config.groups].isna(), "subject"]):
        notes = [
            *notes,
            f"{len(alone)} subjects have no {config.groups} and count as independent of all "
            f"others: {listed(alone)}.",
        ]
    return Dataset(
        name, frame, config.label, features, groups, config.covariates, excluded, notes=notes
    )


def linked_groups(
    frame: pd.DataFrame, column: str | None, signals: pd.DataFrame | None
) -> NDArray[np.int64]:
    """Number the sets of subjects that a shared group or a shared signal links."""
    row_of = pd.Series(np.arange(len(frame)), frame["subject"])
    ties = [frame[["subject", column]].dropna()] if column else []
    if signals is not None:
        ties.append(signals[["subject", "key"]])
    sources, targets = [row_of.to_numpy()], [row_of.to_numpy()]
    for tie in ties:
        rows = row_of[tie.iloc[:, 0]]
        sources.append(rows.to_numpy())
        targets.append(rows.groupby(tie.iloc[:, 1].to_numpy()).transform("first").to_numpy())
    links = np.concatenate(sources), np.concatenate(targets)
    graph = coo_array((np.ones(len(links[0])), links), shape=(len(frame), len(frame)))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _stacked(*frames: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([frame.astype(object) for frame in frames], ignore_index=True)
