"""Lists the ECG records in a folder, by their content."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pwml.errors import InputError
from pwml.io import formats
from pwml.io.files import read_span, size_of
from pwml.io.formats import wfdb
from pwml.io.text import preview
from pwml.io.user_readers import registered

_HEAD_BYTES = 4096
_LEAST_LINES = 10  # of numbers, at the end of a text signal's first bytes
_NUMBERS = re.compile(r"""(?i)([\d\s.,;:|/+\-−"'etz]|nan)*""")


class Folder(NamedTuple):
    """The main file of each record, and the files that are no ECG, in order of their paths."""

    records: list[Path]
    others: list[Path]


def list_folder(folder: Path, ignored: Collection[Path]) -> Folder:
    """Search a folder and all below it. Hidden files and a record's further files are skipped."""
    readers, found, seen = registered(), Folder([], []), set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        place = Path(parent).resolve()
        if place in seen:  # a link back
            folders.clear()
            continue
        seen.add(place)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        visible = (n for n in names if not n.startswith((".", "~$")) and place / n not in ignored)
        paths = [Path(parent, name) for name in sorted(visible)]
        parts = _further_files(paths)
        for path in (path for path in paths if path not in parts):
            try:
                head = read_span(path, 0, min(size_of(path), _HEAD_BYTES))
                is_ecg = any(one.takes(path, head) for one in readers) or _is_ecg(path, head)
            except (InputError, OSError):
                is_ecg = False
            (found.records if is_ecg else found.others).append(path)
    return found


def _further_files(paths: list[Path]) -> set[Path]:
    """Return the signals, annotations and segments of WFDB records, and Prucka's descriptions."""
    headers = {path.stem: path for path in paths if path.suffix.lower() == ".hea"}
    texts = {path.stem for path in paths if path.suffix.lower() == ".txt"}
    parts = {path for path in paths if headers.get(path.stem, path) != path}
    parts |= {path for path in paths if path.suffix.lower() == ".inf" and path.stem in texts}
    for header in headers.values():
        with suppress(InputError, OSError):  # a study names a damaged header
            parts.update(wfdb.files_of(header)[1:])
    return parts


def _is_ecg(path: Path, head: bytes) -> bool:
    """Return whether a format recognises the file, or it is a workbook or rows of numbers."""
    if formats.name_of(path, head) or path.suffix.lower() == ".xlsx":
        return True
    lines = [line for line in preview(head).splitlines() if line.strip()][-_LEAST_LINES:]
    return len(lines) == _LEAST_LINES and all(map(_NUMBERS.fullmatch, lines))
