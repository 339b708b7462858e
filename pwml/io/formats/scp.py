"""SCP-ECG (EN 1064), versions 1 and 2. Section 1, which describes the patient, is never read."""

import binascii
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged, read_whole
from pwml.io.formats import _huffman
from pwml.io.formats._lead_codes import LEAD_OF_CODE
from pwml.io.formats._pieces import Piece, on_one_timeline
from pwml.io.stored import Channel, Floats, Stored, gain_of, in_memory

_TABLES, _LEADS, _BEATS, _REFERENCE, _RHYTHM = 2, 3, 4, 5, 6
_FILE_HEADER_BYTES, _SECTION_HEADER_BYTES = 6, 16
_MOST_SAMPLES = 5_000_000  # in all leads; a lead has at most 64 kB


class _DecodedSection(NamedTuple):
    resolution_nv: int
    interval_us: int
    leads: list[Floats]


def recognises(path: Path, head: bytes) -> bool:
    """Recognise section 0 by its pointer to itself, since version 1.0 has no signature."""
    points_at_itself = head[8:10] == head[22:24] == b"\0\0" and head[28:32] == b"\7\0\0\0"
    return head[16:22] == b"SCPECG" or points_at_itself


def read(path: Path) -> Stored:
    """Read the rhythm data, adding back the reference beat where it was subtracted."""
    try:
        return _stored(_sections(read_whole(path, limits.MAX_VENDOR_BYTES)))
    except struct.error:
        raise damaged("one of its sections ends early") from None


def _sections(data: bytes) -> dict[int, bytes]:
    (size,) = struct.unpack_from("<I", data, 2)
    if size > len(data):
        raise damaged(f"it holds {len(data):,} of the {size:,} bytes that its header claims")
    is_intact = _matches_checksum(data[:size])
    (length,) = struct.unpack_from("<I", data, _FILE_HEADER_BYTES + 4)
    pointers = data[_FILE_HEADER_BYTES + _SECTION_HEADER_BYTES : _FILE_HEADER_BYTES + length]
    whole_pointers = pointers[: len(pointers) // 10 * 10]
    places = {
        number: (index - 1, length)
        for number, length, index in struct.iter_unpack("<HII", whole_pointers)
        if _TABLES <= number <= _RHYTHM and length > _SECTION_HEADER_BYTES and index
    }
    sections = {}
    for number, (start, length) in places.items():
        section = data[start : start + length]
        if len(section) < length or struct.unpack_from("<H", section, 2) != (number,):
            raise damaged(f"its section {number} is not where its pointer says")
        # Anonymising breaks the file's checksum, but not those of these sections.
        if not (is_intact or section.startswith(b"\0\0") or _matches_checksum(section)):
            raise damaged(f"its section {number} does not match its checksum")
        sections[number] = section[_SECTION_HEADER_BYTES:]
    return sections


def _matches_checksum(block: bytes) -> bool:
    return int.from_bytes(block[:2], "little") == binascii.crc_hqx(block[2:], 0xFFFF)


def _stored(sections: dict[int, bytes]) -> Stored:
    if _LEADS not in sections or _RHYTHM not in sections:
        raise InputError("it has no rhythm data (SCP-ECG section 6). Export it with the waveforms.")
    if struct.unpack_from("<B", sections[_RHYTHM], 5) != (0,):
        raise InputError(
            "it uses SCP-ECG's bimodal compression, which keeps the P wave only at a reduced rate, "
            "or version 3's coding. Export it without loss, as SCP-ECG 2 or another format."
        )
    n_leads, flags = struct.unpack_from("<BB", sections[_LEADS])
    leads = [struct.unpack_from("<IIB", sections[_LEADS], 2 + 9 * i) for i in range(n_leads)]
    firsts = [first for first, _, _ in leads]
    lengths = [last - first + 1 for first, last, _ in leads]
    if min(lengths, default=0) < 1:
        raise damaged("it claims no samples")
    limits.check_limit(sum(lengths), _MOST_SAMPLES, "samples")
    tables = _huffman.read_tables(sections[_TABLES]) if _TABLES in sections else []
    rhythm = _waves(sections[_RHYTHM], tables, lengths)
    for values, length, first in zip(rhythm.leads, lengths, firsts, strict=True):
        if len(values) < length - (first == 0):  # counted from 0, the end may be exclusive
            raise damaged(f"a lead holds {len(values):,} of the {length:,} samples that it claims")
    if flags & 1:
        _add_reference_beats(rhythm, firsts, sections, tables)
    signal = on_one_timeline([Piece(i, firsts[i], values) for i, values in enumerate(rhythm.leads)])
    channels = [
        Channel(LEAD_OF_CODE.get(code, ""), "nV", gain_of(rhythm.resolution_nv), is_ecg=True)
        for _, _, code in leads
    ]
    rate = 1e6 / rhythm.interval_us if rhythm.interval_us else None
    return Stored(channels, rate, len(signal), in_memory(signal))


def _waves(section: bytes, tables: list[_huffman.Table], lengths: list[int]) -> _DecodedSection:
    """Decode section 5 or 6, up to `lengths` samples a lead."""
    resolution_nv, interval_us, order = struct.unpack_from("<HHB", section)
    if order > 2:
        raise damaged("its order of differences is not 0, 1 or 2")
    sizes = struct.unpack_from(f"<{len(lengths)}H", section, 6)
    at, leads = 6 + 2 * len(lengths), []
    for size, length in zip(sizes, lengths, strict=True):
        data = section[at : at + size]
        at += size
        if tables:
            values = np.array(_huffman.decode(data, tables, length), dtype=np.float64)
        else:
            values = np.frombuffer(data, "<i2", min(len(data) // 2, length)).astype(np.float64)
        if order == 2:  # the first two values are samples
            values[1:2] -= 2 * values[:1]
        for _ in range(order):
            values = values.cumsum()
        leads.append(values)
    return _DecodedSection(resolution_nv, interval_us, leads)


def _add_reference_beats(
    rhythm: _DecodedSection,
    firsts: list[int],
    sections: dict[int, bytes],
    tables: list[_huffman.Table],
) -> None:
    if _BEATS not in sections or _REFERENCE not in sections or not rhythm.resolution_nv:
        raise damaged("a reference beat was subtracted from it, but is not in it")
    duration_ms, fiducial, n_beats = struct.unpack_from("<3H", sections[_BEATS])
    length = -(-1000 * duration_ms // max(rhythm.interval_us, 1))
    limits.check_limit(length * len(firsts) * max(n_beats, 1), 10 * _MOST_SAMPLES, "samples")
    reference = _waves(sections[_REFERENCE], tables, [length] * len(firsts))
    if reference.interval_us != rhythm.interval_us:
        raise damaged("its reference beat and its rhythm differ in rate")
    scale = reference.resolution_nv / rhythm.resolution_nv
    for beat in range(n_beats):
        kind, start, centre, end = struct.unpack_from("<H3I", sections[_BEATS], 6 + 14 * beat)
        if kind != 0 or end <= start:  # only beats of the reference's own type were subtracted
            continue
        for values, wave, first in zip(rhythm.leads, reference.leads, firsts, strict=True):
            begin, stop = max(start, first), min(end + 1, first + len(values))
            if begin >= stop:
                continue
            shift = fiducial - 1 - centre  # sample numbers count from 1
            if begin + shift < 0 or stop + shift > len(wave):
                raise damaged("a subtraction zone is longer than its reference beat")
            values[begin - first : stop - first] += scale * wave[begin + shift : stop + shift]
