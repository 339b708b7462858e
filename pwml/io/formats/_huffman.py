"""SCP-ECG's Huffman coding (EN 1064, section 2)."""

import struct
from typing import NamedTuple

from pwml.io.files import damaged

_DEFAULT = 19999  # in place of the number of tables
_CODE = struct.Struct("<BBBhI")
_LONGEST_BITS = 32


class Code(NamedTuple):
    """What a prefix stands for: `value`, a signed number in the next bits, or a change of table."""

    value: int
    extra_bits: int = 0
    switches: bool = False


Table = dict[str, Code]


def _default_table() -> Table:
    table = {"0": Code(0), "1111111110": Code(0, 8), "1111111111": Code(0, 16)}
    for size in range(1, 9):
        table["1" * size + "00"], table["1" * size + "01"] = Code(size), Code(-size)
    return table


def read_tables(section: bytes) -> list[Table]:
    """Return the tables of section 2. A prefix is stored with its first bit lowest."""
    (n_tables,) = struct.unpack_from("<H", section)
    if n_tables == _DEFAULT:
        return [_default_table()]
    tables, at = [], 2
    for _ in range(n_tables):
        (n_codes,) = struct.unpack_from("<H", section, at)
        at += 2
        table = {}
        for _ in range(n_codes):
            prefix_bits, all_bits, mode, value, prefix = _CODE.unpack_from(section, at)
            at += _CODE.size
            extra_bits = all_bits - prefix_bits
            if not (1 <= prefix_bits <= _LONGEST_BITS and 0 <= extra_bits <= _LONGEST_BITS):
                raise damaged("a Huffman code has an impossible length")
            if mode == 0 and not 1 <= value <= n_tables:
                raise damaged("a Huffman code switches to a table that is not there")
            table[f"{prefix:032b}"[::-1][:prefix_bits]] = Code(value, extra_bits, mode == 0)
        tables.append(table)
    return tables


def decode(data: bytes, tables: list[Table], most: int) -> list[int]:
    """Return up to `most` values; fewer if the bits run out or match no code."""
    bits = f"{int.from_bytes(b'1' + data):b}"[6:]  # the leading byte keeps the leading zeros
    lengths = [sorted({len(prefix) for prefix in table}) for table in tables]
    values: list[int] = []
    at = current = 0
    switched = False
    while len(values) < most:
        table = tables[current]
        for length in lengths[current]:
            if code := table.get(bits[at : at + length]):
                break
        else:
            break
        start, at = at + length, at + length + code.extra_bits
        if at > len(bits) or (switched and code.switches):
            break
        if switched := code.switches:
            current = code.value - 1
        elif code.extra_bits:
            values.append(int(bits[start:at], 2) - (int(bits[start]) << code.extra_bits))
        else:
            values.append(code.value)
    return values
