"""Numbers as people type them: decimal commas, grouped digits and words for missing."""

import math
import re
from collections.abc import Iterable, Sequence
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from pwml.errors import InputError
from pwml.io.stored import Floats
from pwml.io.text import FULL_WIDTH

# What SPSS, Stata and SAS write for a missing value.
MISSING_MARKS = frozenset({"#null!", ".", "._", *(f".{letter}" for letter in ascii_lowercase)})
NOT_AVAILABLE = MISSING_MARKS | {"", "na", "n/a", "#n/a", "<na>", "nan", "null"}
_NO_NUMBER = NOT_AVAILABLE | {"none", "n.a.", "-nan", "-", "--", "–", "—", "?", "missing"}
_PLAIN = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|infinity)", re.ASCII | re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)  # 1,234: a fraction or a thousand
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009\u2019", "--   '") | FULL_WIDTH
_UNIT = (
    r"(?:[mµμun]?(?:s|v)(?:[·*×. ]?ms)?|msec|sec|min|bpm|hz|[mc]m[²2]?|ml(?:/m[²2])?|kg(?:/m[²2])?"
)
_UNIT += r"|mmhg|years?|yrs?|months?|days?|deg|°|%)"
_QUANTITY = re.compile(rf"(\()?([-+−]?[\d.,]{{1,30}})\s?({_UNIT})?(?(1)\))", re.I)
_LONGEST = 400  # characters; the largest float has 309 digits


def is_missing(cell: str) -> bool:
    """Return whether a cell of a column of numbers marks a missing value."""
    return cell.casefold() in _NO_NUMBER


def is_number(cell: str) -> bool:
    """Return whether a cell is a number in some convention."""
    text = cell.translate(_TYPOGRAPHY)
    return len(text) < _LONGEST and bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


class Quantity(NamedTuple):
    """A cell such as `101 ms`, or an accountant's `(940)`, split into its parts."""

    number: str
    unit: str
    in_brackets: bool


def split_quantity(cell: str) -> Quantity:
    """Return a cell's number without its unit and brackets; any other cell as it is."""
    found = _QUANTITY.fullmatch(cell)
    return (
        Quantity(found[2], found[3] or "", bool(found[1])) if found else Quantity(cell, "", False)
    )


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some cell uses beyond doubt as its decimal mark."""
    marks = set()
    for cell in cells:
        if ("," in cell or "." in cell) and is_number(cell):
            text = cell.translate(_TYPOGRAPHY)
            if grouped := _GROUPED.fullmatch(text):
                marks.add(grouped[2])
            else:
                marks.add("," if "," in text else ".")
    return marks - {None}


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """Return the decimal mark of a file, or "" where it shows both."""
    marks = decimal_marks(cells)
    if not marks:
        return ";" if delimiter == ";" else "."
    return marks.pop() if len(marks) == 1 else ""


def parse_numbers(cells: Sequence[str], rows: Sequence[int], column: str, decimal: str) -> Floats:
    """Return a column's numbers, NaN where missing. `decimal` is the file's `decimal_mark`."""
    joined = "".join(cells)
    if decimal == "." and joined.isascii() and "_" not in joined:
        try:
            return np.array([float(cell) if cell else math.nan for cell in cells])
        except ValueError:
            pass  # commas, words for missing, or a fault to name
    marks = decimal_marks(cells)
    grouping = {
        found[1]
        for cell in cells
        if (found := _GROUPED.fullmatch(cell)) and not _EITHER.fullmatch(cell)
    }
    if marks:
        decimal = marks.pop() if len(marks) == 1 else ""
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if is_missing(cell):
            continue
        where = f"row {rows[index]}, column {column!r}"
        if not is_number(cell):
            raise InputError(f"{where}: {cell[:40]!r} is not a number. Correct or empty the cell.")
        text = cell.translate(_TYPOGRAPHY)
        either, grouped = _EITHER.fullmatch(text), _GROUPED.fullmatch(text)
        if either and either[1] not in grouping:
            # With nothing but semicolons to go by, only a round 1.000 looks like a thousand.
            is_fraction = either[1] == decimal or (decimal == ";" and not text.endswith("00"))
            if not is_fraction:
                raise InputError(
                    f"{where}: {cell} is ambiguous, as the {either[1]!r} may mark decimals or "
                    "thousands. Use one decimal mark in the file, and no thousands separator."
                )
        elif grouped:
            text = text.replace(grouped[1], "")
        values[index] = float(text.replace(",", "."))
    return values
