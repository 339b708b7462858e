"""Reads each subject's time and event from a cohort, and refuses values that cannot be those."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, Notice, listed, unknown_name, with_code
from pwml.io.sheets.subjects import ROWS_DIFFER, label_key, match_label
from pwml.io.text import name_key

TIME_LIKE_DATES, COMPETING_EVENT = "time_like_dates", "competing_event"
_YES, _NO = {"1", "yes", "y", "true"}, {"0", "no", "n", "false"}
_COMPACT_DATES = (19000101, 21001231)
_FAR_BEYOND = 100  # times the median; a time in seconds may look like a date by chance
_OTHER_DATES = {"years": (1950, 2100), "a spreadsheet's dates": (29221, 54789)}  # 1980 to 2050
_HOW_LONG = "Give the time from the ECG to the event or the last visit, as a number in one unit."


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
    labels = data.frame[data.label]
    if (others := labels[~had_event(labels, positive)]).nunique() > 1:
        notes.append(
            Notice(
                f"In {data.label!r}, {listed(sorted(others.unique()))} all count as no event. If "
                "one is a competing event such as death, the risks are overstated.",
                COMPETING_EVENT,
            )
        )
    frame = data.frame.assign(**{name: time})
    data = replace(data, frame=frame, time=name, notes=[*data.notes, *notes])
    return data.without(time.isna(), f"It has no {name}.")
