"""Signals as text or xlsx: one column a lead, and perhaps a column of times."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pwml.errors import InputError, listed
from pwml.io import limits
from pwml.io.files import read_span, read_whole, size_of
from pwml.io.formats import _xml
from pwml.io.formats.delimited.columns import Column, Role
from pwml.io.formats.delimited.layout import (
    Layout,
    find_delimiter,
    find_layout,
    is_comment,
    split_cells,
)
from pwml.io.formats.delimited.time_column import SECONDS_IN, ClockReader, rate_and_places
from pwml.io.leads import is_other_signal
from pwml.io.normalise import RATE_TOLERANCE
from pwml.io.numbers import decimal_mark, parse_numbers
from pwml.io.sheets.rows import Row, head_of, is_workbook, lines_of, worksheets
from pwml.io.stored import Channel, Floats, Stored, in_memory
from pwml.io.text import decode, preview

_HEAD_ROWS = 500
_CHUNK_CELLS = 200_000
_SPACING_ROWS = 2  # so many empty rows are spacing; more are missing samples
_WHOLE_MV_RANGE = 10  # whole numbers that span more than this are no millivolts
_EPOCH_S = (1e9, 4e9)  # Unix time from 2001 to 2096, whose size gives its unit away
Rows = NDArray[np.int64]


def read(path: Path) -> Stored:
    """Read a file that no other format recognises."""
    _refuse_other_formats(path)
    data = read_whole(path, limits.MAX_TEXT_BYTES)
    if is_workbook(data):
        sheet = max(worksheets(data).values(), key=len, default=[])
        width = max((len(cells) for _, cells in sheet), default=0)
        limits.check_limit(width, limits.MAX_CHANNELS, "columns")
        sheet = [(row, cells + [""] * (max(width, 1) - len(cells))) for row, cells in sheet]
        layout = find_layout([cells for _, cells in sheet[:_HEAD_ROWS]], ",")
        return _stored(layout, *_parse(iter(sheet[layout.start :]), layout, "."))
    text, _ = decode(data)
    del data
    lines = head_of(lines_of(text), _HEAD_ROWS)
    delimiter = find_delimiter(lines)
    head = [split_cells(line, delimiter) for line in lines]
    layout = find_layout(head, delimiter)
    decimal = decimal_mark((cell for row in head[layout.start :] for cell in row), delimiter)
    body = text[sum(map(len, lines[: layout.start])) :].rstrip("\n")
    del text
    parsed = _parse_plain(body, layout, delimiter, decimal)
    if parsed is None:
        rows = enumerate(
            (split_cells(line, delimiter) for line in lines_of(body)), layout.start + 1
        )
        parsed = _parse(rows, layout, decimal)
    return _stored(layout, *parsed)


def _refuse_other_formats(path: Path) -> None:
    head = read_span(path, 0, min(size_of(path), 4096))
    if is_workbook(head):
        return
    if _xml.root_name(head) is not None:
        raise InputError(
            "it is XML, but not GE MUSE, Philips Sierra or HL7 aECG. Export it as one."
        )
    if re.search(r"[\0-\x08]", preview(head)):
        raise InputError(
            "it is in no format that pwml reads, or is damaged. A WFDB signal file needs its .hea "
            "beside it. Export it as WFDB, EDF or CSV, or register a reader for it."
        )


def _parse_plain(
    body: str, layout: Layout, delimiter: str, decimal: str
) -> tuple[Floats, Rows] | None:
    """The fast way, for full rows of nothing but numbers; None for any other file."""
    if decimal == "," and delimiter != "," and "." not in body:
        body = body.replace(",", ".")
    elif decimal != ".":
        return None
    try:
        separator = None if delimiter == " " else delimiter
        values = np.loadtxt(lines_of(body), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (body.count("\n") + 1, len(layout.columns)):
        return None
    return values, np.arange(len(values)) + layout.start + 1


def _parse(rows: Iterator[Row], layout: Layout, decimal: str) -> tuple[Floats, Rows]:
    """Return the values and row numbers of the rows that are not empty."""
    width, n_cells = len(layout.columns), 0
    clocks = [ClockReader() for _ in layout.columns]
    blocks, numbers = [np.empty((0, width))], [np.empty(0, np.int64)]
    filled = (row for row in rows if any(row[1]) and not is_comment(row[1]))
    while chunk := list(islice(filled, _CHUNK_CELLS // width)):
        n_cells += len(chunk) * width
        limits.check_limit(n_cells, limits.MAX_LOADED_VALUES, "samples")
        for row, cells in chunk:
            if len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"row {row} has {len(cells)} cells where the others have {width}. "
                    "The file is truncated or damaged: correct or export it again."
                )
        at = [row for row, _ in chunk]
        block = np.full((len(chunk), width), np.nan)
        for index, column in enumerate(layout.columns):
            cells = [row[index] for _, row in chunk]
            if column.role == "clock":
                block[:, index] = clocks[index].seconds(cells, at)
            elif column.role != "text":
                block[:, index] = parse_numbers(cells, at, column.name or f"{index + 1}", decimal)
        blocks.append(block)
        numbers.append(np.array(at))
    return np.vstack(blocks), np.concatenate(numbers)


def _stored(layout: Layout, values: Floats, rows: Rows) -> Stored:
    columns = list(layout.columns)
    if len(values) < max(len(columns), 2):
        raise InputError("it has too few rows. Give one row a sample and one column a lead.")
    if len(columns) > 1 and columns[0].role == "signal" and not columns[0].name:
        columns[0] = replace(columns[0], role=_unnamed_role(values[:, 0]))
    leads = [index for index, column in enumerate(columns) if column.role == "signal"]
    notes = []
    if text := [column.name for column in columns if column.role == "text" and column.name]:
        notes.append(f"Columns of text are left out: {listed(text)}.")
    rate, why, places = layout.rate, "it has no `time` column to give its sampling rate", None
    clocks = [index for index, column in enumerate(columns) if column.role in ("time", "clock")]
    timing = [i for i in clocks if values[0, i] != values[-1, i]] or clocks
    if timing:
        try:
            timed, places = _timed(columns[timing[0]], values[:, timing[0]], rows)
        except InputError as error:
            why = str(error).rstrip(".")
            notes.append("The time column is not used: rows are taken as consecutive samples.")
        else:
            why = f"it states {rate} Hz, but its time column gives {timed:g} Hz"
            agrees = rate is None or math.isclose(rate, timed, rel_tol=RATE_TOLERANCE)
            rate = (rate or timed) if agrees else None
    if places is None:
        skipped = np.diff(rows, prepend=layout.start) - 1
        places = (1 + np.where(skipped > _SPACING_ROWS, skipped, 0)).cumsum() - 1
        if ((skipped > 0) & (skipped <= _SPACING_ROWS)).any():
            notes.append("Single empty rows are skipped. Write NaN for a missing sample.")
    signal = values[:, leads]
    channels = _channels([columns[index] for index in leads], signal)
    if places[-1] >= len(signal):
        limits.check_limit(
            (places[-1] + 1) * len(leads), limits.MAX_LOADED_VALUES // 5, "samples, gaps included"
        )
        notes.append("Jumps in time, or runs of empty rows, are kept as gaps.")
        signal = np.full((places[-1] + 1, len(leads)), np.nan)
        signal[places] = values[:, leads]
    return Stored(channels, rate, len(signal), in_memory(signal), notes, why)


def _unnamed_role(values: Floats) -> Role:
    """No ECG rises at every sample: such a column counts rows or seconds."""
    if not (np.isfinite(values).all() and (values[1:] > values[:-1]).all()):
        return "signal"
    return "index" if (values == np.rint(values)).all() else "time"


def _timed(column: Column, times: Floats, rows: Rows) -> tuple[float, Rows]:
    epoch = (u for u in ("ms", "us", "ns") if _EPOCH_S[0] < times[0] * SECONDS_IN[u] < _EPOCH_S[1])
    unit = "s" if column.role == "clock" else (column.unit or next(epoch, "s")).casefold()
    if unit not in SECONDS_IN:
        raise InputError(f"its time column is in {column.unit!r}, not in s or ms")
    rate, places = rate_and_places(times * SECONDS_IN[unit], rows)
    if not limits.MIN_RATE_HZ <= rate <= limits.MAX_RATE_HZ:
        raise InputError(
            f"its time column, read in {unit}, gives {rate:g} Hz. If it is in another unit, "
            "head it like `time (ms)`"
        )
    return rate, places


def _channels(columns: Sequence[Column], signal: Floats) -> list[Channel]:
    """Without a unit, values are mV, unless they are all whole numbers and so counts."""
    is_whole, spread, channels = True, 0.0, []
    for column, values in zip(columns, signal.T, strict=True):
        present = values[np.isfinite(values)]
        is_lead = False if not (column.name or len(present)) else None
        channels.append(Channel(column.name, column.unit or "mV", is_ecg=is_lead))
        if column.unit is None and len(present) and not is_other_signal(column.name):
            is_whole = is_whole and bool((present == np.rint(present)).all())
            spread = max(spread, float(present.max()) - float(present.min()))
    if is_whole and spread > _WHOLE_MV_RANGE:
        pairs = zip(channels, columns, strict=True)
        return [replace(channel, unit=column.unit or "counts") for channel, column in pairs]
    return channels
