"""The classes that the cohorts of a comparison share, however each spells them."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, listed
from pwml.io.sheets.subjects import label_key, match_label
from pwml.studies.compare.config import CompareConfig
from pwml.validation.outcomes import outcome_of
from pwml.validation.outcomes.classes import positive_class
from pwml.validation.outcomes.survival import EVENT


def by_event(data: Dataset, config: CompareConfig) -> Dataset:
    """Return follow-up with the labels `event` and `censored`, however its cohort spells them."""
    if not data.time or data.frame.empty:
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


def respelled(data: Dataset, spelling: Mapping[str, str]) -> Dataset:
    """Return a cohort with the common names of its classes, less the classes that have none."""
    for label in sorted(set(data.frame[data.label]) - set(spelling)):
        data = data.without(
            data.frame[data.label] == label, f"Not every cohort has the class {label!r}."
        )
    frame = data.frame.assign(**{data.label: data.frame[data.label].map(spelling)})
    labels = data.records["label"].map(lambda text: spelling.get(text, text))
    return replace(data, frame=frame, records=data.records.assign(label=labels))


def with_positive(config: CompareConfig, cohorts: Mapping[str, Dataset]) -> CompareConfig:
    """Settle the positive class once: the rarer class of one cohort need not be another's."""
    asked = EVENT if config.time else config.positive
    for name, others in config.spellings.items():
        if asked is not None and match_label(asked, others):
            asked = name
    labels = pd.concat(data.frame[data.label] for data in cohorts.values())
    return config.model_copy(update={"positive": positive_class(labels, asked)})
