"""Finds the columns that repeat an event or hold a follow-up time, and so must not predict it."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import rankdata

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.follow_up import DATE_ROLES, had_event
from pwml.errors import InputError, Notice, listed
from pwml.io.sheets.identifiers import SUSPECT_COLUMN
from pwml.io.stored import Floats
from pwml.io.text import name_words

Flags = NDArray[np.bool_]
# Our choices. The least correlation (phi) with the event, and the least chi-square, for any column
# and for one that is named like an event.
_LIKE_THE_EVENT, _NAMED_LIKE_THE_EVENT = (0.8, 18), (0.5, 6)
_LEAST_RANK_CORRELATION = 0.97  # with the time
_LEAST_SHARE = 0.8  # of all subjects, or of the censored, whose time a column gives in any unit
_TOLERANCE = 0.02
_LEAST_TIMES = 10  # different ones
_MOST_SLIPS = 1 / 3  # of the events; a column that disagrees more often is another outcome
# The whole name must match: `time_to_peak` and `p_duration_followup` are features.
_UNIT = r"(time|days|weeks|months|years)"
_FOLLOW_UP_TIME = re.compile(
    rf"time( (in )?{_UNIT})?|days|months"
    rf"|({_UNIT} (of )?)?(follow ?up|fu|surv|survival)( ?time| duration)?( (in )?{_UNIT})?"
    rf"|{_UNIT} (to|until) (event|death|recur\w*|relapse|af|stroke|last \w+)( {_UNIT})?"
)


class OutcomeCopy(NamedTuple):
    """What a column repeats, and the subjects for whom it says otherwise."""

    of: Literal["event", "time"]
    disagreeing: list[str]


def outcome_copies(
    columns: pd.DataFrame, event: pd.Series, time: pd.Series
) -> dict[str, OutcomeCopy]:
    """Return the columns that nearly repeat the outcome. All arguments are indexed by subject."""
    happened, times, found = event.to_numpy(bool), time.to_numpy(float), {}
    if happened.all() or not happened.any():
        happened = np.zeros_like(happened)
    for name, column in columns.reindex(event.index).items():
        is_text = not pd.api.types.is_numeric_dtype(column)
        numbers = pd.factorize(column)[0] if is_text else column.to_numpy(float)
        values = np.where(column.isna(), np.nan, numbers)
        words = name_words(name)
        is_named = DATE_ROLES["event"].search(words) or words[:3] == name_words(event.name)[:3]
        if not is_text and (differs := _against_time(values, times, happened)) is not None:
            found[str(name)] = OutcomeCopy("time", list(event.index[differs]))
        elif (differs := _against_event(values, happened, bool(is_named))) is not None:
            found[str(name)] = OutcomeCopy("event", list(event.index[differs]))
    return found


def _against_event(values: Floats, event: Flags, is_named: bool) -> Flags | None:
    """Return who disagrees, if one value (or an empty cell) marks the subjects without events."""
    if not event.any():
        return None
    levels, counts = np.unique(values[~event], return_counts=True)
    usual, known = levels[counts.argmax()], ~np.isnan(values)
    says_event = known if np.isnan(usual) else values != usual
    known = known | np.isnan(usual)
    if len(set(says_event[known])) < 2 or len(set(event[known])) < 2:
        return None
    phi = np.corrcoef(says_event[known], event[known])[0, 1]
    least_phi, least_chi_square = _NAMED_LIKE_THE_EVENT if is_named else _LIKE_THE_EVENT
    if phi < least_phi or known.sum() * phi**2 < least_chi_square:
        return None
    return np.asarray(known & (says_event != event))


def _against_time(values: Floats, time: Floats, event: Flags) -> Flags | None:
    """Return who disagrees, if the values are the time in some unit, or are in its order."""
    known = (values > 0) & (time > 0)
    for among in (known, known & ~event):  # the time to the last visit is that of the censored
        if len(np.unique(time[among])) < _LEAST_TIMES or np.ptp(values[among]) == 0:
            continue
        expected = time * np.median(values[among] / time[among])
        rounding = 0 if (values[known] % 1).any() else 1
        agrees = np.abs(values - expected) <= np.maximum(_TOLERANCE * expected, rounding)
        ranks = np.corrcoef(rankdata(values[among]), rankdata(time[among]))[0, 1]
        # Where times hardly vary, any steady column is a multiple of them.
        is_multiple = agrees[among].mean() >= _LEAST_SHARE and ranks > _LEAST_SHARE / 2
        if is_multiple and np.ptp(values[among]) > _LEAST_TIMES * rounding:
            return np.asarray(known & ~agrees)
        if ranks >= _LEAST_RANK_CORRELATION:
            return np.zeros_like(known)
    return None


def without_outcome_copies(
    data: Dataset, positive: str | None, blanked: Collection[str]
) -> Dataset:
    """Return a dataset in which the copies of its outcome are `outcomes`, and no features.

    Args:
        blanked: Subjects whose event was not counted, of whom a copy may say either.
    """
    frame = data.frame.set_index("subject")
    frame = frame[~frame.index.isin(blanked)]
    columns = frame[data.features]
    if data.sheet is not None:
        columns = columns.join(
            data.sheet.drop(columns=[*data.features, *data.outcomes], errors="ignore")
        )
    event = pd.Series(had_event(data.frame[data.label], positive), data.frame["subject"])
    copies = outcome_copies(columns, event[frame.index].rename(data.label), frame[data.time])
    notes = list(data.notes)
    for name, copy in copies.items():
        text = f"In {data.name}, {name!r} repeats the {copy.of}"
        if name in data.features:
            text += ", so it is left out of the features."
        elif name in data.covariates:
            text += ", so it cannot predict it: take it out of `covariates`."
        elif copy.of == "event" and 0 < len(copy.disagreeing) <= _MOST_SLIPS * event.sum():
            text += "."
        else:
            continue
        if copy.disagreeing:
            text += (
                f" The two disagree for {listed(copy.disagreeing, 10)}, who are analysed by "
                f"{data.label if copy.of == 'event' else data.time!r}. Check their rows."
            )
        notes.append(Notice(text, SUSPECT_COLUMN, name))
    return _as_outcomes(data, list(copies), notes)


def without_follow_up_times(data: Dataset, asked: Callable[[str], bool]) -> Dataset:
    """Return a table of classes in which no column that is named as a follow-up time is a feature.

    An event ends the follow-up, so its length gives the class away. One that is `asked` for stays.
    """
    times = [name for name in data.features if _FOLLOW_UP_TIME.fullmatch(name_words(name))]
    fate = {True: "and may give the class away", False: "so it is left out of the features"}
    notes = [
        Notice(
            f"In {data.name}, {name!r} is named like a follow-up time, {fate[asked(name)]}. If the "
            "class is an event, use `study: survival`; if it was known at the start, name it in "
            "`covariates`.",
            SUSPECT_COLUMN,
            name,
        )
        for name in times
    ]
    return _as_outcomes(data, [name for name in times if not asked(name)], [*data.notes, *notes])


def _as_outcomes(data: Dataset, copies: list[str], notes: list[str]) -> Dataset:
    features = [name for name in data.features if name not in copies]
    if data.features and not features and not data.covariates:
        raise InputError(f"{data.name} has no feature: {listed(copies)} only repeats the outcome.")
    return replace(
        data,
        frame=data.frame.drop(columns=[name for name in data.features if name in copies]),
        features=features,
        outcomes=[*data.outcomes, *copies],
        notes=notes,
    )
