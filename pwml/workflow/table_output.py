"""A command's one table, with its exclusions beside it."""

from contextlib import AbstractContextManager
from pathlib import Path

import pandas as pd

from pwml.errors import InputError
from pwml.io.sheets.writer import write_table
from pwml.workflow.outputs import output_file
from pwml.workflow.result_files import RESULT_FILES


class TableOutput:
    """`<name>.csv`, with `<name>.excluded.csv` and `<name>.quality.csv` where they have rows."""

    def __init__(self, path: Path) -> None:
        if path.is_dir():
            raise InputError(f"--out {path} is a folder. Name a file, such as {path / 'out.csv'}.")
        if path.suffix.casefold() in (".xlsx", ".xls", ".tsv", ".parquet"):
            raise InputError(f"--out is written as CSV. Name it {path.with_suffix('.csv')}.")
        if (
            path.exists()
            and path.with_name("metrics.json").exists()
            and any(map(path.match, RESULT_FILES))
        ):
            raise InputError(f"{path} is part of a study's result. Choose another --out.")
        self._path, self._excluded = path, path.with_suffix(".excluded.csv")
        self._quality = path.with_suffix(".quality.csv")
        self._folder = output_file(path)
        self._folder.claim([self._excluded, self._quality])

    def writing(self) -> AbstractContextManager[Path]:
        """Yield the path at which to write the table."""
        return self._folder.writing(self._path.name)

    def write(self, table: pd.DataFrame) -> None:
        """Write a table whose `attrs` list what was excluded."""
        excluded = pd.DataFrame(table.attrs.pop("excluded"))
        quality = pd.DataFrame(table.attrs.pop("quality", []))
        with self.writing() as partial:
            write_table(table, partial)
        self.write_excluded(excluded)
        noticed = len(quality) and (quality["missing_values"].any() or quality["notices"].any())
        self._write_beside(self._quality, quality if noticed else quality[:0])

    def write_excluded(self, excluded: pd.DataFrame) -> None:
        """Write the exclusions, or remove those of an earlier run."""
        self._write_beside(self._excluded, excluded)

    def _write_beside(self, path: Path, table: pd.DataFrame) -> None:
        self._folder.remove([path])
        if len(table):
            with self._folder.writing(path.name) as partial:
                write_table(table, partial)

    def summary(self, content: str) -> str:
        """Return the sentence that says what was written."""
        lost = f" What was excluded is in {self._excluded}." if self._excluded.exists() else ""
        quality = f" The quality table is {self._quality}." if self._quality.exists() else ""
        return f"Wrote {self._path}: {content}.{lost}{quality}"
