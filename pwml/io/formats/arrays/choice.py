"""Which of a file's arrays hold the ECG, and which part of them is one recording."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from pwml.errors import InputError, listed
from pwml.io import leads, limits
from pwml.io.formats.arrays.contents import NUMBERS, Array, Contents, Index, texts
from pwml.io.formats.delimited.columns import column_of

MOST_NAMELESS_LEADS = 32  # more rows than this may as well be recordings
_LEAST_SAMPLES = 100
_USUAL_SAMPLES = 500  # in a recording, to tell which axis counts the recordings
_USUAL_NAME = re.compile(r"(?i)tracings?|signals?|waveforms?|data|val|x")
_POSITION = re.compile(r"(:\s*,\s*:\s*,\s*)?(\d{1,12})(\.0*)?")
_ALL = slice(None)


class Part(NamedTuple):
    """One recording of an array: its index there, and its position among them all."""

    at: Index
    position: int | None
    notes: list[str]


def is_vector(array: Array) -> bool:
    """Return whether an array has at most one axis longer than 1."""
    return math.prod(array.shape) == max(array.shape, default=0)


def label(contents: Contents, array: Array) -> str:
    """Return the name of an array's sensor, or else its own."""
    sensor = contents.settings.get((array.path, "sensor"))
    return texts(sensor.take(()))[0] if sensor and math.prod(sensor.shape) == 1 else array.name


def may_be_signal(array: Array) -> bool:
    """Return whether an array is numeric, long enough for an ECG, and has at most three axes."""
    is_long = max(array.shape, default=0) >= _LEAST_SAMPLES and min(array.shape) > 0
    return array.kind in NUMBERS and is_long and len(array.shape) <= 3


def signal_arrays(contents: Contents, wanted: str | None) -> list[Array]:
    """Return the ECG's array, or one array for each of its leads."""
    if wanted and (own := contents.arrays.get(wanted.strip("/"))) and may_be_signal(own):
        return [own]
    found = [array for array in contents.arrays.values() if may_be_signal(array)]
    if not found:
        raise InputError(
            "it holds Python objects, which would have to be unpickled, and that can run code. "
            "Save plain arrays of numbers."
            if contents.has_pickles
            else "it holds no array of numbers that is long enough for an ECG. Check the file."
        )
    every = found
    if wanted:
        found = [array for array in found if f"/{wanted.strip('/')}/" in f"/{array.path}/"]
        if not found:
            raise InputError(
                f"it has no array {wanted!r}. Give as `array` one of: {_shown(every)}."
            )
    names = {array.path: label(contents, array) for array in found}
    found = [a for a in found if _may_be_ecg(names[a.path])] or found
    for kept in (
        found,
        [a for a in found if leads.standard_name(names[a.path]) not in (None, "X", "Y", "Z")],
        [a for a in found if len(a.shape) == 3 and not is_vector(a)],
        [a for a in found if leads.says_ecg(names[a.path]) and not leads.is_axis(names[a.path])],
        [a for a in found if _USUAL_NAME.fullmatch(a.name)],
        [a for a in found if not is_vector(a)],
    ):
        if kept and (len(kept) == 1 or _are_leads(kept, [names[a.path] for a in kept])):
            return kept
    raise InputError(
        f"several of its arrays could be the ECG: {_shown(found)}. Give `array`: the name of one, "
        "after its group or cell if it has one, as in `patient7/ecg` or `records/0`."
    )


def _may_be_ecg(name: str) -> bool:
    return column_of(name).role == "signal" and not leads.is_other_signal(name)


def _are_leads(arrays: Sequence[Array], names: Sequence[str]) -> bool:
    """`I` and `II`, or `ch1` and `ch2`, are one ECG; `ecg1` and `ecg2` may be two people's."""
    is_named = all(
        leads.standard_name(name) or re.fullmatch(r"(?i)ch(an|annel)?\W?_?\d+|ecg", name)
        for name in names
    )
    return is_named and len({(array.group, array.shape) for array in arrays}) == 1


def _shown(arrays: Sequence[Array]) -> str:
    shapes = (f"{a.name or 'the array'} ({' x '.join(map(str, a.shape))})" for a in arrays)
    return listed(dict.fromkeys(shapes), 8)


def part_of(contents: Contents, array: Array, row: int | str | None) -> Part:
    """Return the recording that `row` picks: a position from 0, `:,:,7`, or `exam_id=123`."""
    shape = array.shape
    if row is None and (len(shape) < 3 or 1 in shape):
        return Part((_ALL,) * len(shape), None, [])
    typed = _POSITION.fullmatch(str(row).strip())
    fits_first, fits_last = _is_recording(shape[1:]), _is_recording(shape[:-1])
    is_last = bool(typed and typed[1]) or (fits_last and not fits_first and len(shape) == 3)
    n_recordings = shape[-1] if is_last else shape[0]
    if row is None:
        raise InputError(
            f"{_shown([array])} holds {n_recordings:,} recordings. Give `array_row`: a position "
            "from 0, or the value in another of its arrays, as in `exam_id=123`."
        )
    if len(shape) < 2 or (len(shape) == 2 and (is_last or shape[1] < _LEAST_SAMPLES)):
        raise InputError(f"{_shown([array])} is one recording. Leave `array_row` empty.")
    position = int(typed[2]) if typed else _looked_up(contents, str(row), n_recordings)
    if position >= n_recordings:
        raise InputError(
            f"`array_row` is {position}, but its {n_recordings:,} recordings count from 0 to "
            f"{n_recordings - 1}."
        )
    notes = []
    if contents.is_matlab and fits_first and fits_last and not is_last:
        notes.append(
            "Recordings are taken along the first axis. If they lie along the last, write "
            "`array_row` like `:,:,0`."
        )
    rest = (_ALL,) * (len(shape) - 1)
    return Part((*rest, position) if is_last else (position, *rest), position, notes)


def _is_recording(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and min(shape) <= MOST_NAMELESS_LEADS and max(shape) >= _USUAL_SAMPLES


def _looked_up(contents: Contents, row: str, n_recordings: int) -> int:
    name, has_value, value = (part.strip() for part in row.partition("="))
    if not has_value:
        raise InputError(
            f"`array_row` is {row!r}. Give a position from 0, or a value as in `exam_id=123`."
        )
    if name not in contents.positions:
        keys = contents.arrays.get(name)
        if keys is None or not is_vector(keys) or math.prod(keys.shape) != n_recordings:
            raise InputError(f"it has no array {name!r} with one value per recording.")
        limits.check_limit(n_recordings, 10 * limits.MAX_ROWS, "recordings")
        positions: dict[str, list[int]] = {}
        for position, key in enumerate(texts(keys.take(()))):
            positions.setdefault(key.removesuffix(".0"), []).append(position)
        contents.positions[name] = positions
    found = contents.positions[name].get(value, [])
    if len(found) != 1:
        raise InputError(f"{len(found)} of its recordings have {row}. `array_row` must pick one.")
    return found[0]
