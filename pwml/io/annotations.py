"""WFDB annotation files, as in the WFDB manual's annot(5)."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwml.errors import InputError
from pwml.io.files import damaged, is_file, naming, read_whole
from pwml.io.limits import MAX_VENDOR_BYTES
from pwml.io.recording import Recording
from pwml.io.stored import Floats

_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'  # by annotation code
_NOTE, _SKIP, _AUX = 22, 59, 63
_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)", re.ASCII)
_DEFINITION = re.compile(r"(\d{1,2}) (\S+)", re.ASCII)


class Annotations(NamedTuple):
    """Times from the record's start, symbols such as `N` or `+`, and texts such as `(AFIB`."""

    times_s: Floats
    symbols: NDArray[np.str_]
    notes: NDArray[np.str_]


def annotation_path(recording: Recording, annotator: str) -> Path:
    """Return where a record's annotation file lies, if it exists."""
    if recording.path is None:
        raise InputError(f"A recording made from an array has no {annotator!r} annotations.")
    return Path(f"{recording.path.with_suffix('')}.{annotator.lstrip('.')}")


def read_annotations(recording: Recording, annotator: str) -> Annotations:
    """Return all of a record's annotations, also those outside a cropped recording."""
    path = annotation_path(recording, annotator)
    if not is_file(path):
        raise InputError(f"The annotation file {path} is missing. Check the annotator's name.")
    with naming(path):
        ticks, codes, notes = _parse(read_whole(path, MAX_VENDOR_BYTES))

    # Ticks are frames, unless the file has its own resolution. A given rate rescales either.
    source = recording._source
    frame_rate = source.sampling_rate / source.per_frame
    tick_rate, symbols = frame_rate, dict(enumerate(_SYMBOLS))
    keep, defining = [code != 0 for code in codes], False
    for index, note in enumerate(notes):
        if ticks[index] or codes[index] != _NOTE:
            continue
        if (stated := _RESOLUTION.match(note)) and float(stated[1]):
            tick_rate = float(stated[1]) * frame_rate / (source.stored.frame_rate or frame_rate)
        elif defining and (definition := _DEFINITION.match(note)):
            symbols[int(definition[1])] = definition[2]
        keep[index] = not (defining or note.startswith("## "))
        if note.startswith("## "):
            defining = note == "## annotation type definitions"
    kept = np.array(keep, dtype=bool)
    return Annotations(
        np.array(ticks, dtype=np.float64)[kept] / tick_rate,
        np.array([symbols.get(code, " ") for code in codes], dtype=str)[kept],
        np.array(notes, dtype=str)[kept],
    )


def _parse(data: bytes) -> tuple[list[int], list[int], list[str]]:
    words = np.frombuffer(data, "<u2", len(data) // 2).tolist()
    ticks: list[int] = []
    codes: list[int] = []
    notes: list[str] = []
    at = tick = 0
    while at < len(words):
        code, value = divmod(words[at], 1024)
        at += 1
        if code == value == 0:
            if any(words[at:]):
                raise damaged("its annotations go on after their end mark")
            return ticks, codes, notes
        if code == _SKIP:
            tick += int.from_bytes(
                data[2 * at + 2 : 2 * at + 4] + data[2 * at : 2 * at + 2], "little", signed=True
            )
            at += 2
        elif code == _AUX:
            length = value & 0xFF
            if notes:
                notes[-1] = data[2 * at : 2 * at + length].partition(b"\0")[0].decode("latin-1")
            at += (length + 1) // 2
        elif code < _SKIP:
            tick += value
            ticks.append(tick)
            codes.append(code)
            notes.append("")
    raise damaged("its annotations have no end mark")
