"""Units of time, and timestamps as seconds."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from pwml.errors import InputError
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
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "\u0441", "秒"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds", "мс", "毫秒"), 1e-3),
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
    """Return the days between two dates, in the order of day and month that gives fewest."""
    dates = [re.sub("[/., ]+", "-", date) for date in (earlier, later)]
    steps = []
    for layout in _DATE_LAYOUTS:
        try:
            first, second = (datetime.strptime(date, layout) for date in dates)
        except ValueError:
            continue
        steps.append((second - first).days)
    if not steps:
        raise InputError(f"row {row} has no date such as 2024-01-31. Correct it.")
    return min(steps, key=abs)
