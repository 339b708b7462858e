"""Arrays in HDF5, MATLAB and NumPy files, which may hold one recording or a whole cohort."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from pwml.errors import InputError, listed
from pwml.io import limits
from pwml.io.channels import Overrides
from pwml.io.files import read_span
from pwml.io.formats._pieces import with_gaps
from pwml.io.formats.arrays import choice, hdf5, matlab, numpy_files
from pwml.io.formats.arrays.contents import NUMBERS, Array, Contents, Index, texts
from pwml.io.formats.delimited.columns import column_of
from pwml.io.formats.delimited.spacing import timed
from pwml.io.leads import split_names, standard_name
from pwml.io.normalise import SHORT_VALUES
from pwml.io.stored import Channel, Floats, Stored, in_memory
from pwml.io.units import could_be_voltage

_ZIP_OF_ARRAYS = re.compile(rb"PK\x03\x04.{26}[^\0]{0,255}?\.npy", re.S)
_MATLAB_4 = re.compile(rb"[\0\x0a\x14\x1e\x28\x32]\0\0\0.{8}\0\0\0\0", re.S)
_FASTEST_HEART_BPM = 220
_MOST_TIMES = limits.MAX_LOADED_VALUES // 10


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the containers by signature, and MATLAB's oldest by its extension."""
    return (
        head.startswith((hdf5.SIGNATURE, numpy_files.SIGNATURE, b"MATLAB 5.0 ", b"MATLAB 7.3 "))
        or _ZIP_OF_ARRAYS.match(head) is not None
        or (path.suffix.lower() == ".mat" and _MATLAB_4.match(head) is not None)
    )


def pick(path: Path, given: Overrides) -> Stored:
    """Open one recording. Only its own samples are read, where the container allows."""
    status = path.stat()
    contents = _contents(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    arrays = choice.signal_arrays(contents, given.array)
    first = arrays[0]
    part = choice.part_of(contents, first, given.array_row)
    signal = _ArrayRecording(arrays, part.at)
    names = _lead_names(contents, arrays, signal.n_channels)
    if signal.n_channels > choice.MOST_NAMELESS_LEADS and not (any(names) or given.leads):
        raise InputError(
            f"its array of {' x '.join(map(str, first.shape))} could be many recordings or many "
            "leads. Give `array_row`, a position from 0, or the names of all `leads`."
        )
    limits.check_limit(signal.n_channels, limits.MAX_CHANNELS, "channels")
    channels = [
        Channel(name, unit)
        for name, unit in zip(names, _units(contents, arrays, signal.n_channels), strict=True)
    ]
    notes, where = list(part.notes), [first.path if len(arrays) == 1 else first.group]
    if given.array is None and (others := _alike(contents, arrays)):
        notes.append(f"Other arrays are left out: {listed(others)}. To read one, give `array`.")
    stored = Stored(
        channels,
        _rate(contents, first, part.position),
        signal.n_frames,
        signal.read,
        notes,
        part="/".join(where if part.position is None else [*where, str(part.position)]),
        asks=True,
    )
    if signal.n_frames * signal.n_channels <= SHORT_VALUES:
        stored = replace(stored, read=in_memory(_whole(stored)))
    return stored if stored.frame_rate else _with_times(stored, contents, first.group)


@lru_cache(maxsize=1)  # the rows of a sheet open one file again and again
def _contents(path: Path, n_bytes: int, *changed_ns: int) -> Contents:
    head = read_span(path, 0, min(n_bytes, 16))
    if head.startswith((hdf5.SIGNATURE, b"MATLAB 7.3")):
        return hdf5.contents_of(path, head.startswith(b"MATLAB"))
    if head.startswith(numpy_files.SIGNATURE):
        return numpy_files.npy_contents(path)
    return numpy_files.npz_contents(path) if head.startswith(b"PK") else matlab.contents_of(path)


@dataclass(frozen=True)
class _ArrayRecording:
    """One recording in arrays of one shape. Its samples run along the longest free axis."""

    arrays: Sequence[Array]
    at: Index

    @property
    def _free(self) -> dict[int, int]:
        sizes = enumerate(self.arrays[0].shape)
        return {axis: size for axis, size in sizes if isinstance(self.at[axis], slice)}

    @property
    def n_frames(self) -> int:
        return max(self._free.values())

    @property
    def n_channels(self) -> int:
        return len(self.arrays) * math.prod(self._free.values()) // self.n_frames

    def read(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        free = self._free
        axis = max(free, key=free.__getitem__)
        index = (*self.at[:axis], slice(start, stop), *self.at[axis + 1 :])
        parts = (np.moveaxis(a.take(index), list(free).index(axis), 0) for a in self.arrays)
        values = np.hstack([part.reshape(len(part), -1) for part in parts])
        with np.errstate(all="ignore"):
            return values.take(columns, axis=1).astype(np.float64)


def _whole(stored: Stored) -> Floats:
    return stored.read(range(len(stored.channels)), 0, stored.n_frames)


def _alike(contents: Contents, arrays: Sequence[Array]) -> list[str]:
    """Return the names of other arrays that are as long as the ECG's samples."""
    paths, sizes = {array.path for array in arrays}, max(arrays[0].shape)
    others = (a for a in contents.arrays.values() if a.path not in paths and sizes in a.shape)
    names = (a.name for a in others if len(a.shape) >= len(arrays[0].shape))
    return [name for name in dict.fromkeys(names) if column_of(name).role == "signal"]


def _words(contents: Contents, array: Array, meaning: str) -> list[str]:
    setting = contents.setting(array.path, meaning)
    if not setting or setting.kind not in "SUO":
        return []
    return texts(setting.take(())) if 0 < math.prod(setting.shape) <= limits.MAX_CHANNELS else []


def _lead_names(contents: Contents, arrays: Sequence[Array], n_channels: int) -> list[str]:
    names = _words(contents, arrays[0], "leads")
    names = split_names(names[0]) if len(names) == 1 else names
    if len(names) == n_channels and len(arrays) == 1:
        return names
    if n_channels > len(arrays):
        return [""] * min(n_channels, limits.MAX_CHANNELS)
    # Any other name may be the patient's.
    own = (choice.label(contents, array) for array in arrays)
    return [name if standard_name(name) or name.upper() in ("ECG", "EKG") else "" for name in own]


def _units(contents: Contents, arrays: Sequence[Array], n_channels: int) -> list[str | None]:
    units: list[str | None] = []
    for array in arrays:
        own, n_own = _words(contents, array, "unit"), n_channels // len(arrays)
        if len(own) == n_own > 1:
            units += own
        else:
            units += [own[0] if len(set(own)) == 1 and could_be_voltage(own[0]) else None] * n_own
    return units


def _rate(contents: Contents, array: Array, position: int | None) -> float | None:
    for meaning, least in (("rate", 0), ("some rate", _FASTEST_HEART_BPM)):
        setting = contents.setting(array.path, meaning)
        if setting and 0 < math.prod(setting.shape) <= limits.MAX_ROWS:
            values = np.ravel(setting.take(()))
            if position is not None and position < len(values) and len(values) in array.shape:
                values = values[position : position + 1]
            if len(values) <= limits.MAX_CHANNELS and len(rates := set(texts(values))) == 1:
                stated = re.fullmatch(r"(?i)(\d{1,9}(?:\.\d*)?) ?(hz)?", rates.pop())
                if stated and float(stated[1]) > least:
                    return float(stated[1])
    return None


def _with_times(stored: Stored, contents: Contents, group: str) -> Stored:
    """Take the rate and the gaps from an array of times beside the signal's, if there is one."""
    for name in ("time", "times", "t", "Time", "timestamp", "timestamps", "time_s", "time_ms"):
        times = contents.arrays.get(f"{group}/{name}".lstrip("/"))
        if not (times and times.kind in NUMBERS and choice.is_vector(times)):
            continue
        if 1 < max(times.shape) == stored.n_frames <= _MOST_TIMES:
            with np.errstate(all="ignore"):
                values = np.ravel(times.take(())).astype(np.float64)
            try:
                spacing = timed(values, column_of(name).unit, np.arange(len(values)))
            except InputError as error:
                return replace(stored, why_no_rate=str(error).rstrip("."))
            stored = replace(stored, frame_rate=spacing.rate)
            if spacing.places[-1] < stored.n_frames:
                return stored
            limits.check_limit(len(values) * len(stored.channels), _MOST_TIMES, "samples with gaps")
            signal = with_gaps(_whole(stored), spacing.places)
            notes = [*stored.notes, "Jumps in time are kept as gaps."]
            return replace(stored, n_frames=len(signal), read=in_memory(signal), notes=notes)
    return stored
