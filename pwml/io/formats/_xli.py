"""Philips's XLI compression: second differences, split into high and low bytes, then 10-bit LZW.

The layout is the one that the sierra-ecg-tools project worked out. Its Python package is not
used, as it does not notice a truncated lead.
"""

import struct

import numpy as np

from pwml.io.files import damaged
from pwml.io.stored import Floats, stack

_CHUNK = struct.Struct("<Ihh")  # bytes that follow, a flag, the first difference
_CODE_BITS = 10
_END = 2**_CODE_BITS - 1
_BIAS = 64  # added to each stored difference but the first


def decode(data: bytes, n_leads: int, n_samples: int) -> Floats:
    """Return samples x leads from the first `n_leads` chunks."""
    leads, at = [], 0
    for _ in range(n_leads):
        if at + _CHUNK.size > len(data):
            raise damaged("it holds fewer leads than it claims")
        size, _, first = _CHUNK.unpack_from(data, at)
        at += _CHUNK.size + size
        if at > len(data) or size > 4 * n_samples + 16:
            raise damaged("a compressed lead has not the size that it claims")
        halves = _expand(data[at - size : at], 2 * n_samples)
        if len(halves) == 2 * n_samples - 1:  # some carts leave out the last byte, which is unused
            halves += b"\0"
        if len(halves) != 2 * n_samples or n_samples < 3:
            raise damaged(f"a compressed lead does not hold the {n_samples:,} samples it claims")
        high, low = np.frombuffer(halves, np.uint8).reshape(2, -1).astype(np.int64)
        words = high << 8 | low
        # Two samples, then the negated second differences; sums wrap at 16 bits.
        slopes = np.cumsum(np.r_[words[1] - words[0], -first, _BIAS - words[2:-1]])
        leads.append(np.cumsum(np.r_[words[0], slopes]).astype(np.int16))
    return stack(leads)


def _expand(data: bytes, most: int) -> bytes:
    """Undo LZW, stopping once there are more than `most` bytes."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    codes = bits[: len(bits) - len(bits) % _CODE_BITS].reshape(-1, _CODE_BITS)
    table = [bytes([value]) for value in range(256)]
    output, previous = bytearray(), b""
    for code in (codes @ 2 ** np.arange(_CODE_BITS)[::-1]).tolist():
        if code == _END or len(output) > most:
            break
        if code > len(table) or (code == len(table) and not previous):
            raise damaged("a compressed lead cannot be decoded")
        entry = table[code] if code < len(table) else previous + previous[:1]
        if previous and len(table) < _END:
            table.append(previous + entry[:1])
        output += entry
        previous = entry
    return bytes(output)
