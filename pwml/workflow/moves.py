"""Finds the inputs of a result's `experiment.yaml` after the project was moved or copied."""

import filecmp
import posixpath
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from pwml.errors import warn
from pwml.tracking.relocation import DATABASE, former_homes
from pwml.workflow.outputs import origin_of


def moved_path(text: str, result: Path) -> str:
    """Return where a path in the `experiment.yaml` of the folder `result` now points.

    The file in the same place relative to the result comes first, then the path as written.
    """
    path, result = PurePosixPath(text.replace("\\", "/")), result.resolve()
    if not path.is_absolute() and text[1:2] != ":":
        return text
    written, origin = Path(text), origin_of(result)
    for moved in _counterparts(path, result, origin):
        if moved.exists():
            if written.is_file() and not filecmp.cmp(written, moved, shallow=False):
                warn(f"This result was moved or copied: using {moved}, which differs from {text}.")
            return str(moved)
    if origin is None and not written.exists():
        # The old location is unknown: look for the path's longest suffix above the result.
        for start in range(1, len(path.parts)):
            for folder in result.parents:
                if (moved := folder.joinpath(*path.parts[start:])).is_file():
                    warn(f"{text} is gone: using {moved}. Check that it is the same file.")
                    return str(moved)
    return text


def _counterparts(path: PurePosixPath, result: Path, origin: str | None) -> Iterator[Path]:
    if origin is not None:
        yield Path(posixpath.normpath(result.as_posix() + "/" + posixpath.relpath(path, origin)))
        return
    for folder in (result, *result.parents):  # release 0.1.0 noted no origin, but its store tells
        if (folder / DATABASE).is_file():
            for home in filter(path.is_relative_to, former_homes(folder / DATABASE)):
                yield folder / path.relative_to(home)
