"""Reads each subject's time and event from a cohort, and refuses values that cannot be those."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pwml.cohorts.config import COMPETING, FOLLOW_UP_DAYS, FollowUpConfig, FollowUpDates
from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, Notice, listed, unknown_name, with_code
from pwml.io.sheets.dates import SERIAL_DAYS, to_dates
from pwml.io.sheets.identifiers import SUSPECT_COLUMN
from pwml.io.sheets.subjects import ROWS_DIFFER, label_key, match_label
from pwml.io.sheets.table import find_column, require_column
from pwml.io.text import name_key, name_words

TIME_LIKE_DATES, COMPETING_EVENT = "time_like_dates", "competing_event"
PREPARED = "prepared"  # the code of a notice that counts what a key did, for the flow of subjects
_YES, _NO = {"1", "yes", "y", "true"}, {"0", "no", "n", "false"}
_COMPACT_DATES = (19000101, 21001231)
_FAR_BEYOND = 100  # times the median; a time in seconds may look like a date by chance
_OTHER_DATES = {"years": (1950, 2100), "a spreadsheet's dates": SERIAL_DAYS}
_HOW_LONG = "Give the time from the ECG to the event or the last visit, as a number in one unit."
_NO_EVENT = re.compile(
    r"\b(cens(or\w*|ur\w*)?|cnsr|zensiert|alive|surviv(ed|or)|success\w*|no|without|freedom)\b"
    r"|free\b"
)
_LONGEST_DAYS = 36_525  # a century
# The columns of dates that `follow_up` takes, by their names.
DATE_ROLES = {
    "start": re.compile(r"ablat|proced|surg|operat|cardiover|pvi|enrol|inclu|baseline|index|start"),
    "event": re.compile(r"recur|relaps|rezid|event|stroke|death|died|^af (date|on)|date af$"),
    "end": re.compile(r"last|\bend|follow|\bfu\b|censor|seen|contact"),
}


class DatedCells(NamedTuple):
    """A table whose dates were replaced by the time and the event.

    Attributes:
        reasons: For each row, why it has no follow-up, or else NaN.
        blanked: The subjects whose only events lie within the blanking period.
    """

    cells: pd.DataFrame
    reasons: pd.Series
    blanked: list[str]
    notes: list[str]


def means_no_event(name: str) -> bool:
    """Return whether a name, such as `censored` or `af_free`, says that no event happened."""
    return bool(_NO_EVENT.search(re.sub(r"yes (or )?no|no (or )?yes", "", name_words(name))))


def had_event(labels: pd.Series, positive: str | None) -> np.ndarray:
    """Return whether each label is the event. Which value that is, is never guessed."""
    values = sorted(labels.unique())
    keys = labels.map(label_key)
    if positive is not None and (found := match_label(positive, values)) is not None:
        if label_key(found) not in _YES | _NO:
            return np.asarray(labels == found)
        return np.asarray(keys.isin(_YES if label_key(found) in _YES else _NO))
    if keys.isin(_YES | _NO).all() and (positive is None or label_key(positive) in _YES | _NO):
        return np.asarray(keys.isin(_NO if label_key(positive or "1") in _NO else _YES))
    if positive is not None:
        raise unknown_name(f"value of {labels.name!r} in `positive`", positive, values)
    raise InputError(
        f"The event {labels.name!r} holds {listed(values)}, not 1 and 0 or yes and no. Name the "
        "value that means the event with `positive`."
    )


def with_times(data: Dataset, name: str, positive: str | None) -> Dataset:
    """Return the subjects that have a time in the column `name`, which joins their table."""
    if positive is None and means_no_event(data.label):
        raise InputError(
            f"The event is {data.label!r}, which sounds like those who were censored and had no "
            f"event. Which of its values ({listed(sorted(data.frame[data.label].unique()))}) means "
            "that the event happened? Name it with `positive`."
        )
    time, where = data.column(name), f"The time {name!r} of {data.name!r}"
    if time is None or time.isna().all():
        raise InputError(f"{where} is absent or empty. {_HOW_LONG}")
    known, subjects = time.dropna(), data.frame["subject"]
    if time.dtype.kind != "f" or known.between(*_COMPACT_DATES).all():
        shown = listed((f"{v:.0f}" if isinstance(v, float) else v for v in known.unique()), 3)
        raise InputError(f"{where} holds dates or text ({shown}). {_HOW_LONG}")
    if (dated := time.between(*_COMPACT_DATES) & (time > _FAR_BEYOND * known.median())).any():
        raise InputError(f"{where} is a date for {listed(subjects[dated])}. {_HOW_LONG}")
    if (time < 0).any():
        raise InputError(f"{where} is negative for {listed(subjects[time < 0])}. {_HOW_LONG}")
    if any(name_key(one.about) == name_key(name) for one in with_code(data.notes, ROWS_DIFFER)):
        raise InputError(f"{where} differs between the rows of a subject. Give each subject one.")
    if known.nunique() == 1:
        raise InputError(f"{where} is the same for all. With equal follow-up, use study: classify.")

    notes: list[str] = [
        Notice(
            f"{where} lies between {known.min():g} and {known.max():g}, as {what} would. If they "
            f"are dates, the result is void. {_HOW_LONG}",
            TIME_LIKE_DATES,
        )
        for what, bounds in _OTHER_DATES.items()
        if known.between(*bounds).all()
    ]
    if len(zero := subjects[time == 0]):
        notes.append(
            f"{where} is 0 for {listed(zero)}. They are kept, and an event at 0 counts as the "
            "earliest. If 0 stands for an unknown time, empty the cell."
        )
    labels, frame = data.frame[data.label], data.frame.assign(**{name: time})
    censored = ~had_event(labels, positive)
    if COMPETING in data.outcomes and (rival := data.column(COMPETING)) is not None:
        frame[COMPETING] = (censored & rival.eq(1)).astype(float)  # whichever came first counts
        censored, data = censored & rival.ne(1), replace(data, competing=COMPETING)
    if (others := labels[censored]).nunique() > 1:
        notes.append(
            Notice(
                f"In {data.label!r}, {listed(sorted(others.unique()))} all count as no event. If "
                "one is a competing event such as death, the risks are overstated: name it under "
                "`competing`.",
                COMPETING_EVENT,
            )
        )
    data = replace(data, frame=frame, time=name, notes=[*data.notes, *notes])
    return data.without(time.isna(), f"It has no {name}.")


def with_competing(
    cells: pd.DataFrame, path: Path, config: FollowUpConfig
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table whose column `COMPETING` is 1 for those whom `competing` names, and notices.

    A name is a value of the event's column or else a column of yes and no, which is taken out.
    """
    event, notes = require_column(cells, config.label, path), list[str]()
    keys = cells[event].map(label_key, na_action="ignore")
    competes = pd.Series(False, cells.index)
    for name in config.competing:
        if label_key(name) in ({label_key(config.positive)} if config.positive else _YES):
            raise InputError(f"{name!r} is the event itself, so it cannot be `competing`.")
        if (named := keys == label_key(name)).any():
            competes |= named
            if config.positive is None:  # what is left of 0, 1 and 2 needs no `positive`
                free = next(iter(cells.loc[keys.isin(_NO), event]), "0")
                cells = cells.assign(**{event: cells[event].mask(named, free)})
        elif column := find_column(cells, name):
            said = cells[column].dropna().map(label_key)
            roles = map(name_key, [event, *config.covariates])
            if name_key(column) in roles or not said.isin(_YES | _NO).all():
                raise InputError(
                    f"{path}: the competing event {column!r} must be a column of 1 and 0, or yes "
                    "and no, with no other role in the study."
                )
            competes |= said.isin(_YES).reindex(cells.index, fill_value=False)
            cells = cells.drop(columns=column)
        else:
            text = (
                f"In {path.name}, no one has the competing event {name!r}: it is no column, and "
                f"{event!r} holds {listed(sorted(cells[event].dropna().unique()))}."
            )
            notes.append(Notice(text, SUSPECT_COLUMN, event))
    competes = competes.groupby(cells["subject"]).transform("any")
    return cells.assign(**{COMPETING: competes.map({True: "1", False: "0"})}), notes


def times_from_dates(
    cells: pd.DataFrame, rows: pd.Index, path: Path, dates: FollowUpDates
) -> DatedCells:
    """Replace a table's dates by each subject's days of follow-up, and `yes` or `no` for the event.

    Args:
        rows: The rows that are in the study. A subject's dates may be on other rows too.
    """
    subjects = cells["subject"]
    own = cells.index[subjects.isin(subjects[rows])]
    names = [require_column(cells, name, path) for name in dates.columns]
    days = pd.DataFrame(
        {
            name: to_dates(
                cells[name], path, dates.date_order, "`follow_up.date_order`", own
            ).dt.normalize()
            for name in names
        }
    )
    # With several procedures, the rows that `where` kept say which one follow-up starts from.
    starts = days[names[0]].where(days.index.isin(rows))
    starts = starts.where(starts.notna().groupby(subjects).transform("any"), days[names[0]])
    if (several := starts.groupby(subjects).nunique() > 1).any():
        raise InputError(
            f"{path}: {names[0]!r} differs between the rows of {listed(several.index[several])}. "
            "Give each subject one start, or pick the row with `where`."
        )
    start = starts.groupby(subjects).transform("first")
    since = days[names[1:]].sub(start, axis=0) / pd.Timedelta(days=1)
    since = since.mask(days[names[0]].notna() & (days[names[0]] != start))
    for name in since:
        _refuse_impossible(since[name], cells, names[0], path)

    last = 1 + len(dates.event)
    events, end = since[names[1:last]], since[names[last]].groupby(subjects).max()
    blanked = (events <= dates.blanking_days) & bool(dates.blanking_days)
    event = events.mask(blanked).min(axis=1).groupby(subjects).min()
    rival = since[names[last + 1 :]].astype(float).min(axis=1).groupby(subjects).min()
    event = event.mask(event > rival)  # only the first of the two counts
    time = event.fillna(rival).fillna(end)
    is_early = blanked.any(axis=1).groupby(subjects).any()
    notes = _date_notes(event, end.mask(rival.notna() & event.isna()), is_early, dates, path)
    has_start = start.notna().groupby(subjects).any()
    reasons = has_start.map({True: f"It has no {dates.end}.", False: f"It has no {dates.start}."})
    outcome = {
        names[1]: subjects.map(event.notna().map({True: "yes", False: "no"})[time.notna()]),
        FOLLOW_UP_DAYS: subjects.map(time.dropna().map("{:.0f}".format)),
    }
    if dates.competing:
        outcome[COMPETING] = subjects.map(rival.notna().map({True: "1", False: "0"}))
    replaced = [name for name in cells if name in names or name_key(name) == FOLLOW_UP_DAYS]
    table = cells.drop(columns=replaced).assign(**outcome)
    only_early = list(event.index[is_early & event.isna()])
    return DatedCells(table, subjects.map(reasons[time.isna()]).astype(object), only_early, notes)


def _refuse_impossible(days: pd.Series, cells: pd.DataFrame, start: str, path: Path) -> None:
    for wrong, what in ((days < 0, "before"), (days > _LONGEST_DAYS, "over a century after")):
        if len(rows := days.index[wrong]):
            raise InputError(
                f"{path}, row {listed(rows)}: {days.name!r} is {what} the start, {start!r}, for "
                f"{listed(cells.loc[rows, 'subject'].unique())} ({cells.at[rows[0], days.name]}). "
                "Correct the date or, if it is a code for unknown, list it under `missing`."
            )


def _date_notes(
    event: pd.Series, end: pd.Series, blanked: pd.Series, dates: FollowUpDates, path: Path
) -> list[str]:
    """Return the notices of `times_from_dates`, from each subject's days."""
    text = (
        f"In {path.name}, the dates gave an event for {event.count():,} of the subjects, and "
        f"censored {(event.isna() & end.notna()).sum():,}."
    )
    if dates.blanking_days:
        early = blanked & event.isna()
        text += (
            f" {blanked.sum():,} had an event within the blanking period of {dates.blanking_days} "
            "days, which was not counted"
        )
        text += (
            f"; {early.sum():,} of them ({listed(early.index[early])}) have no later one on record "
            "and count as free of the event. If the table holds only each subject's first event, "
            "later ones are missed: list their column too under `follow_up.event`."
            if early.any()
            else "."
        )
    notes: list[str] = [Notice(text, PREPARED)]
    if len(late := event.index[event > end]):
        text = (
            f"In {path.name}, the event is dated after {dates.end!r} for {listed(late)}. It is "
            "counted, on its own date. Check both dates."
        )
        notes.append(Notice(text, SUSPECT_COLUMN, dates.end))
    return notes
