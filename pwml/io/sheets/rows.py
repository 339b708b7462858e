"""Rows of cells from delimited text or a workbook, each with its row number in the file."""

import csv
import datetime
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import ParseError

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.text import tidy

Row = tuple[int, list[str]]
DELIMITERS = ("\t", ";", ",", "|")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_HEAD_CHARACTERS, _LEAST_HEAD_LINES = 2**18, 12
# What openpyxl and zipfile raise for a broken workbook.
_BROKEN = (
    *(zipfile.BadZipFile, zlib.error, ParseError, EOFError, OSError, SyntaxError, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError, OverflowError),
)


def lines_of(text: str) -> Iterator[str]:
    """Yield lines with their ends, without copying the whole text."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start) + 1 or len(text)
        limits.check_limit(stop - start, limits.MAX_LINE_CHARACTERS, "characters in a line")
        yield text[start:stop]
        start = stop


def head_of(lines: Iterator[str], most: int) -> list[str]:
    """Take lines until `most` hold something, or fewer where they are very long."""
    head, size, n_filled = [], 0, 0
    for line in lines:
        head.append(line)
        size += len(line)
        n_filled += bool(line.strip(",;| \t\n"))
        if n_filled == most or (size > _HEAD_CHARACTERS and len(head) >= _LEAST_HEAD_LINES):
            break
    return head


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, forgiving stray quotes. A space stands for any blanks."""
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    if '"' not in line and line.isascii():
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(
            csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), []
        )
    except csv.Error:
        cells = line.split(delimiter)
    return [tidy(cell) for cell in cells]


def text_rows(lines: Iterator[str], delimiter: str, first_row: int) -> Iterator[Row]:
    """Yield rows of tidy cells. A quote that is never closed would swallow rows, and is refused."""
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(watched(), delimiter=delimiter, skipinitialspace=True)
    row = first_row
    try:
        for cells in reader:
            spans_lines = first_row + reader.line_num - row > 1
            if ended or (spans_lines and any(_holds_rows(c, delimiter, cells) for c in cells)):
                raise csv.Error
            yield row, [tidy(cell) for cell in cells]
            row = first_row + reader.line_num
    except csv.Error:
        raise InputError(
            f'row {row} opens a quote (") that it does not close, or has a huge cell. Correct it.'
        ) from None


def _holds_rows(cell: str, delimiter: str, cells: list[str]) -> bool:
    """Return whether a cell spans whole rows, as it does between two stray quotes."""
    return "\n" in cell and cell.count(delimiter) >= max(len(cells) - 1, 1)


def is_workbook(data: bytes) -> bool:
    """Return whether the bytes start as an xlsx file does."""
    if data.startswith(_OLD_EXCEL):
        raise InputError("it is an old or encrypted Excel file. Save it as xlsx or CSV.")
    return data.startswith(_ZIP)


def worksheets(data: bytes) -> dict[str, list[Row]]:
    """Return the rows of each visible worksheet, with cells as Excel shows their values."""
    import openpyxl

    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            unzipped = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(unzipped, len(data))
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles
            book = openpyxl.load_workbook(
                BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            return {s.title: _sheet_rows(s) for s in book.worksheets if s.sheet_state == "visible"}
    except InputError:
        raise
    except _BROKEN:
        raise InputError(
            "it is a zip archive but no readable xlsx workbook. Unpack it, or save it again as "
            "xlsx or CSV."
        ) from None


def _sheet_rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly, and rows would be lost
    rows, n_cells = [], 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        n_cells += len(cells)
        limits.check_limit(number, limits.MAX_ROWS, "rows")
        limits.check_limit(n_cells, limits.MAX_CELLS // 10, "cells in a worksheet")
        rows.append((number, ["" if cell.value is None else _shown(cell) for cell in cells]))
    return rows


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if not (float(value).is_integer() and abs(value) < 2**53):
            return repr(value)
        padded = re.fullmatch("0+", cell.number_format or "")  # 7 in the format 000 shows as 007
        return f"{int(value):0{len(padded[0]) if padded else 1}d}"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return tidy(str(value))
