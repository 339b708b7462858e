"""Narrows a cohort to a matched sample."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.overlap import joined_groups
from pwml.cohorts.people import names_a_place
from pwml.errors import InputError, Notice, listed
from pwml.stats.matching import balance, match_sets

UNMATCHED = "unmatched"  # the code of the reasons for which matching excludes a subject


class MatchedCohort(NamedTuple):
    """The matched subjects, the `balance` before and after, and each one's set."""

    data: Dataset
    balance: pd.DataFrame
    sets: pd.DataFrame


def matched(data: Dataset, columns: list[str], seed: int) -> MatchedCohort:
    """Keep one subject of each class in every set. A set shares a fold; the rest are excluded."""
    frame = pd.DataFrame({name: data.column(name) for name in columns}, data.frame.index)
    if empty := [name for name in columns if frame[name].isna().all()]:
        raise InputError(f"`match` names {listed(empty)}, which {data.name!r} has no value of.")
    labels = data.frame[data.label]
    found = match_sets(frame, labels, exact=list(filter(names_a_place, columns)), seed=seed)
    if found.unmatched.all():
        raise InputError(
            f"No subject of {data.name!r} has a match in the other class on {listed(columns)}: "
            "the classes do not overlap. Match on fewer columns, or name them as `covariates`."
        )
    sets = pd.DataFrame({"subject": data.frame["subject"], "label": labels, "set": found.sets})
    sets = sets[~found.unmatched].reset_index(drop=True)
    kept = data.without(found.incomplete, f"It has no match: it lacks one of {listed(columns)}.")
    kept = kept.without(
        found.unmatched[~found.incomplete], f"It has no match on {listed(columns)}."
    )
    coded = [Notice(text, UNMATCHED) for text in kept.excluded["reason"][len(data.excluded) :]]
    reasons = pd.Series([*data.excluded["reason"], *coded], dtype=object)
    kept = replace(kept, excluded=kept.excluded.assign(reason=reasons))
    groups = joined_groups(len(sets), [pd.Series(kept.groups), sets["set"]])
    used = kept.records["analysed"].astype(bool) & kept.records["subject"].isin(sets["subject"])
    kept = replace(kept, groups=groups, records=kept.records.assign(analysed=used))
    return MatchedCohort(kept, balance(frame, labels, found), sets)
