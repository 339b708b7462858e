"""What the heading of a text signal's column says: a lead, a time or a row number, and a unit."""

import re
from dataclasses import dataclass
from typing import Literal

from pwml.io.formats.delimited.time_column import SECONDS_IN
from pwml.io.leads import says_ecg, standard_name
from pwml.io.text import FULL_WIDTH, name_key
from pwml.io.units import is_counts, millivolts_in

Role = Literal["signal", "time", "clock", "index", "text"]
_LONGEST = 200  # characters
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_LAST_WORD = re.compile(r"(.+?)(?: in |[\s_/,]+)([^\s_/,]+)")
_TIME = re.compile(
    r"(elapsed_?|[a-z]+_(?=time))?"
    r"(t|times?|time_?stamps?|date_?time|time_and_date|zeit|temps|tiempo|tempo|tijd|elapsed"
    r"|czas|čas|tid|aika|idő|timp|zaman|время|час|χρόνοσ|时间|時間|時刻|시간)"
)
_INDEX = re.compile(r"#|index|idx|n|nr|no\.?|row|samples?(_?(#|no\.?|nr|number|index))?|unnamed:_0")
_BARE_LEAD = re.compile(r"(?i)(?:(?:raw|filtered|ecg|ekg|lead|channel|signal)[ _-]?)+\w{0,4}|\S+")


@dataclass(frozen=True)
class TextColumn:
    """A column's name, its stated unit, and what it holds. A clock is a column of timestamps."""

    name: str
    unit: str | None
    role: Role


def is_signal_unit(text: str) -> bool:
    """Return whether the text names a voltage or counts."""
    return bool(text) and (millivolts_in(text) is not None or is_counts(text))


def column_of(
    heading: str, unit_cell: str = "", role: Role = "signal", file_unit: str | None = None
) -> TextColumn:
    """Parse a heading and the unit cell under it. `role` is what the column's values suggest."""
    name, unit = _name_and_unit(heading[:_LONGEST].translate(FULL_WIDTH))
    unit = unit or unit_cell.strip("#()[]- ") or None
    key = name_key(name)
    if role != "clock" and (_TIME.fullmatch(key) or key in SECONDS_IN):
        return TextColumn(name, unit or (key if key in SECONDS_IN else None), "time")
    if role == "signal" and _INDEX.fullmatch(key):
        return TextColumn(name, unit, "index")
    if unit is None and millivolts_in(name) is not None and key != "v":  # V is also a lead
        name, unit = "", name
    return TextColumn(name, unit or file_unit, "signal" if standard_name(name) else role)


def _name_and_unit(heading: str) -> tuple[str, str | None]:
    if found := _WITH_UNIT.fullmatch(heading):
        # `Lead (II)` and `Lead I (Einthoven)` state no unit; `Lead (V)` does.
        if is_signal_unit(found[2]) or standard_name(heading) is None:
            return found[1], found[2]
    elif found := _LAST_WORD.fullmatch(heading):
        is_time = found[2].casefold() in SECONDS_IN and _TIME.fullmatch(name_key(found[1]))
        is_lead_v = found[2] == "V" and found[1].casefold() == "lead"
        is_voltage = millivolts_in(found[2]) is not None or found[2].casefold() in ("counts", "adu")
        if is_time or (is_voltage and not is_lead_v):
            return found[1], found[2]
    return heading, None


def is_heading(heading: str) -> bool:
    """Return whether a cell is surely a column heading, and not a title with a patient's name."""
    column = column_of(heading)
    is_lead = says_ecg(column.name) and _BARE_LEAD.fullmatch(column.name) is not None
    is_lead = is_lead and not re.search("[:=,;]", column.name)
    return (
        is_lead
        or standard_name(column.name) is not None
        or column.role != "signal"
        or is_signal_unit(column.unit or "")
    )
