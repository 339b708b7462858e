"""AliveCor Kardia's .atc files, as in the maker's ATC File Format Specification 1.7."""

import struct
from pathlib import Path

import numpy as np

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged, read_whole
from pwml.io.leads import TWELVE
from pwml.io.stored import Channel, Stored, gain_of, in_memory, stack

_SIGNATURE = b"ALIVE\0\0\0"
_FIRST_BLOCK = 12
_BLOCK = struct.Struct("<4sI")  # its name and the bytes of its data, after which comes a checksum
_CHECKSUM = struct.Struct("<I")
_FORMAT = struct.Struct("<BHH")  # coding, rate in Hz, nV a count
_LEADS = {f"ecg{mark}".encode(): lead for mark, lead in zip(" 23456789abc", TWELVE, strict=True)}
_MOST_BLOCKS = 1000
_SIXTEEN_BITS = 1
_MISSING = 32767


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the format by its signature."""
    return head.startswith(_SIGNATURE)


def read(path: Path) -> Stored:
    """Read the leads. The block that describes the phone and the recording is never decoded."""
    blocks = _blocks(read_whole(path, limits.MAX_VENDOR_BYTES))
    if len(blocks.get(b"fmt ", b"")) < _FORMAT.size:
        raise damaged("it has no format block")
    coding, rate, resolution_nv = _FORMAT.unpack_from(blocks[b"fmt "])
    if coding != _SIXTEEN_BITS:
        raise InputError("its samples are not of 16 bits, the only published coding.")
    leads = {lead: blocks[name] for name, lead in _LEADS.items() if name in blocks}
    if any(len(data) % 2 for data in leads.values()):
        raise damaged("its waveform ends within a sample")
    values = stack([np.frombuffer(data, "<i2") for data in leads.values()])
    values[values == _MISSING] = np.nan
    channels = [Channel(lead, "nV", gain_of(resolution_nv), is_ecg=True) for lead in leads]
    return Stored(channels, rate or None, len(values), in_memory(values))


def _blocks(data: bytes) -> dict[bytes, bytes]:
    blocks: dict[bytes, bytes] = {}
    at = _FIRST_BLOCK
    for _ in range(_MOST_BLOCKS):
        if at == len(data):
            return blocks
        if at + _BLOCK.size > len(data):
            break
        name, size = _BLOCK.unpack_from(data, at)
        end = at + _BLOCK.size + size
        if end + _CHECKSUM.size > len(data):
            break
        total = int(np.frombuffer(data, np.uint8, end - at, at).sum(dtype=np.uint32))
        if (name in _LEADS or name == b"fmt ") and (total,) != _CHECKSUM.unpack_from(data, end):
            raise damaged("a block does not match its checksum")
        blocks[name], at = data[at + _BLOCK.size : end], end + _CHECKSUM.size
    raise damaged("a block has not the size that it claims")
