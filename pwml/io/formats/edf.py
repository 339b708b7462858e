"""EDF, EDF+ and BDF, continuous or not, read a span at a time (edfplus.info/specs).

edfio is not used to read: it loads BDF whole, joins the pieces of EDF+D, and reads a truncated
file in part.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged, read_span, size_of
from pwml.io.formats.wfdb.samples import unpack
from pwml.io.stored import Channel, Floats, Stored, count, number

_EDF, _BDF = b"0       ", b"\xffBIOSEMI"
_HEADER_BYTES = 256  # and as many for each signal
# The signals' fields, with the width of each.
_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filter": 80,
    "number of samples": 8,
}
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"([-+]\d+\.?\d*)[\x14\x15]")
_ONSET_BYTES = 48
_BLOCK_BYTES = 2**24


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the version field, with no line end after it: a text file may start with 0 too."""
    return head.startswith(_BDF) or (head.startswith(_EDF) and b"\n" not in head[:_HEADER_BYTES])


def read(path: Path) -> Stored:
    """Open a file. The patient and recording fields are never decoded."""
    header = read_span(path, 0, _HEADER_BYTES)
    n_signals = count(_text(header[252:256]), "number of signals")
    limits.check_limit(n_signals, limits.MAX_CHANNELS, "channels")
    offset = _HEADER_BYTES * (n_signals + 1)
    if not n_signals or count(_text(header[184:192]), "header size") != offset:
        raise damaged("its header's size does not fit its number of signals")
    signals = _signal_fields(read_span(path, _HEADER_BYTES, offset - _HEADER_BYTES), n_signals)
    lengths = [count(signal["number of samples"], "number of samples") for signal in signals]
    record_s = number(_text(header[244:252]), "record duration")
    kept = [i for i, signal in enumerate(signals) if signal["label"] not in _ANNOTATIONS]
    if not kept:
        raise InputError("it holds no signal, only annotations. Give the file of the recording.")
    if record_s <= 0 or not all(lengths):
        raise damaged("its data records hold no signal")

    sample_bytes = 3 if header.startswith(_BDF) else 2
    places = [sample_bytes * place for place in accumulate(lengths, initial=0)]
    file = _Records(path, offset, places[-1], sample_bytes)
    n_records, notes = _count_records(file, number(_text(header[236:244]), "number of records"))
    pieces = [(0, 0.0)]
    if header[193:197] == b"DF+D":
        clock = next((i for i in range(n_signals) if i not in kept), None)
        if clock is None:
            raise damaged("it is discontinuous, but has no annotations to give its times")
        width = min(_ONSET_BYTES, places[clock + 1] - places[clock])
        pieces = _pieces(file.onsets(places[clock], width, n_records), record_s, max(lengths))
        if len(pieces) > 1:
            notes.append("The recording has interruptions, which are kept as gaps.")

    frames = math.gcd(*(lengths[i] for i in kept))  # in a data record
    last_record, last_start = pieces[-1]
    timeline = _Timeline(file, [(places[i], lengths[i]) for i in kept], frames, pieces, n_records)
    return Stored(
        [_channel(signals[i], lengths[i] // frames) for i in kept],
        float(f"{frames / record_s:.12g}"),
        math.ceil(round((last_start + n_records - last_record) * frames, 3)),
        timeline.read,
        notes,
    )


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _signal_fields(data: bytes, n_signals: int) -> list[dict[str, str]]:
    starts = accumulate((n_signals * width for width in _FIELDS.values()), initial=0)
    layout = list(zip(_FIELDS.items(), starts, strict=False))
    return [
        {name: _text(data[at + i * size : at + (i + 1) * size]) for (name, size), at in layout}
        for i in range(n_signals)
    ]


def _channel(fields: dict[str, str], per_frame: int) -> Channel:
    low, high, digital_low, digital_high = (number(fields[k], k) for k in list(_FIELDS)[3:7])
    if low == high or digital_low == digital_high:
        return Channel(fields["label"], fields["unit"], None, 0.0, per_frame)
    gain = (digital_high - digital_low) / (high - low)
    return Channel(fields["label"], fields["unit"], gain, digital_low - low * gain, per_frame)


@dataclass(frozen=True)
class _Records:
    """The data records of a file; sizes are in bytes."""

    path: Path
    offset: int
    size: int
    sample_size: int

    def read(self, signals: Sequence[tuple[int, int]], start: int, stop: int) -> Floats:
        """Return samples x signals, for signals of one rate given as (place, samples a record)."""
        length, blocks = signals[0][1], []
        first, last = start // length, -(-stop // length)
        step = max(_BLOCK_BYTES // self.size, 1)
        for at in range(first, last, step):
            data = read_span(
                self.path, self.offset + at * self.size, min(step, last - at) * self.size
            )
            records = np.frombuffer(data, np.uint8).reshape(-1, self.size)
            own = (records[:, place : place + length * self.sample_size] for place, _ in signals)
            blocks.append(np.column_stack([unpack(o.tobytes(), 8 * self.sample_size) for o in own]))
        return np.vstack(blocks)[start - first * length : stop - first * length].astype(np.float64)

    def onsets(self, place: int, width: int, n_records: int) -> list[float]:
        """Return the time in seconds with which each record's annotations begin."""
        onsets = []
        with self.path.open("rb", buffering=0) as file:
            for record in range(n_records):
                file.seek(self.offset + record * self.size + place)
                if not (found := _ONSET.match(file.read(width))):
                    raise damaged(f"data record {record + 1} has no start time")
                onsets.append(float(found[1]))
        return onsets


def _count_records(file: _Records, claimed: float) -> tuple[int, list[str]]:
    held, rest = divmod(size_of(file.path) - file.offset, file.size)
    if claimed == -1:  # the recorder never closed the file
        return held, ["The file was not closed and ends within a data record."] if rest else []
    if not 0 <= claimed <= held:
        raise damaged(
            f"it holds {held:,} of the {claimed:,.0f} data records that its header claims"
        )
    more = ["The file holds more data than its header claims; the rest is not read."]
    return int(claimed), more if held > claimed else []


def _pieces(onsets: list[float], record_s: float, length: int) -> list[tuple[int, float]]:
    """Return each unbroken piece's first record, and its start in record durations."""
    pieces = [(0, 0.0)]
    for record in range(1, len(onsets)):
        slip_samples = ((onsets[record] - onsets[record - 1]) / record_s - 1) * length
        if slip_samples < -1:
            raise damaged(f"data record {record + 1} starts before the one ahead of it ends")
        if round(slip_samples, 2) >= 1:  # less is the rounding of the onsets
            limits.check_limit(onsets[record] - onsets[0], limits.MAX_DURATION_S, "seconds")
            pieces.append((record, (onsets[record] - onsets[0]) / record_s))
    return pieces


@dataclass(frozen=True)
class _Timeline:
    """Puts the pieces at their times, with NaN between them."""

    file: _Records
    signals: list[tuple[int, int]]
    frames: int
    pieces: list[tuple[int, float]]
    n_records: int

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        signals = [self.signals[column] for column in columns]
        length = signals[0][1]
        start, stop = start * length // self.frames, stop * length // self.frames
        values = np.full((stop - start, len(columns)), np.nan)
        found = bisect_right(self.pieces, start, key=lambda piece: round(piece[1] * length))
        for at in range(found - 1, len(self.pieces)):
            record, begins = self.pieces[at][0], round(self.pieces[at][1] * length)
            following = self.pieces[at + 1][0] if at + 1 < len(self.pieces) else self.n_records
            if begins >= stop:
                break
            first, last = max(start, begins), min(stop, begins + (following - record) * length)
            if first < last:
                shift = record * length - begins
                block = self.file.read(signals, first + shift, last + shift)
                values[first - start : last - start] = block
        return values
