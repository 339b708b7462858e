"""Lets a DataFrame stand wherever a sheet's path does, without writing it anywhere."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import pandas as pd

from pwml.errors import InputError
from pwml.io.recording import Recording
from pwml.io.text import name_key

SUFFIX = ".dataframe"
_HELD: ContextVar[dict[str, bytes]] = ContextVar("frames")


@contextmanager
def holding_frames() -> Iterator[None]:
    """Keep the frames that `as_path` is given until the block ends."""
    token = _HELD.set({})
    try:
        yield
    finally:
        _HELD.reset(token)


def as_path(value: Any, name: str) -> Any:
    """Return `value` with a path in the working folder in place of each DataFrame in it."""
    if isinstance(value, Mapping):
        return {key: as_path(item, str(key)) for key, item in value.items()}
    if isinstance(value, list):
        return [as_path(item, f"{name}_{at}") for at, item in enumerate(value, 1)]
    if not isinstance(value, pd.DataFrame):
        return value
    held, stem = _HELD.get(), "".join(c if c.isalnum() else "_" for c in name)
    while stem + SUFFIX in held:
        stem += "_"
    held[stem + SUFFIX] = _as_csv(value, name)
    return Path.cwd() / (stem + SUFFIX)


def frame_at(path: Path) -> bytes | None:
    """Return as CSV the frame that a path stands for; None for an ordinary path."""
    if path.suffix != SUFFIX or path.is_file():
        return None
    if path.name not in _HELD.get({}):
        raise InputError(
            f"`{path.stem}` was given as a DataFrame, which pwml does not store. Give it again."
        )
    return _HELD.get()[path.name]


def _as_csv(frame: pd.DataFrame, name: str) -> bytes:
    if frame.columns.nlevels > 1:
        raise InputError(f"`{name}` has several rows of headers. Give each column one name.")
    named = [level for level in frame.index.names if level is not None and level not in frame]
    frame = frame.reset_index(named) if named else frame
    for column, cells in frame.items():
        if name_key(str(column)) == "record" and any(isinstance(c, Recording) for c in cells):
            raise InputError(
                f"In `{name}`, `record` holds Recordings, and a sheet needs their paths. Measure "
                "them with `pwml.extract(records=...)`, and give the result as `table`."
            )
    return str(frame.to_csv(index=False)).encode()
