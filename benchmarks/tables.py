"""Counts what the check of columns says of real tables, and how many planted codes it finds.

python benchmarks/tables.py TABLE...
"""

import sys
from pathlib import Path

import numpy as np

from pwml.cohorts.column_checks import column_notices, identifier_columns, missing_codes
from pwml.io.sheets.subjects import is_numeric
from pwml.io.sheets.table import read_table, to_numbers

CODES = (999, 9999, -99, -999, -9)
PLANTED_SHARE = 0.03


def main(paths: list[Path]) -> None:
    random = np.random.default_rng(0)
    n_columns = n_notices = n_planted = n_found = 0
    for path in paths:
        cells = read_table(path)
        names = [name for name in cells if name != "subject"]
        cells["subject"] = cells.index.astype(str)
        identifiers = identifier_columns(cells, names)
        names = [name for name in names if name not in identifiers]
        notices = column_notices(cells, path, names)
        for line in [*notices, *(f"In {path.name}, {name} is an ID." for name in identifiers)]:
            print(line)
        n_columns, n_notices = n_columns + len(names), n_notices + len(notices)
        for name in (name for name in names if is_numeric(cells[name])):
            values = to_numbers(cells[name], path).dropna().to_numpy()
            for code in CODES if len(values) else ():
                planted = values.copy()
                planted[random.choice(len(values), max(1, round(PLANTED_SHARE * len(values))))] = (
                    code
                )
                n_planted, n_found = n_planted + 1, n_found + (code in missing_codes(planted))
    print(f"{len(paths)} tables, {n_columns} columns: {n_notices} notices.")
    print(f"Planted codes: {n_found} of {n_planted} found.")


if __name__ == "__main__":
    main([Path(text) for text in sys.argv[1:]])
