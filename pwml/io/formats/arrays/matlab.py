"""MATLAB files up to version 7, through SciPy.

SciPy's compiled reader trusts a file's tags, so they are checked first, against MathWorks'
"MAT-File Format". Only numbers, text, cells and structures reach it.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwml.io import limits
from pwml.io.files import damaged, read_whole
from pwml.io.formats.arrays.contents import Contents, decoding, loaded, meaning_of

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_ITEM_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)  # integers, floats and Unicode
_CELL, _STRUCTURE, _TEXT = 1, 2, 4
_NUMERIC = range(6, 16)
_COMPLEX = 0x800
_UNZIP_STEP = 2**24
_BROKEN = "a variable has not the size or type that it claims"


class _Element(NamedTuple):
    kind: int
    data: memoryview


def contents_of(path: Path) -> Contents:
    """Load the variables. Cells and the elements of a structure array count from 0."""
    from scipy.io import loadmat

    contents, data = Contents(is_matlab=True), read_whole(path, limits.MAX_TEXT_BYTES)
    with decoding("a MATLAB file"):
        is_version_4 = 0 in data[:4]
        for name, value in loadmat(BytesIO(data if is_version_4 else _checked(data))).items():
            _add(contents, name, value)
    return contents


def _add(contents: Contents, path: str, value: Any) -> None:
    if not isinstance(value, np.ndarray):
        return
    if not (value.dtype.names or value.dtype.hasobject):
        contents.add(loaded(path, value))
    elif not value.dtype.names and meaning_of(path.rpartition("/")[2]):
        words = ["".join(map(str, np.ravel(cell))) for cell in value.flat[: limits.MAX_CHANNELS]]
        contents.add(loaded(path, np.array(words)))
    else:
        for position, item in enumerate(value.ravel("F")):
            own = f"{path}/{position}" if value.size > 1 else path
            for name in value.dtype.names or ():
                _add(contents, f"{own}/{name}", item[name])
            _add(contents, own, item)


def _checked(data: bytes) -> bytes:
    """Return the file uncompressed, without the variables that hold objects."""
    order = "<" if data[126:128] == b"IM" else ">"
    parts, n_unpacked = [data[:_HEADER_BYTES]], 0
    checker = _Checker(order)
    for element in checker.elements(memoryview(data)[_HEADER_BYTES:]):
        if element.kind == _COMPRESSED:
            stream, packed, unpacked = zlib.decompressobj(), bytes(element.data), bytearray()
            while piece := stream.decompress(packed, _UNZIP_STEP):
                unpacked += piece
                packed, n_unpacked = stream.unconsumed_tail, n_unpacked + len(piece)
                limits.check_unpacked(n_unpacked, len(data))
            if not stream.eof:
                raise damaged(_BROKEN)
            (element,) = checker.elements(memoryview(unpacked))
        parts.append(checker.matrix(element, 0))
    return b"".join(parts)


class _Checker:
    def __init__(self, order: str) -> None:
        self._order, self._n_arrays = order, 0

    def elements(self, data: memoryview) -> Iterator[_Element]:
        """Yield the tagged elements that fill `data`."""
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # a small element, within its tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start, end = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(end, len(data)):
                raise damaged(_BROKEN)
            yield _Element(kind, data[start : start + size])
            at = end

    def _packed(self, kind: int, data: bytes | memoryview) -> bytes:
        return b"".join(
            [struct.pack(f"{self._order}II", kind, len(data)), data, bytes(-len(data) % 8)]
        )

    def matrix(self, element: _Element, depth: int) -> bytes:
        """Return a variable with sound tags; an empty one for any kind that is not read."""
        self._n_arrays += 1
        limits.check_limit(self._n_arrays, limits.MAX_ARRAYS, "arrays")
        limits.check_limit(depth, limits.MAX_NESTING, "levels of nesting")
        if element.kind != _MATRIX:
            raise damaged(_BROKEN)
        empty = self._packed(_MATRIX, b"") if depth else b""
        if not element.data:
            return empty
        parts = self.elements(element.data)
        head = [next(parts)]
        flags, _ = struct.unpack(f"{self._order}II", head[0].data)
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCTURE, _TEXT, *_NUMERIC) or flags & _COMPLEX:
            return empty
        head += [next(parts), next(parts)]  # its shape and its name
        shape = np.frombuffer(head[1].data, f"{self._order}i4").tolist()
        if len(shape) < 2 or min(shape) < 0:
            raise damaged(_BROKEN)
        size, children = math.prod(shape), []
        if kind in (_CELL, _STRUCTURE):
            limits.check_limit(size, limits.MAX_ARRAYS, "arrays")
            if kind == _STRUCTURE:
                head += [next(parts), next(parts)]  # the length of its fields' names, and those
                size *= len(head[4].data) // struct.unpack(f"{self._order}I", head[3].data)[0]
            children = [self.matrix(part, depth + 1) for part in parts]
            is_whole = len(children) == size
        else:
            head.append(next(parts))
            is_whole = size <= len(head[3].data)
        if not is_whole or any(part.kind not in _ITEM_TYPES for part in head):
            raise damaged(_BROKEN)
        return self._packed(_MATRIX, b"".join([*(self._packed(*p) for p in head), *children]))
