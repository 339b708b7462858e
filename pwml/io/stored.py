"""What a format's reader returns: the samples as stored, and the file's description of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pwml.io.files import damaged

Floats = NDArray[np.float64]
ReadFrames = Callable[[Sequence[int], int, int], Floats]
HUGE = 1e30  # a fill value or damage; its square would overflow later sums
VALUES_WRONG = "values_wrong"  # the code of a notice that a unit, gain or lead name may be wrong


@dataclass(frozen=True)
class Channel:
    """One stored signal, whose value in `unit` is (stored - baseline) / gain."""

    name: str
    unit: str | None = "mV"  # None: not stated, so mV, or counts if the values are whole numbers
    gain: float | None = 1.0  # None: the file does not say
    baseline: float = 0.0
    per_frame: int = 1  # samples in a frame; above 1 in files of several rates
    is_ecg: bool | None = None  # None: its name, unit and behaviour decide


@dataclass(frozen=True)
class Stored:
    """A file's channels.

    `read(columns, start, stop)` gives frames `start` to `stop` of channels of one rate as a new
    array, samples x columns, with NaN where a sample is missing.
    """

    channels: Sequence[Channel]
    frame_rate: float | None
    n_frames: int
    read: ReadFrames
    notes: Sequence[str] = ()
    why_no_rate: str = "it does not state its sampling rate"
    default_rate: float | None = None  # what the format lays down for a file that states none
    part: str | None = None  # which of a file's many recordings this is
    asks: bool = False  # the format has no fixed place for a unit and lead names: ask for them


def in_memory(values: Floats) -> ReadFrames:
    """Return the `read` of an array of frames x channels."""
    return partial(_slice, values)


def _slice(values: Floats, columns: Sequence[int], start: int, stop: int) -> Floats:
    return values[start:stop].take(columns, axis=1)


def stack(leads: Sequence[NDArray[np.generic]]) -> Floats:
    """Return leads of one length as samples x leads."""
    if not leads:
        raise damaged("it holds no lead")
    if len({len(lead) for lead in leads}) > 1:
        raise damaged("its leads differ in length")
    return np.column_stack(leads).astype(np.float64)


def number(text: object, what: str) -> float:
    """Return a header field as a finite number. The error does not quote it: it may be a name."""
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise damaged(f"its {what} is missing or not a number")
    return value


def count(text: object, what: str) -> int:
    """Return a header field as a whole number, zero or more."""
    value = number(text, what)
    if value < 0 or not value.is_integer():
        raise damaged(f"its {what} is not a count")
    return int(value)


def gain_of(resolution: float) -> float | None:
    """Return counts per unit, given units per count. Zero stands for unknown."""
    return 1 / resolution if resolution else None
