"""Finds the delimiter, the header and the first row of numbers in a text signal."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.formats._time_column import CLOCK, DATE, SECONDS_IN
from pwml.io.leads import is_numbered, says_ecg, split_names
from pwml.io.numbers import is_missing, is_number
from pwml.io.rows import DELIMITERS, split_line
from pwml.io.text import name_key
from pwml.io.units import is_counts, millivolts_in

ONE_COLUMN = "\x1f"  # a delimiter that no file has
_TYPICAL_ROWS = 50
_NOT_A_SIGNAL = (
    "it is in no format that pwml reads, and has no columns of numbers. "
    "Export it as WFDB, EDF or CSV, or register a reader for it."
)
_KEY_END = r"\W{0,3}?(?:\((k?hz)\)|\[(k?hz)\])?[\s:=,;\"]*"
_RATE = re.compile(
    rf"(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs)(?:_hz)?{_KEY_END}"
    r"(\d{1,6}(?:[.,]\d{3}(?!\d)|[.,]\d+)?)\s*(khz)?",
    re.I,
)
_UNIT = re.compile(r"(?<![a-z])units?[\s\"]*[:=,;\t][\s:=\"]*([^\s,;\"]+)", re.I)
_LABELS = re.compile(r"^[#\s\"]*(?:labels?|leads?)[ \"]*[:=,;\t][ :=\"]*(.+)", re.I | re.M)
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_LAST_WORD = re.compile(r"(.+?)(?: in |[\s_/,]+)([^\s_/,]+)")
_TIME = re.compile(
    r"(elapsed_?|rel(ative)?_|phone_|sensor_|unix_)?"
    r"(t|times?|time_?stamps?|date_?time|time_and_date|zeit|temps|tiempo|tempo|tijd|elapsed)"
)
_INDEX = re.compile(
    r"#|index|idx|n|nr|no\.?|row|samples?|sample_?(#|no\.?|nr|number|index)|unnamed:_0"
)


@dataclass(frozen=True)
class Column:
    """A column's name and stated unit. `role` is signal, time, clock, index or text."""

    name: str
    unit: str | None
    role: str


@dataclass(frozen=True)
class Layout:
    """`start` is the position of the first row of data; `rate` is from the lines above it."""

    start: int
    columns: list[Column]
    rate: float | None


def _is_clock(cell: str) -> bool:
    return CLOCK.fullmatch(cell) is not None or DATE.fullmatch(cell) is not None


def _is_value(cell: str) -> bool:
    return is_number(cell) or _is_clock(cell)


def split_cells(line: str, delimiter: str) -> list[str]:
    """Return a line's cells without the single quotes that PhysioNet's tools put round them."""
    return [cell.strip("'") for cell in split_line(line, delimiter)]


def find_delimiter(head: Sequence[str]) -> str:
    """Return the delimiter that makes the most of the last lines' cells numbers."""
    lines = [line for line in head if re.search(r"\d", line) and line[0] != "#"][-_TYPICAL_ROWS:]
    shares = {}
    for delimiter in (*DELIMITERS, " ", ONE_COLUMN):
        rows = [split_cells(line, delimiter)[: limits.MAX_CHANNELS] for line in lines]
        if delimiter == ONE_COLUMN or 2 * sum(len(cells) > 1 for cells in rows) > len(rows):
            cells = [cell for row in rows[len(rows) // 2 :] for cell in row if not is_missing(cell)]
            shares[delimiter] = sum(map(_is_value, cells)) / max(len(cells), 1)
    best = max(shares, key=lambda delimiter: shares[delimiter])
    if best == "," and shares[ONE_COLUMN] == shares[","] and _has_decimal_commas(head, lines):
        return ONE_COLUMN
    return best


def _has_decimal_commas(head: Sequence[str], lines: Sequence[str]) -> bool:
    """Is `0,125` one number or two? A header says, or a zero that no whole number would have."""
    if any(re.match(r'\s*"?-0,|.*,0\d', line) for line in lines[len(lines) // 2 :]):
        return True
    above = [line for line in head if re.search("[A-DF-Za-df-z]", line) and line[0] != "#"]
    if above and not is_missing(above[-1].strip()):
        return "," not in above[-1]
    raise InputError(
        "its rows could be one number with a decimal comma, or two numbers. "
        "Add a header line that names each column."
    )


def find_layout(rows: Sequence[list[str]], delimiter: str) -> Layout:
    """Return the layout of a file that starts with `rows`."""
    filled = [row for row in rows if any(map(_is_value, row)) and not row[0].startswith("#")]
    typical = filled[len(filled) // 2 :][-_TYPICAL_ROWS:]
    if not typical or 2 * len(filled) < sum(map(any, rows)) - limits.MAX_CHANNELS // 4:
        raise InputError(_NOT_A_SIGNAL)
    width = sorted(map(len, typical))[len(typical) // 2]
    limits.check_limit(
        width, limits.MAX_CHANNELS, "columns (a signal has one column a lead, one row a sample)"
    )
    roles = [_role([row[i] for row in typical if i < len(row)]) for i in range(width)]
    if "signal" not in roles:
        raise InputError(_NOT_A_SIGNAL)
    start = next((i for i, row in enumerate(rows) if _is_data(row, roles)), None)
    if start is None:
        raise InputError(_NOT_A_SIGNAL)
    if _is_numbered_header(rows[start], typical):
        start += 1
    above = [row for row in rows[:start] if any(row)]
    units = _as_header(above.pop(), width) if above and _is_units(above[-1]) else None
    names = _as_header(above[-1], width) if above else None
    if names is not None and not _is_header(names, above[-1][0].startswith("#")):
        names = None
    if names is None and above and _looks_like_data(above[-1]):
        raise InputError(f"row {start} is neither a header nor a full row of numbers. Correct it.")
    joiner = "," if delimiter == ONE_COLUMN else delimiter
    preamble = "\n".join(joiner.join(row)[:500] for row in above)
    if names is None and (labels := _LABELS.search(preamble)):
        names = _as_header(split_names(labels[1].strip()), width)
    stated = _UNIT.search(preamble)
    unit = stated[1] if stated and _is_signal_unit(stated[1]) else None
    columns = [
        _column(names[i] if names else "", units[i] if units else "", roles[i], unit)
        for i in range(width)
    ]
    return Layout(start, columns, _stated_rate(preamble))


def _role(cells: list[str]) -> str:
    present = [cell for cell in cells if not is_missing(cell)]
    if 2 * sum(map(_is_clock, present)) > len(present):
        return "clock"
    return "signal" if 2 * sum(map(is_number, present)) >= len(present) else "text"


def _is_data(row: list[str], roles: list[str]) -> bool:
    cells = [cell for cell, role in zip(row, roles, strict=False) if role != "text"]
    is_full = len(row) == len(roles) or (len(row) > len(roles) and not any(row[len(roles) :]))
    return is_full and any(cells) and all(_is_value(cell) or is_missing(cell) for cell in cells)


def _is_numbered_header(row: list[str], typical: Sequence[list[str]]) -> bool:
    """pandas heads unnamed columns 0, 1, 2."""
    cells = [cell for cell in row if cell]
    counts_up = any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))
    has_fractions = any(re.search("[.,]", cell) for cell in typical[-1])
    return counts_up and (len(cells) > 3 or (len(cells) > 1 and has_fractions))


def _is_signal_unit(text: str) -> bool:
    return bool(text) and (millivolts_in(text) is not None or is_counts(text))


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip("#()[] ") for cell in row if cell.strip("# ")]
    is_named = any(says_ecg(cell) and millivolts_in(cell) is None for cell in cells)
    is_setting = any(_UNIT.match(f"{cell},x") for cell in cells)
    return not (is_named or is_setting) and any(
        millivolts_in(cell) is not None or cell.lower() in ("counts", "adu") for cell in cells
    )


def _as_header(row: list[str], width: int) -> list[str] | None:
    cells = list(row)
    if cells[0].startswith("#") and (cells[0] != "#" or len(cells) > width):
        cells[:1] = [cells[0].lstrip("# ")] if cells[0] != "#" else []
    if len(cells) > width:  # blanks split `II (mV)` and `Lead II`
        joined = re.sub(r"\0(?=[(\[])", " ", "\0".join(cells))
        cells = re.sub(r"(?i)\b(lead|elapsed|sample)\0", r"\1 ", joined).split("\0")
    if any(cells[width:]):
        return None
    if len(cells) == width - 1 > 0 and all(cells) and not row[0].startswith("#"):
        raise InputError(
            f"its header names {len(cells)} columns, but its rows have {width}. Name each column."
        )
    return cells[:width] if len(cells) >= width else None


def _is_header(names: list[str], is_comment: bool) -> bool:
    """A title or a setting is no header; it might also be a patient's name."""
    if _looks_like_data(names):
        return False
    known = any(
        says_ecg(column.name) or column.role != "signal" or is_numbered(column.name)
        for column in (_column(name, "", "signal", None) for name in names if name)
        if len(column.name.split()) < 4 and not re.search(r"[=,;]|:.*\D", column.name)
    )
    filled = [name for name in names if name]
    is_plain = not any(re.search("[:=]", name) for name in filled)
    return known or (is_plain and not is_comment and len(filled) >= max(len(names) - 1, 2))


def _looks_like_data(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    numbers = [cell for cell in cells if is_number(cell) and not cell.isdigit()]
    return not row[0].startswith("#") and 2 * len(numbers) >= len(cells) and _is_value(cells[0])


def _column(header: str, unit_cell: str, role: str, file_unit: str | None) -> Column:
    name, unit = header[:200], unit_cell.strip("#()[] ") or None
    if found := _WITH_UNIT.fullmatch(name):
        if (
            not says_ecg(name)
            or _is_signal_unit(found[2])
            or not says_ecg(f"{found[1]} {found[2]}")
        ):
            name, unit = found[1], found[2]
    elif found := _LAST_WORD.fullmatch(name):
        is_voltage = _is_signal_unit(found[2]) and found[1].lower() not in ("lead", "ecg")
        if is_voltage or (
            found[2].casefold() in SECONDS_IN and _TIME.fullmatch(name_key(found[1]))
        ):
            name, unit = found[1], found[2]
    key = name_key(name)
    if role == "signal" and (_TIME.fullmatch(key) or key in SECONDS_IN):
        return Column(name, unit or (key if key in SECONDS_IN else None), "time")
    if role == "signal" and _INDEX.fullmatch(key):
        return Column(name, unit, "index")
    if unit is None and millivolts_in(name) is not None and key != "v":  # headed by its unit alone
        name, unit = "", name
    return Column(name, unit or file_unit, role)


def _stated_rate(preamble: str) -> float | None:
    found = _RATE.search(preamble)
    if found is None:
        return None
    is_khz = "khz" in "".join(part or "" for part in found.groups()).lower()
    return float(found[3].replace(",", ".")) * (1000 if is_khz else 1)
