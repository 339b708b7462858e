"""Writes CSV in which users' text stays text, even in a spreadsheet."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd

from pwml.support.atomic import atomic

_FORMULA = re.compile(r"'*\s*[=+@-]|'*[\t\r]")
_HARMLESS = re.compile(r"[-+]+|[-+](\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def escape(cell: object) -> object:
    """Return a cell with `'` before it if a spreadsheet would run it as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell):
        return f"'{cell}"
    return cell


def unescape(cell: str) -> str:
    """Undo `escape`."""
    return cell[1:] if cell.startswith("'") and escape(cell[1:]) == cell else cell


def write_table(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write UTF-8 CSV atomically, without the index; floats read back exactly."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = [escape(cell) for cell in frame.iloc[:, position].tolist()]
            safe.isetitem(position, pd.Series(cells, index=frame.index, dtype=object))
    safe.columns = pd.Index([escape(name) for name in frame.columns])
    with atomic(Path(path)) as partial:
        safe.to_csv(partial, index=False, lineterminator="\n", encoding="utf-8", compression=None)
