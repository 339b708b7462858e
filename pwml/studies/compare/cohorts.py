"""Joins what the feature sets measured into cohorts, with the columns that all cohorts share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset, stacked
from pwml.cohorts.overlap import joined_groups
from pwml.errors import InputError, listed
from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.labels import respelled, shared_labels, with_positive
from pwml.validation.evaluation import matched_sample

BySet = dict[str, dict[str, Dataset]]
_NO_VALUE = "It has no value of these features."


@dataclass(frozen=True)
class SharedData:
    """What the arms work on.

    Attributes:
        config: With the positive class settled.
        cohorts: Every subject whom some set measured, with the columns of all sets.
        by_set: By feature set and cohort, the subjects that the set measured. A set has the same
            columns in every cohort.
        matching: By cohort, the tables of `match`.
        coverage: For each set and cohort, the subjects `measured` `of` all, and the commonest
            `reason` for the rest. `unmeasured` names those.
        dropped: `feature_set`, `feature` and the cohorts that it is `absent_from`.
    """

    config: CompareConfig
    cohorts: dict[str, Dataset]
    by_set: BySet
    matching: dict[str, dict[str, pd.DataFrame]]
    coverage: pd.DataFrame
    unmeasured: pd.DataFrame
    dropped: pd.DataFrame
    notes: list[str]


def share(config: CompareConfig, measured: BySet) -> SharedData:
    """Return the cohorts in a common form. `measured` is by feature set, then by cohort."""
    columns, dropped, notes = _shared_columns(measured)
    names = list(next(iter(measured.values())))
    sets = {
        cohort: {name: _with_values(measured[name][cohort], columns[name]) for name in columns}
        for cohort in names
    }
    people = {cohort: _union(cohort, list(own.values())) for cohort, own in sets.items()}
    labels = {cohort: data.frame[data.label] for cohort, data in people.items()}
    spelling, label_notes = shared_labels(config, labels)
    people = {cohort: respelled(data, spelling[cohort]) for cohort, data in people.items()}
    config = with_positive(config, people)
    every = {c: {name: own[c] for name, own in measured.items()} | sets[c] for c in names}
    coverage, unmeasured = _coverage(people, every)
    cohorts, matching, by_set = {}, {}, BySet({name: {} for name in columns})
    for cohort, data in people.items():
        for name, own in sets[cohort].items() if config.same_subjects else ():
            lacking = ~data.frame["subject"].isin(own.frame["subject"])
            data = data.without(lacking, f"It has no value in the feature set {name!r}.")
        data, matching[cohort] = matched_sample(config, data)
        used = data.records["analysed"].astype(bool) & data.records["subject"].isin(
            data.frame["subject"]
        )
        data = replace(data, records=data.records.assign(analysed=used))
        cohorts[cohort] = _with_all_sets(data, sets[cohort])
        for name, own in sets[cohort].items():
            by_set[name][cohort] = _with_values(_with_set(data, own), own.features)
    notes = label_notes + notes + _coverage_notes(coverage, config.same_subjects)
    return SharedData(config, cohorts, by_set, matching, coverage, unmeasured, dropped, notes)


def pooled(cohorts: Sequence[Dataset]) -> Dataset:
    """Return cohorts as one. Subjects and groups of different cohorts stay different."""
    frames = [one.frame.assign(subject=f"{one.name}/" + one.frame["subject"]) for one in cohorts]
    starts = np.cumsum([0, *(one.groups.max() + 1 for one in cohorts)])
    hearts = [
        one.heart.add_prefix(f"{one.name}/", axis=0) for one in cohorts if one.heart is not None
    ]
    return replace(
        cohorts[0],
        name="+".join(one.name for one in cohorts),
        frame=pd.concat(frames, ignore_index=True),
        groups=np.concatenate([one.groups + starts[k] for k, one in enumerate(cohorts)]),
        records=stacked(*(one.records for one in cohorts)),
        heart=pd.concat(hearts) if hearts else None,
        simulated=any(one.simulated for one in cohorts),
        sheet=pd.DataFrame(),
    )


def _with_values(data: Dataset, features: list[str]) -> Dataset:
    """Return the subjects who have any of `features`. Imputing a whole set would be guesswork."""
    data = replace(data, features=features)
    return data.without(data.frame[features].isna().all(axis=1), _NO_VALUE)


def _union(name: str, sets: list[Dataset]) -> Dataset:
    """Return every subject that any of `sets` has, in the sheet's order and without features."""
    first = sets[0]
    people = pd.concat(one.frame[list(dict.fromkeys(one.keys + one.covariates))] for one in sets)
    people = people.drop_duplicates("subject").set_index("subject", drop=False)
    order = pd.concat([first.records["subject"], first.sheet.index.to_series(), people["subject"]])
    frame = people.loc[order[order.isin(people.index)].unique()].reset_index(drop=True)
    rows = frame["subject"]
    links = (rows.map(pd.Series(one.groups, one.frame["subject"])).dropna() for one in sets)
    records = pd.concat([one.records for one in sets], axis=1)
    used = np.any([one.records["analysed"].to_numpy(bool) for one in sets], axis=0)
    records = records.loc[:, ~records.columns.duplicated()].assign(analysed=used)
    excluded = stacked(*(one.excluded for one in sets)).drop_duplicates(["subject", "record"])
    failed = excluded["record"].isin(records["record"][~used])

    def joined(tables: list[pd.DataFrame | None]) -> pd.DataFrame | None:
        known = [table for table in tables if table is not None]
        return pd.concat(known).groupby(level=0, sort=False).first() if known else None

    return replace(
        first,
        name=name,
        frame=frame,
        features=[],
        groups=joined_groups(len(frame), links),
        records=records,
        excluded=excluded[failed | ~excluded["subject"].isin(frame["subject"])].reset_index(
            drop=True
        ),
        recorder=joined([one.recorder for one in sets]),
        heart=joined([one.heart for one in sets]),
        twin=None,
    )


def _columns(people: Dataset, own: Dataset) -> pd.DataFrame:
    rows = own.frame.set_index("subject")[own.features].reindex(people.frame["subject"])
    return rows.set_axis(people.frame.index)


def _with_set(people: Dataset, own: Dataset) -> Dataset:
    frame = pd.concat([people.frame, _columns(people, own)], axis=1)
    described = {
        key: getattr(own, key) for key in ("features", "twin", "titles", "units", "required")
    }
    return replace(people, frame=frame, **described)


def _with_all_sets(people: Dataset, sets: Mapping[str, Dataset]) -> Dataset:
    """Return a cohort with the columns of every set; a clashing name gets its set's name."""
    columns: dict[str, pd.Series] = {}
    units = {}
    for set_name, data in sets.items():
        for feature, column in _columns(people, data).items():
            clashes = feature in columns and not _agree(columns[feature], column)
            name = f"{feature} ({set_name})" if clashes else feature
            columns[name] = columns[name].fillna(column) if name in columns else column
            if feature in data.units:
                units[name] = data.units[feature]
    every = sets.values()
    return replace(
        people,
        frame=pd.concat([people.frame, pd.DataFrame(columns)], axis=1),
        features=list(columns),
        units=units,
        notes=list(dict.fromkeys(note for data in every for note in data.notes)),
        losses={name: what for data in every for name, what in data.losses.items()},
        required=[name for data in every for name in data.required],
        titles={name: text for data in every for name, text in data.titles.items()},
        sources=[source for data in every for source in data.sources],
    )


def _agree(a: pd.Series, b: pd.Series) -> bool:
    return bool(((a == b) | a.isna() | b.isna()).all())


def _coverage(people: Mapping[str, Dataset], sets: BySet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the counts, and the subjects that each set could not measure. `sets` is by cohort."""
    counts, lost = [], []
    for cohort, data in people.items():
        listed_too = data.records["subject"][data.records["label"].isin(data.frame[data.label])]
        subjects = pd.concat([data.frame["subject"], listed_too]).drop_duplicates()
        for name, own in sets[cohort].items():
            has = own.frame.loc[own.frame[own.features].notna().any(axis=1), "subject"]
            why = own.excluded.drop_duplicates("subject").set_index("subject")["reason"]
            reasons = [(one, why.get(one, _NO_VALUE)) for one in subjects[~subjects.isin(has)]]
            lost += [(name, cohort, *one) for one in reasons]
            commonest = Counter(reason for _, reason in reasons).most_common(1) or [("", 0)]
            counts.append(
                (name, cohort, len(subjects) - len(reasons), len(subjects), commonest[0][0])
            )
    return (
        pd.DataFrame(counts, columns=["feature_set", "cohort", "measured", "of", "reason"]),
        pd.DataFrame(lost, columns=["feature_set", "cohort", "subject", "reason"]),
    )


def _coverage_notes(coverage: pd.DataFrame, same_subjects: bool) -> list[str]:
    notes = []
    for name, rows in coverage.groupby("feature_set", sort=False):
        lost = rows["of"] - rows["measured"]
        if lost.any() and rows["measured"].all():
            whose = "every arm, as `same_subjects` asks" if same_subjects else "its own arms alone"
            notes.append(
                f"The feature set {name!r} cannot measure {lost.sum():,} of {rows['of'].sum():,} "
                f"subjects, who are left out of {whose}; tables/unmeasured.csv names them. The "
                f"commonest reason: {rows['reason'][lost.idxmax()]}"
            )
    return notes


def _shared_columns(
    by_set: Mapping[str, Mapping[str, Dataset]],
) -> tuple[dict[str, list[str]], pd.DataFrame, list[str]]:
    """Return each set's columns that have a value in every cohort, and what that drops."""
    columns, rows, notes = {}, [], []
    for name, cohorts in by_set.items():
        has = {c: one.frame[one.features].notna().any().to_dict() for c, one in cohorts.items()}
        absent = {
            feature: [cohort for cohort in cohorts if not has[cohort].get(feature)]
            for feature in dict.fromkeys(f for one in cohorts.values() for f in one.features)
        }
        lost = [feature for feature, lacking in absent.items() if lacking]
        rows += [(name, feature, ", ".join(absent[feature])) for feature in lost]
        if len(lost) == len(absent):
            why = f"none of its columns ({listed(lost, 3)}) has values in every cohort."
            for cohort, one in cohorts.items():
                if one.frame.empty:
                    why = f"it can measure no one in {cohort!r}. {one.excluded['reason'].mode()[0]}"
            notes.append(f"The feature set {name!r} is dropped: {why}")
            continue
        columns[name] = [feature for feature, lacking in absent.items() if not lacking]
        if lost:
            notes.append(
                f"From {name!r}, the columns in which a cohort has no value are dropped "
                f"({len(lost)} of {len(absent)}): {listed(lost)}."
            )
    if not columns:
        raise InputError(
            f"The cohorts share no feature. {' '.join(notes)} Columns are named after leads: if "
            "the cohorts have a lead in common, name it alike in each sheet's `leads` column."
        )
    return columns, pd.DataFrame(rows, columns=["feature_set", "feature", "absent_from"]), notes
