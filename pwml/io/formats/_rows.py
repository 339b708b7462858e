"""Rows of numbers whose shape a header has stated."""

import numpy as np

from pwml.io import limits
from pwml.io.files import damaged
from pwml.io.sheets.rows import lines_of
from pwml.io.stored import Floats


def number_rows(
    text: str, n_columns: int, n_rows: int | None = None, delimiter: str | None = None
) -> Floats:
    """Return rows x columns. Without a delimiter, blanks separate the numbers."""
    limits.check_limit(text.count("\n") * n_columns, limits.MAX_LOADED_VALUES, "samples")
    if not text or text.isspace():
        raise damaged("it holds no samples")
    try:
        lines = (line for line in lines_of(text) if line.strip())
        values = np.loadtxt(lines, delimiter=delimiter, ndmin=2, comments=None)
    except ValueError:
        raise damaged("a row of its data is incomplete or not numbers") from None
    claimed = len(values) if n_rows is None else n_rows
    if values.shape != (claimed, n_columns):
        raise damaged(
            f"it holds {len(values):,} samples of {values.shape[1]} channels where it claims "
            f"{claimed:,} of {n_columns}"
        )
    return values
