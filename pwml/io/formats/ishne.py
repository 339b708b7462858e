"""ISHNE Holter files, version 1.0, read a span at a time."""

import binascii
import struct
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from pwml.io.files import damaged, read_span, size_of
from pwml.io.leads import TWELVE
from pwml.io.limits import MAX_HEADER_BYTES
from pwml.io.stored import Channel, Floats, Stored, gain_of

_HEADER_BYTES = 522
_MOST_LEADS = 12
_LEADS = dict(enumerate(("X", "Y", "Z", *TWELVE, "ES", "AS", "AI"), start=2))
_LEAD_FAULT = -32768


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the format by its magic number."""
    return head.startswith(b"ISHNE1.0")


def read(path: Path) -> Stored:
    """Open a file. The fields that describe the subject are never decoded."""
    header = read_span(path, 0, _HEADER_BYTES)
    checksum, _, claimed, _, offset = struct.unpack_from("<H4I", header, 8)
    (n_leads,) = struct.unpack_from("<h", header, 156)
    (rate,) = struct.unpack_from("<h", header, 272)
    if not (1 <= n_leads <= _MOST_LEADS and _HEADER_BYTES <= offset <= MAX_HEADER_BYTES):
        raise damaged("its header has an impossible number of leads or start of data")
    codes = struct.unpack_from(f"<{n_leads}h", header, 158)
    resolutions_nv = struct.unpack_from(f"<{n_leads}h", header, 206)

    notes = []
    if checksum and checksum != binascii.crc_hqx(read_span(path, 10, offset - 10), 0xFFFF):
        notes.append("The header does not match its checksum: it is damaged or was edited.")
    held = max(size_of(path) - offset, 0) // (2 * n_leads)
    if claimed == 0 or claimed == held * n_leads:  # some programs count the samples of all leads
        claimed = held
    if held < claimed:
        raise damaged(f"it holds {held:,} of the {claimed:,} samples a lead that its header claims")
    if held > claimed + 1:
        notes.append("The file holds more data than its header claims; the rest is not read.")
    channels = [
        Channel(_LEADS.get(code, ""), "nV", gain_of(max(resolution, 0)), is_ecg=True)
        for code, resolution in zip(codes, resolutions_nv, strict=True)
    ]
    samples = partial(_samples, path, offset, n_leads)
    return Stored(channels, rate if rate > 0 else None, claimed, samples, notes)


def _samples(
    path: Path, offset: int, n_leads: int, columns: Sequence[int], start: int, stop: int
) -> Floats:
    data = read_span(path, offset + 2 * n_leads * start, 2 * n_leads * (stop - start))
    counts = np.frombuffer(data, "<i2").reshape(-1, n_leads).take(columns, axis=1)
    return np.where(counts == _LEAD_FAULT, np.nan, counts)
