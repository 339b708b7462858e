"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import struct
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwml.io import limits
from pwml.io.files import damaged, read_span, size_of
from pwml.io.formats.arrays.contents import Array, Contents, Index, decoding

SIGNATURE = b"\x93NUMPY"
_LOCAL_HEADER = struct.Struct("<26xHH")  # of a zip's member: the lengths of its name and extras


class _NpyHeader(NamedTuple):
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]
    start: int  # of the values, in bytes


def npy_contents(path: Path) -> Contents:
    """List a single array."""
    contents = Contents()
    with decoding("a NumPy array"), path.open("rb") as file:
        header = _header(file, size_of(path))
    _add(contents, "", header, partial(_mapped, path, 0, header))
    return contents


def npz_contents(path: Path) -> Contents:
    """List an archive's arrays. A compressed one is unpacked once, when it is first needed."""
    contents = Contents()
    unpacked: dict[str, NDArray[Any]] = {}
    with decoding("a NumPy archive"), zipfile.ZipFile(path) as archive:
        limits.check_limit(len(archive.infolist()), limits.MAX_ARRAYS, "arrays")
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            with archive.open(member) as file:
                header = _header(file, member.file_size)
            take: Callable[[Index], NDArray[Any]]
            if member.compress_type == zipfile.ZIP_STORED:
                local = read_span(path, member.header_offset, _LOCAL_HEADER.size)
                start = member.header_offset + len(local) + sum(_LOCAL_HEADER.unpack(local))
                take = partial(_mapped, path, start, header)
            else:
                take = partial(_unpacked, path, member.filename, unpacked)
            _add(contents, member.filename.removesuffix(".npy"), header, take)
    return contents


def _header(file: IO[bytes], n_bytes: int) -> _NpyHeader:
    formats: Any = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    read = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, is_fortran, dtype = read(file)
    header = _NpyHeader(shape, is_fortran, dtype, file.tell())
    claimed = header.start + math.prod(shape) * dtype.itemsize
    if not dtype.hasobject and (claimed > n_bytes or min(shape, default=0) < 0):
        raise damaged("an array holds fewer values than it claims")
    return header


def _add(
    contents: Contents, name: str, header: _NpyHeader, take: Callable[[Index], NDArray[Any]]
) -> None:
    if header.dtype.hasobject:
        contents.has_pickles = True
    else:
        contents.add(Array(name, header.shape, header.dtype.kind, take))


def _mapped(path: Path, offset: int, header: _NpyHeader, index: Index) -> NDArray[Any]:
    with decoding("a NumPy array"):
        order: Any = "F" if header.is_fortran else "C"
        whole = np.memmap(path, header.dtype, "r", offset + header.start, header.shape, order)
        return np.array(whole[index])


def _unpacked(path: Path, name: str, kept: dict[str, NDArray[Any]], index: Index) -> NDArray[Any]:
    if (values := kept.get(name)) is None:
        with decoding("a NumPy archive"), zipfile.ZipFile(path) as archive:
            n_bytes = archive.getinfo(name).file_size
            limits.check_unpacked(n_bytes, size_of(path))
            if n_bytes + sum(other.nbytes for other in kept.values()) > limits.MAX_TEXT_BYTES:
                kept.clear()
            with archive.open(name) as file:
                values = kept[name] = np.lib.format.read_array(file, allow_pickle=False)
    return np.array(values[index])
