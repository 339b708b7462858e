"""Tables of text, from CSV, TSV, xlsx, SPSS, Stata and parquet files as people save them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from os import PathLike
from pathlib import Path

import pandas as pd

from pwml.errors import InputError, listed, unknown_name
from pwml.io import limits
from pwml.io.files import UnreadableFile, damaged, naming, read_whole
from pwml.io.numbers import decimal_mark, is_missing, is_number, parse_numbers, split_quantity
from pwml.io.sheets.frames import frame_at
from pwml.io.sheets.rows import (
    DELIMITERS,
    Row,
    head_of,
    is_workbook,
    lines_of,
    split_line,
    text_rows,
    worksheets,
)
from pwml.io.sheets.typed_files import read_typed
from pwml.io.sheets.writer import unescape
from pwml.io.text import decode, name_key

_HEAD_ROWS = 200  # the header is looked for this far down
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_LONGEST_SHOWN = 80  # characters
_CHUNK_CELLS = 500_000
HeaderKey = str | Callable[[str], int] | None
"""A column that marks the header: its name, or a score for each name, which is 0 for others."""


def read_table(
    path: str | PathLike[str], key: HeaderKey = None, *, of_features: bool = False
) -> pd.DataFrame:
    """Return a table's cells as text, NaN where empty, indexed by their row in the file.

    The header is the first row with the column `key`, or else the first full row.
    `attrs["notes"]` holds notices for the user. `of_features` refuses a row that ends early,
    and more columns than a study can analyse.
    `attrs["codes"]` and `attrs["titles"]` are those of a `TypedTable`.
    """
    with naming(str(path)):
        data = frame_at(Path(path)) or read_whole(Path(path), limits.MAX_TEXT_BYTES)
        notes: list[str]
        if typed := read_typed(data):
            rows, notes, delimiter = iter(typed.rows), [], None
        elif is_workbook(data):
            rows, notes = _from_workbook(data, key)
            delimiter = None
        else:
            text, notes = decode(data)
            del data
            rows, delimiter = _from_text(text, key)
        head = list(islice(rows, _HEAD_ROWS))
        frame = _frame(chain(head, rows), notes, delimiter is not None, of_features)
    cells = (cell for _, row in head[1:] for cell in row[:_HEAD_ROWS])
    frame.attrs = {
        "notes": notes,
        "decimal": "." if typed else decimal_mark(cells, delimiter or ","),
        "codes": typed.codes if typed else {},
        "titles": typed.titles if typed else {},
    }
    return frame


def to_numbers(column: "pd.Series[str]", source: str | PathLike[str]) -> "pd.Series[float]":
    """Return a column of `read_table` as floats; an error names `source`, the row and the cell."""
    decimal = column.attrs.get("decimal", ".")
    with naming(str(source)):
        cells = column.to_numpy(dtype=object, na_value="").tolist()
        values = parse_numbers(cells, column.index, str(column.name), decimal)
    return pd.Series(values, index=column.index, name=column.name, dtype=float)


def to_measurements(
    column: "pd.Series[str]", source: str | PathLike[str], notes: list[str]
) -> "pd.Series[float]":
    """Like `to_numbers`, but all cells may end in one unit, and brackets may stand for a minus."""
    try:
        return to_numbers(column, source)
    except InputError:
        cells = {
            row: split_quantity(cell)
            for row, cell in column.dropna().items()
            if not is_missing(cell)
        }
        bracketed = [row for row, cell in cells.items() if cell.in_brackets]
        has_sign = any(cell.number[0] in "-−" for cell in cells.values())
        units = {cell.unit for cell in cells.values()}
        if len(units) > 1 and "" not in units:
            first = next(iter(cells.values())).unit
            row = next(row for row, cell in cells.items() if cell.unit != first)
            raise UnreadableFile(
                f"{source}, row {row}, column {column.name!r}: {column[row]!r} is not in {first}, "
                "as the cells above are. Give one unit."
            ) from None
        if len(units) > 1 or (bracketed and has_sign):
            raise
    bare = pd.Series({row: cell.number for row, cell in cells.items()}, name=column.name)
    bare.attrs = column.attrs
    numbers = to_numbers(bare, source).reindex(column.index)
    if bracketed:
        notes.append(f"In {column.name!r}, numbers in brackets are taken as negative.")
        numbers.loc[bracketed] *= -1
    return numbers


def find_column(columns: Iterable[str], name: str) -> str | None:
    """Return the column called `name`, whatever its case or spacing."""
    names = list(columns)
    if name in names:
        return name
    found = [column for column in names if name_key(column) == name_key(name)]
    if len(found) > 1:
        raise InputError(f"the columns {listed(map(repr, found))} all match {name!r}. Rename one.")
    return found[0] if found else None


def require_column(frame: pd.DataFrame, name: str, source: str | PathLike[str]) -> str:
    """Return the column called `name`, or an error that suggests the nearest one."""
    with naming(str(source)):
        found = find_column(frame.columns, name)
    if found is None and name_key(name) == name_key(frame.attrs.get("subject", "subject")):
        found = find_column(frame.columns, "subject")  # the column of IDs, before it was renamed
    if found is None:
        shown = [column[:_LONGEST_SHOWN] for column in frame.columns]
        raise UnreadableFile(f"{source}: {unknown_name('column', name, shown)}")
    return found


def _header_index(rows: Sequence[list[str]], key: HeaderKey) -> tuple[int, int | None]:
    """Return the score of `key`, which is 0 if it was not found, and the header's position."""
    filled = [sum(map(bool, cells)) for cells in rows]
    comment = [bool(cells) and cells[0].startswith("#") and cells[0] != "#" for cells in rows]
    widths = Counter(n for n, skip in zip(filled, comment, strict=True) if n and not skip)
    usual = max(widths, key=lambda n: (widths[n], n), default=0)
    if key is not None:
        score = key if callable(key) else lambda name: int(name_key(name) == key)
        # A line such as "Subject:,pilot study" may come before the header.
        for i in sorted(range(len(rows)), key=lambda i: (comment[i], filled[i] < usual - 1)):
            names = (cell.lstrip("# ") for cell in rows[i][: limits.MAX_COLUMNS])
            if filled[i] >= min(usual, 2) and (best := max(map(score, names), default=0)):
                return best, i
    full = (i for i, n in enumerate(filled) if n and n >= usual - (usual > 2) and not comment[i])
    return 0, next(full, None)


def _from_text(text: str, key: HeaderKey) -> tuple[Iterator[Row], str]:
    limits.check_limit(text.count("\n"), limits.MAX_ROWS, "rows")
    lines = lines_of(text)
    head = head_of(lines, _HEAD_ROWS)
    stated = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.I) if head else None
    if stated:  # Excel's way to name the delimiter
        head[0] = "\n"
    best = None
    for delimiter in [stated[1]] if stated and stated[1] in DELIMITERS else DELIMITERS:
        rows = [split_line(line, delimiter) for line in head]
        has_key, index = _header_index(rows, key)
        if index is not None:
            width = len(rows[index])
            # Decimal commas split rows too, but they leave the header above them whole.
            score = (bool(has_key), width > 1, -index if has_key else 0, _fit(rows, index), width)
            if best is None or score > best[0]:
                best = score, index, delimiter
    if best is None:
        raise InputError("it is empty. It needs a header and at least one row.")
    _, index, delimiter = best
    return text_rows(chain(head[index:], lines), delimiter, index + 1), delimiter


def _fit(rows: list[list[str]], header: int) -> int:
    return sum(len(cells) == len(rows[header]) for cells in rows[header:])


def _from_workbook(data: bytes, key: HeaderKey) -> tuple[Iterator[Row], list[str]]:
    found = []
    for title, rows in worksheets(data).items():
        has_key, index = _header_index([cells for _, cells in rows[:_HEAD_ROWS]], key)
        if index is not None:
            found.append((has_key, title, rows[index:]))
    if not found:
        raise InputError("it is empty. It needs a header and at least one row.")
    best = max(score for score, _, _ in found)
    fitting = [sheet for sheet in found if sheet[0] == best]
    _, title, rows = fitting[0]
    several = [f"Only the worksheet {title!r} is read, the first of {len(fitting)} with a table."]
    return iter(rows), several if len(fitting) > 1 else []


def _frame(rows: Iterator[Row], notes: list[str], is_text: bool, of_features: bool) -> pd.DataFrame:
    _, header = next(rows)
    limits.check_limit(len(header), limits.MAX_COLUMNS, "columns")
    if of_features and len(header) > limits.MAX_FEATURES:
        raise InputError(
            f"it has {len(header):,} columns, and pwml's limit for a table of features is "
            f"{limits.MAX_FEATURES:,}. Keep the columns that the question is about. If each "
            "subject is a column, transpose the table."
        )
    names = [" ".join(unescape(name).split()) for name in header]
    if names[0].startswith("#") and names[0] != "#":
        names[0] = names[0].lstrip("# ")
    if repeated := [name for name, n in Counter(names).items() if name and n > 1]:
        raise InputError(f"it has more than one column called {repeated[0]!r}. Rename one.")
    width, n_named = len(names), max(i for i, name in enumerate(names, 1) if name or i == 1)
    chunks, short, n_rows = [], [], 0
    chunk: dict[int, list[str]] = {}
    for number, cells in rows:
        filled = len(cells) - cells.count("")
        if not filled or cells == header or (filled == 1 < width and cells[0].startswith("# ")):
            continue
        if is_text and any(cells[width:]):
            raise InputError(
                f"row {number} has {len(cells)} cells under a header of {width}. Put quotes round "
                "a cell that holds the delimiter, such as a decimal comma, or name the column."
            )
        if is_text and len(cells) < n_named:
            if of_features:
                raise damaged(f"row {number} has fewer cells than the header")
            short.append(number)
        chunk[number] = cells[:width] + [""] * (width - len(cells))
        n_rows += 1
        limits.check_limit(n_rows * width, limits.MAX_CELLS, "cells")
        if len(chunk) * width >= _CHUNK_CELLS:
            chunks.append(_chunk_frame(chunk, width))
            chunk = {}
    frame = pd.concat([*chunks, _chunk_frame(chunk, width)])
    if len(frame) > 1 and _is_units(*(frame.iloc[i].fillna("").tolist() for i in (0, 1))):
        notes.append(f"Row {frame.index[0]} is taken as the columns' units and left out.")
        frame = frame.iloc[1:]
    last = frame.iloc[-1].fillna("").tolist() if len(frame) > 1 else [""]
    if last[0].casefold().rstrip(":") in _SUMMARIES and "" in last[:n_named]:
        notes.append(f"The last row, {last[0]!r}, is taken as a summary and left out.")
        frame = frame.iloc[:-1]
    unnamed = [i + 1 for i, name in enumerate(names) if not name and frame[i].notna().any()]
    if unnamed:
        notes.append(f"Columns with no name are left out: number {listed(unnamed)}.")
    if short:
        notes.append(
            f"Rows with fewer cells than the header are taken as empty at the end: {listed(short)}."
            " Check that the file is not truncated and that no cell was skipped."
        )
    frame.columns = pd.Index(names)
    return frame.loc[:, [bool(name) for name in names]]


def _is_units(cells: list[str], below: list[str]) -> bool:
    """Return whether a row gives units: no subject, and words where the next row has numbers."""
    over = [
        c for c, b in zip(cells, below, strict=True) if c and is_number(split_quantity(b).number)
    ]
    is_nameless = name_key(cells[0]) in ("", "_", "unit", "units")
    has_number = any(is_number(split_quantity(cell).number) for cell in cells)
    return is_nameless and not has_number and not all(map(is_missing, over))


def _chunk_frame(chunk: dict[int, list[str]], width: int) -> pd.DataFrame:
    cells = [
        [(unescape(cell) if cell[0] == "'" else cell) if cell else None for cell in row]
        for row in chunk.values()
    ]
    index = pd.Index(list(chunk), dtype="int64")
    return pd.DataFrame(cells, index=index, columns=range(width), dtype=str)
