"""What a file of arrays holds, whatever its container: arrays of numbers, and a few settings."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged

Index = tuple[int | slice, ...]
NUMBERS = "iuf"  # kinds of dtype
# The only settings that are read, so that a patient's details never are.
_SETTINGS = {
    "rate": "fs sr sfreq srate samplerate samplingrate samplingfreq samplingfrequency "
    "samplefrequency samplingratehz fshz",
    "some rate": "rate freq frequency hz",  # which may be the heart's
    "unit": "unit units",
    "leads": "leads leadnames leadorder channels channelnames chnames signame signames",
    "sensor": "sensor",
}
_MEANINGS = {name: meaning for meaning, names in _SETTINGS.items() for name in names.split()}


@dataclass(frozen=True)
class Array:
    """An array under its path in the file. `take` loads only the part that an index names."""

    path: str
    shape: tuple[int, ...]
    kind: str
    take: Callable[[Index], NDArray[Any]]

    @property
    def name(self) -> str:
        """The last part of its path, for messages: a group's name may be a patient's."""
        return self.path.rpartition("/")[2]

    @property
    def group(self) -> str:
        """The path of the group that holds it."""
        return self.path.rpartition("/")[0]


@dataclass
class Contents:
    """A file's arrays by path, and its settings by (their group's or array's path, meaning)."""

    arrays: dict[str, Array] = field(default_factory=dict)
    settings: dict[tuple[str, str], Array] = field(default_factory=dict)
    positions: dict[str, dict[str, list[int]]] = field(default_factory=dict)  # in arrays of keys
    has_pickles: bool = False
    is_matlab: bool = False

    def add(self, array: Array) -> None:
        """Take in an array, as a setting if it is named like one."""
        if meaning := meaning_of(array.name):
            self.settings[array.group, meaning] = array
        if not meaning or len(array.shape) > 1:
            self.arrays[array.path] = array
        limits.check_limit(len(self.arrays), limits.MAX_ARRAYS, "arrays")

    def setting(self, path: str, meaning: str) -> Array | None:
        """Return an array's own setting, or that of the nearest group around it."""
        while (path, meaning) not in self.settings and path:
            path = path.rpartition("/")[0]
        return self.settings.get((path, meaning))


def meaning_of(name: str) -> str | None:
    """Return which setting a variable or attribute holds, if any."""
    return _MEANINGS.get(re.sub(r"[\W_]", "", name.casefold()))


def loaded(path: str, values: NDArray[Any]) -> Array:
    """Return an array that is in memory."""
    return Array(path, values.shape, values.dtype.kind, values.__getitem__)


def texts(values: NDArray[Any]) -> list[str]:
    """Return the items of an array as text."""
    items = np.ravel(values).tolist()
    return [(x.decode(errors="replace") if isinstance(x, bytes) else str(x)).strip() for x in items]


@contextmanager
def decoding(container: str) -> Iterator[None]:
    """Report a library's error as a damaged file, without its text, which may quote a name."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError, FileNotFoundError, PermissionError):
        raise
    except Exception:  # h5py, SciPy and zipfile raise a dozen kinds
        raise damaged(f"it cannot be decoded as {container}") from None
