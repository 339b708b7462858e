"""Reads and appends to a review file that several tabs and servers write to."""

import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from pwml.errors import InputError
from pwml.io.sheets.decisions import COLUMNS, HEADER, Decision, as_csv, read_decisions
from pwml.io.sheets.table import read_table, require_column
from pwml.io.sheets.writer import write_table
from pwml.support.atomic import atomic

LOCK_TIMEOUT_S = 10


class DecisionLog:
    """The decisions in a file. It is replaced whole, so a reader never sees half a row."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._known: tuple[object, tuple[Decision, ...]] = None, ()
        self.read()

    def read(self) -> tuple[Decision, ...]:
        """Return the decisions on disk: the same object for as long as the file is the same."""
        known, stamp = self._known, _stamp(self.path)
        if stamp != known[0]:
            filled = stamp is not None and self.path.stat().st_size
            known = self._known = stamp, tuple(read_decisions(self.path) if filled else ())
        return known[1]

    def add(self, decide: Callable[[], Sequence[Decision]]) -> None:
        """Append the decisions that `decide` returns, holding the file's lock while it runs."""
        try:
            with FileLock(
                self.path.with_name(f".{self.path.name}.lock"), LOCK_TIMEOUT_S, mode=0o666
            ):
                if new := decide():
                    earlier = self.read()
                    self._write(as_csv(new).encode())
                    self._known = _stamp(self.path), (*earlier, *new)
        except Timeout:
            raise InputError(f"Another program keeps {self.path.name} locked.") from None
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path.name}: {error.strerror}. If it is open in a spreadsheet, "
                "close it; if the folder is read-only, name another file with --review."
            ) from None

    def _write(self, rows: bytes) -> None:
        earlier = (self.path.read_bytes() if self.path.exists() else b"") or HEADER.encode()
        with atomic(self.path) as partial:
            if not earlier.startswith(HEADER.encode()) or not _is_utf8(earlier):
                earlier, rows = self._normalised(rows, partial)
            with partial.open("wb") as file:
                file.write(earlier.removesuffix(b"\n") + b"\n" + rows)
                file.flush()
                os.fsync(file.fileno())
            if self.path.exists():
                shutil.copymode(self.path, partial)
        if os.name == "posix":  # the new name, too, must outlast a power cut
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def _normalised(self, rows: bytes, scratch: Path) -> tuple[bytes, bytes]:
        """Return a spreadsheet's save in pwml's CSV format, and `rows` padded to its columns."""
        frame = read_table(self.path, key="reviewer")
        frame = frame.rename(columns={require_column(frame, n, self.path): n for n in COLUMNS})
        theirs = [name for name in frame if name not in COLUMNS]
        write_table(frame[COLUMNS + theirs], scratch)
        return scratch.read_bytes(), rows.replace(b"\n", b"," * len(theirs) + b"\n")


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data
