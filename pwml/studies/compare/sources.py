"""The cohorts of a comparison: its sheets and tables, or the parts of one that `by` makes."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.listing import Listing, list_sheet, list_table, lists_records
from pwml.errors import InputError, listed
from pwml.studies.compare.config import CompareConfig
from pwml.validation.analyses.subgroups import UNKNOWN, levels
from pwml.validation.outcomes import outcome_of
from pwml.validation.outcomes.class_checks import FEWEST_IN_CLASS
from pwml.validation.outcomes.survival import FEWEST_EVENTS

MOST_COHORTS = 20  # each is tested on every other


def list_cohorts(config: CompareConfig) -> tuple[dict[str, Listing], Dataset | None]:
    """Read every cohort's subjects. With `by`, also return the whole, with all who are in none."""
    for (a, sheet), (b, other) in combinations(config.sources.items(), 2):
        if sheet.resolve() == other.resolve():
            raise InputError(
                f"The cohorts {a!r} and {b!r} are one sheet, so the same signal would be on both "
                "sides. Keep one: a single cohort is compared by cross-validation."
            )
    listings = {
        name: list_table(path, config, name)
        if name in config.tables or config.table or not lists_records(path, config.subject)
        else list_sheet(path, config, name)
        for name, path in config.sources.items()
    }
    return (
        _split(next(iter(listings.values())), config, config.by) if config.by else (listings, None)
    )


def _split(listing: Listing, config: CompareConfig, by: str) -> tuple[dict[str, Listing], Dataset]:
    """Return a cohort for each value of a column, and the whole."""
    data = listing.data
    if (column := data.column(by)) is None or column.isna().all():
        raise InputError(f"`by` names {by!r}, which {data.name!r} has no value of.")
    level = levels(column).astype(str)
    reasons = pd.Series(np.where(level == UNKNOWN, f"It has no {by}.", ""), level.index)
    # A group in two cohorts would be on both sides of a test across them.
    known = level[reasons == ""]
    commonest = known.groupby(data.groups[known.index]).transform(lambda own: own.mode()[0])
    reasons[known.index[known != commonest]] = f"Others of its group have another {by}."
    outcome = outcome_of(data, config)
    counts = pd.crosstab(level[reasons == ""], outcome.y[reasons == ""])
    counts = counts.reindex(columns=range(len(outcome.classes)), fill_value=0)
    enough = (counts >= FEWEST_IN_CLASS).all(axis=1)
    if data.time:
        enough &= counts[1] >= FEWEST_EVENTS
    reasons[level.isin(counts.index[~enough]) & (reasons == "")] = (
        f"Its {by} has too few of a class."
    )
    names = [name for name in levels(column).cat.categories if enough.get(name, False)]
    if not 2 <= len(names) <= MOST_COHORTS:
        raise InputError(
            f"`by` needs 2 to {MOST_COHORTS} values of {by!r} with enough subjects of each class. "
            f"Of {listed(counts.index)}, {len(names)} have. Merge values, or use `subgroups`."
        )
    notes = list(data.notes)
    if small := counts.index[~enough].tolist():
        notes.append(f"These values of {by!r} have too few subjects of a class: {listed(small)}.")
    level = level[reasons == ""].set_axis(data.frame["subject"][reasons == ""])
    why = dict(zip(data.frame["subject"], reasons, strict=True))
    for reason in filter(None, reasons.unique()):
        data = data.without(data.frame["subject"].map(why) == reason, reason)
    found, whole = {}, replace(data, notes=notes)
    for name in names:
        rows = (level == name).to_numpy()
        frame, groups = data.frame[rows].reset_index(drop=True), data.groups[rows]
        own = replace(
            data, name=name, frame=frame, groups=groups, excluded=data.excluded[:0], notes=[]
        )
        entries = listing.entries and [e for e in listing.entries if level.get(e.subject) == name]
        found[name] = replace(listing, data=own, entries=entries)
    return found, whole
