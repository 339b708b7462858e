"""Reads the arguments of the added-value test: frames, series or arrays, matched by position."""

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pwml.errors import InputError, listed, unknown_name, warn
from pwml.stats.roc import Codes, Floats
from pwml.stats.survival.follow_up import FollowUp

Columns: TypeAlias = pd.DataFrame | ArrayLike
OutcomeLike: TypeAlias = Columns | FollowUp | tuple[ArrayLike, ArrayLike]

_MOST_CLASSES = 20


class ClassCodes(NamedTuple):
    """Each subject's class, as a position in `names`; -1 where it is missing."""

    codes: Codes
    names: list[object]

    def take(self, rows: Codes) -> "ClassCodes":
        """Return the subjects at `rows`."""
        return ClassCodes(self.codes[rows], self.names)

    def present(self) -> "ClassCodes":
        """Return the codes without the classes that no subject has."""
        kept, codes = np.unique(self.codes, return_inverse=True)
        return ClassCodes(codes, [self.names[k] for k in kept])


def as_frame(values: Columns, name: str, like: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return a frame of subjects x columns, checking that it has the rows of `like`."""
    if np.ndim(values) not in (1, 2):
        raise InputError(f"`{name}` must have a row for each subject, and one or more columns.")
    frame = values if isinstance(values, pd.DataFrame) else pd.DataFrame(values, copy=False)
    if like is None:
        return frame
    if len(frame) != len(like):
        raise InputError(f"`{name}` has {len(frame)} rows, but `features` has {len(like)}.")
    labelled = isinstance(values, pd.DataFrame | pd.Series) and like.index.is_unique
    if labelled and not frame.index.equals(like.index) and like.index.isin(frame.index).all():
        warn(f"`{name}` has the index of `features` in another order. Rows are read by position.")
    return frame


def as_numbers(frame: pd.DataFrame, name: str) -> Floats:
    """Return a copy of the values, with NaN for those that are missing or infinite."""
    try:
        plain = frame.mask(frame.isna()) if (frame.dtypes == "object").any() else frame
        values = plain.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        text = frame.select_dtypes(exclude=["number", "bool"]).columns
        raise InputError(f"`{name}` must hold numbers. Look at: {listed(text)}.") from error
    return np.where(np.isfinite(values), values, np.nan)


def as_codes(values: ArrayLike | None, name: str, like: pd.DataFrame) -> Codes | None:
    """Return a number for each subject's group. One without a group is a group of its own."""
    if values is None:
        return None
    frame = as_frame(values, name, like)
    if frame.shape[1] != 1:
        raise InputError(f"`{name}` must be one column: got {frame.shape[1]}.")
    codes = pd.factorize(frame.iloc[:, 0])[0]
    return np.where(codes < 0, len(codes) + np.arange(len(codes)), codes)


def read_outcome(
    outcome: OutcomeLike, like: pd.DataFrame, positive: object = None
) -> tuple[ClassCodes | FollowUp, Codes]:
    """Return the outcome of the subjects who have one, and their rows."""
    if isinstance(outcome, FollowUp):
        outcome = (outcome.time, outcome.event)
    if isinstance(outcome, tuple | list) and len(outcome) == 2 and np.ndim(outcome[0]) == 1:
        parts = [as_frame(part, "outcome", like).reset_index(drop=True) for part in outcome]
        frame = pd.concat(parts, axis=1, ignore_index=True)
    else:
        frame = as_frame(outcome, "outcome", like)
    if frame.shape[1] == 2:
        return _follow_up(frame)
    if frame.shape[1] != 1:
        raise InputError("`outcome` must be one column of labels, or two: time and event.")
    classes = _classes(frame.iloc[:, 0], positive)
    rows = np.flatnonzero(classes.codes >= 0)
    return classes.take(rows), rows


def _follow_up(frame: pd.DataFrame) -> tuple[FollowUp, Codes]:
    time, event = as_numbers(frame, "outcome").T
    if frame.columns[0] == "event" or frame.columns[1] == "time":
        time, event = event, time
    rows = np.flatnonzero(~np.isnan(time + event))
    if not np.isin(event[rows], (0, 1)).all() or (time[rows] < 0).any():
        raise InputError("`outcome` must be a time of 0 or more, then an event of 0 or 1.")
    return FollowUp.of(time[rows], event[rows]), rows


def _classes(labels: "pd.Series[object]", positive: object) -> ClassCodes:
    """Return the classes in sorted order, with the positive one last."""
    codes, found = pd.factorize(labels, sort=True)
    names = found.tolist()
    if len(names) > _MOST_CLASSES:
        raise InputError(
            f"`outcome` has {len(names)} different values. Give classes ({_MOST_CLASSES} at most), "
            "or a time to an event as `(time, event)`."
        )
    if positive is None:
        return ClassCodes(codes, names)
    if positive not in names:
        raise unknown_name("class", positive, map(str, names))
    ordered = sorted(names, key=lambda name: name == positive)
    return ClassCodes(np.array([*map(ordered.index, names), -1])[codes], ordered)
