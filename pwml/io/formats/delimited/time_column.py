"""A column of times: the sampling rate that it gives, and the gaps in it."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.stored import Floats

# An optional date, then [h:]m:s.
CLOCK = re.compile(
    r"\[?(?:(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}"
    r"|[a-z]{3,9} \d\d?, \d{4})[T ,]+|(\d{1,2}) days?,? )?"
    r"(?:(\d{1,4}):)?(\d{1,4}):(\d{1,2}(?:[.,]\d+)?) ?([AP]M)? ?(Z|UTC|[-+]\d\d:?\d\d)?"
    r"(?: [\d/]{8,10})?\]?",
    re.ASCII | re.I,
)
DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_DAY_S = 86_400
_DATE_LAYOUTS = ["%Y-%m-%d"] + [
    layout
    for month in ("%m", "%b", "%B")
    for year in ("%Y", "%y")
    for layout in (f"%d-{month}-{year}", f"{month}-%d-{year}")
]
_RARE = 0.01  # odd steps in a larger share of the rows come from rounding or jitter
_GAP_STEPS = 1.6  # rounding makes steps of 2 and 3 ms, but never 2 and 4
_JITTERED_GAP_STEPS = 4.0


class ClockReader:
    """Turns timestamps into seconds from midnight of the first day."""

    def __init__(self) -> None:
        self._date: str | None = None
        self._days = 0
        self._previous_s = 0.0

    def seconds(self, cells: Sequence[str], rows: Sequence[int]) -> Floats:
        """Return the next cells in seconds."""
        return np.array([self._one(cell, row) for cell, row in zip(cells, rows, strict=True)])

    def _one(self, cell: str, row: int) -> float:
        found = CLOCK.fullmatch(f"{cell} 0:0:0" if DATE.fullmatch(cell) else cell)
        if found is None:
            raise InputError(f"row {row} has no time such as 10:15:30.002. Correct it.")
        date, days, hours, minutes, seconds, half, zone = found.groups()
        hour = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
        time_s = 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", "."))
        if date != self._date:
            self._days += _days_between(self._date, date, row) if self._date and date else 0
            self._date = date
        elif not (date or days) and time_s < self._previous_s - _DAY_S / 2:
            self._days += 1  # past midnight
        self._previous_s = time_s
        if zone and zone[0] in "-+":
            time_s -= int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
        return float(time_s + _DAY_S * (self._days + int(days or 0)))


def _days_between(earlier: str, later: str, row: int) -> int:
    """Day and month may come in either order: a recording moves on by the fewest days."""
    steps = []
    for layout in _DATE_LAYOUTS:
        try:
            first, second = (
                datetime.strptime(re.sub("[/., ]+", "-", date), layout).replace(tzinfo=UTC)
                for date in (earlier, later)
            )
        except ValueError:
            continue
        steps.append((second - first) // timedelta(days=1))
    if not steps:
        raise InputError(f"row {row} has no date such as 2024-01-31. Correct it.")
    return min(steps, key=abs)


def _usual_step(steps: Floats) -> float:
    """Return the longest step that is no gap, give or take a half."""
    usual = float(np.median(steps)) or float(np.quantile(steps, 1 - _RARE, method="lower"))
    if usual < 1e-9:
        raise InputError("its times are too coarse to give the sampling rate")
    # Times rounded to 1 ms step by 1 or 2 ms at 800 Hz.
    is_last_digit = abs(np.log10(usual) - np.rint(np.log10(usual))) < 1e-3
    doubles = np.isclose(steps, 2 * usual, rtol=1e-2, atol=0).sum()
    return 2 * usual if is_last_digit and doubles > max(_RARE * len(steps), 2) else usual


def rate_and_places(times_s: Floats, rows: NDArray[np.int64]) -> tuple[float, NDArray[np.int64]]:
    """Return the rate, and the sample number of each row: a jump in time is a gap."""
    if not (np.abs(times_s) < 2.0**63).all():
        row = rows[int(np.argmin(np.abs(times_s) < 2.0**63))]
        raise InputError(f"row {row} has no time. Fill it in")
    steps = np.diff(times_s)
    if (steps < 0).any():
        raise InputError(f"its time runs backwards at row {rows[int(np.argmax(steps < 0)) + 1]}")
    usual = _usual_step(steps)
    is_gap = steps > _GAP_STEPS * usual
    if is_gap.mean() > _RARE and np.ptp(steps[~is_gap]) > (_GAP_STEPS - 1) * usual:
        is_gap = steps > _JITTERED_GAP_STEPS * usual
    step = float(steps[~is_gap].mean())
    elapsed = times_s - times_s[0]
    limits.check_limit(elapsed[-1] / step, limits.MAX_LOADED_VALUES, "samples, gaps included")
    places = np.r_[0, np.where(is_gap, np.rint(steps / step), 1).cumsum()].astype(np.int64)
    errors = np.abs(elapsed - places * step)
    if errors.max() > _GAP_STEPS * usual:
        raise InputError(
            f"its times are unevenly spaced, most of all at row {rows[errors.argmax()]}"
        )
    if 0 < (steps == 0).sum() <= max(_RARE * len(steps), 1):
        raise InputError(
            f"row {rows[int(np.argmin(steps)) + 1]} repeats the time of the row before"
        )
    # Take the roundest rate that fits the times as well as their rounding allows.
    for digits in range(7):
        rate = round(1 / step, digits)
        slack = 2 * errors.max() + 4 * np.spacing(np.abs(times_s).max())
        if rate and abs(places[-1] / rate - places[-1] * step) <= slack:
            return rate, places
    return 1 / step, places
