"""Cuts cohorts to the classes, columns and subjects that all arms share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset, stacked
from pwml.cohorts.overlap import joined_groups
from pwml.errors import InputError, listed
from pwml.io.sheets.subjects import label_key
from pwml.studies.compare.config import CompareConfig
from pwml.validation.outcomes import outcome_of

COVARIATES_ONLY = "(covariates only)"


@dataclass(frozen=True)
class SharedData:
    """What every arm works on.

    Attributes:
        data: By feature set, then by cohort. A cohort has the same subjects, in the same order
            and groups, under every feature set; a set has the same columns in every cohort.
        dropped: `feature_set`, `feature` and the cohorts that it is `absent_from`.
    """

    data: dict[str, dict[str, Dataset]]
    dropped: pd.DataFrame
    notes: list[str]


def by_event(data: Dataset, config: CompareConfig) -> Dataset:
    """Return follow-up with the labels `event` and `censored`, however its cohort spells them."""
    if not data.time:
        return data
    frame = data.frame.assign(**{data.label: outcome_of(data, config).labels})
    names = dict(zip(data.frame[data.label], frame[data.label], strict=True))
    records = data.records.assign(label=data.records["label"].map(names))
    return replace(data, frame=frame, records=records)


def shared_labels(
    config: CompareConfig, labels: Mapping[str, pd.Series]
) -> tuple[dict[str, dict[str, str]], list[str]]:
    """Return, for each cohort, the common name of each label that all cohorts have, and notes."""
    names: dict[str, str] = {}
    for name, others in config.spellings.items():
        for text in (name, *others):
            if names.setdefault(label_key(text), name) != name:
                raise InputError(f"Under spellings, {text!r} stands for two classes. Keep one.")
    found = {
        cohort: {
            text: names.setdefault(label_key(text), text)
            for text in sorted(column.dropna().unique())
        }
        for cohort, column in labels.items()
    }
    common = set.intersection(*(set(own.values()) for own in found.values()))
    if len(common) < 2 and all(len(own) > 1 for own in found.values()) and len(found) > 1:
        each = "; ".join(f"{cohort} has {listed(map(repr, own))}" for cohort, own in found.items())
        raise InputError(
            f"The cohorts share fewer than two classes of {config.label!r}: {each}. Spell them "
            "alike, or say which are the same, as in `spellings: {af: [AFib, yes]}`."
        )
    notes = []
    for cohort, own in found.items():
        if len(set(own.values())) < 2:
            raise InputError(
                f"In the cohort {cohort!r}, the label {config.label!r} has only one class "
                f"({listed(own) or 'no subjects'}). Each cohort needs subjects of at least two."
            )
        if respelled := [f"{text!r} as {name!r}" for text, name in own.items() if text != name]:
            notes.append(f"In the cohort {cohort!r}, labels are read so: {listed(respelled)}.")
        if unshared := [text for text, name in own.items() if name not in common]:
            notes.append(
                f"In the cohort {cohort!r}, subjects of a class that not every cohort has are "
                f"dropped ({labels[cohort].isin(unshared).sum()}): {listed(map(repr, unshared))}."
            )
    return {
        cohort: {text: name for text, name in own.items() if name in common}
        for cohort, own in found.items()
    }, notes


def share(config: CompareConfig, measured: Mapping[tuple[str, str], Dataset]) -> SharedData:
    """Return the cohorts cut to what they share. `measured` is keyed by cohort and feature set."""
    by_set = {
        name: {cohort: measured[cohort, name] for cohort in config.sources}
        for name in config.feature_sets
    }
    columns, dropped, notes = _shared_columns(by_set)
    by_cohort = {
        cohort: {name: replace(measured[cohort, name], features=columns[name]) for name in columns}
        for cohort in config.sources
    }
    labels = {cohort: _labels(own.values()) for cohort, own in by_cohort.items()}
    spelling, label_notes = shared_labels(config, labels)
    data: dict[str, dict[str, Dataset]] = {name: {} for name in columns}
    for cohort, own in by_cohort.items():
        cut, lost_notes = _same_subjects(cohort, own, spelling[cohort])
        notes += lost_notes
        for name in columns:
            data[name][cohort] = cut[name]
    if config.covariates:
        first = next(iter(data.values()))
        data[COVARIATES_ONLY] = {cohort: _narrowed(one, []) for cohort, one in first.items()}
    return SharedData(data, dropped, label_notes + notes)


def pooled(cohorts: Sequence[Dataset]) -> Dataset:
    """Return cohorts as one. Subjects and groups of different cohorts stay different."""
    frames = [one.frame.assign(subject=f"{one.name}/" + one.frame["subject"]) for one in cohorts]
    starts = np.cumsum([0, *(one.groups.max() + 1 for one in cohorts)])
    return Dataset(
        name="+".join(one.name for one in cohorts),
        frame=pd.concat(frames, ignore_index=True),
        label=cohorts[0].label,
        features=cohorts[0].features,
        groups=np.concatenate([one.groups + starts[k] for k, one in enumerate(cohorts)]),
        covariates=cohorts[0].covariates,
        time=cohorts[0].time,
    )


def all_features(by_set: Mapping[str, Dataset]) -> Dataset:
    """Return one cohort with the columns of every set; a clashing name gets its set's name."""
    first = next(iter(by_set.values()))
    columns: dict[str, pd.Series] = {}
    units = {}
    for set_name, data in by_set.items():
        for feature in data.features:
            clashes = feature in columns and not columns[feature].equals(data.frame[feature])
            name = f"{feature} ({set_name})" if clashes else feature
            columns[name] = data.frame[feature]
            if feature in data.units:
                units[name] = data.units[feature]
    frame = pd.concat([first.frame.drop(columns=first.features), pd.DataFrame(columns)], axis=1)
    notes = list(dict.fromkeys(note for data in by_set.values() for note in data.notes))
    losses = {name: what for data in by_set.values() for name, what in data.losses.items()}
    required = [name for data in by_set.values() for name in data.required]
    return replace(
        first,
        frame=frame,
        features=list(columns),
        units=units,
        notes=notes,
        losses=losses,
        required=required,
        titles={name: text for data in by_set.values() for name, text in data.titles.items()},
        sources=[source for data in by_set.values() for source in data.sources],
        twin=None,
    )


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
            notes.append(
                f"The feature set {name!r} is dropped: none of its columns ({listed(lost, 3)}) "
                "has values in every cohort."
            )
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


def _same_subjects(
    cohort: str, by_set: Mapping[str, Dataset], spelling: Mapping[str, str]
) -> tuple[dict[str, Dataset], list[str]]:
    """Return the cohort under each set, cut to the subjects that have a value in every set.

    Imputing a whole set for some subjects would hand the other sets an easy win.
    """
    labels = _labels(by_set.values())
    reasons = {
        subject: f"Not every cohort has the class {label!r}."
        for subject, label in labels[~labels.isin(list(spelling))].items()
    }
    notes = []
    for name, one in by_set.items():
        has = one.frame.loc[one.frame[one.features].notna().any(axis=1), "subject"]
        if lacking := [s for s in labels.index[~labels.index.isin(has)] if s not in reasons]:
            reasons |= dict.fromkeys(lacking, f"It has no value in the feature set {name!r}.")
            notes.append(
                f"In the cohort {cohort!r}, subjects with no value in {name!r} are dropped from "
                f"every arm, so that all arms have the same subjects: {listed(lacking)}."
            )
    subjects = labels.index[~labels.index.isin(list(reasons))]
    rows = {
        name: pd.Index(one.frame["subject"]).get_indexer(subjects) for name, one in by_set.items()
    }
    groups = joined_groups(
        len(subjects), (pd.Series(one.groups[rows[name]]) for name, one in by_set.items())
    )

    told = stacked(*(one.excluded for one in by_set.values()))
    lost = pd.DataFrame({"subject": list(reasons), "record": "", "reason": list(reasons.values())})
    untold = lost[~lost["subject"].isin(told["subject"])].astype(object)
    excluded = pd.concat([told, untold]).drop_duplicates(["subject", "record"], ignore_index=True)
    records = pd.concat([one.records for one in by_set.values()], axis=1)
    records = records.loc[:, ~records.columns.duplicated()]
    used = np.any([one.records["analysed"].to_numpy(bool) for one in by_set.values()], axis=0)
    records = records.assign(
        label=records["label"].map(lambda text: spelling.get(text, text)),
        analysed=used & records["subject"].isin(subjects),
    )
    cut = {}
    for name, one in by_set.items():
        frame = one.frame.iloc[rows[name]].reset_index(drop=True)
        frame[one.label] = frame[one.label].map(spelling)
        same = replace(one, frame=frame, groups=groups, excluded=excluded, records=records)
        cut[name] = _narrowed(replace(same, name=cohort), one.features)
    return cut, notes


def _labels(by_set: Iterable[Dataset]) -> pd.Series:
    """Return the label of each subject that any feature set measured."""
    labels = pd.concat([one.frame.set_index("subject")[one.label] for one in by_set])
    return labels[~labels.index.duplicated()]


def _narrowed(data: Dataset, features: list[str]) -> Dataset:
    keys = dict.fromkeys([*data.keys, *data.covariates, *features])
    return replace(data, frame=data.frame[list(keys)], features=features)
