"""Writes outputs atomically, and never over a file that pwml did not write."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pwml._atomic import atomic
from pwml._cache import file_sha256
from pwml.errors import InputError, listed

LEDGER = ".pwml-written"
"""In each folder that pwml writes to: the SHA-256 and the name of every file that it put there."""


class OutputFolder:
    """A folder in which pwml replaces only its own files, and only while they are unedited."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def claim(self, paths: Iterable[Path]) -> None:
        """Refuse, before any work, a folder that cannot be written or paths that are in use."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder}: {error.strerror}.") from error
        if foreign := self._foreign(paths):
            raise InputError(
                f"{self.folder} holds {listed(path.relative_to(self.folder) for path in foreign)}"
                ", which pwml did not write or which was edited since. Move or delete that, or "
                "choose another --out."
            )

    def matching(self, patterns: Iterable[str]) -> list[Path]:
        """Return what is in the folder under these names."""
        return [path for pattern in patterns for path in sorted(self.folder.glob(pattern))]

    @contextmanager
    def writing(self, name: str) -> Iterator[Path]:
        """Yield a temporary path, which becomes `name` if the block succeeds."""
        target = self.folder / name
        self.claim([target])
        with atomic(target) as partial:
            yield partial
            # Entered first, so that a kill between the two steps leaves no unlisted file.
            with (self.folder / LEDGER).open("a", encoding="utf-8") as ledger:
                ledger.write(_line(partial, name) + "\n")

    def write_text(self, name: str, text: str) -> None:
        """Write UTF-8 text."""
        with self.writing(name) as partial:
            partial.write_bytes(text.encode())

    def copy_in(self, source: Path, name: str = "") -> None:
        """Copy every file under `source` to the sub-folder `name`."""
        for path in sorted(path for path in source.rglob("*") if path.is_file()):
            with self.writing((name / path.relative_to(source)).as_posix()) as partial:
                shutil.copyfile(path, partial)

    def remove(self, paths: list[Path]) -> None:
        """Delete those of `paths` that are pwml's."""
        foreign = self._foreign(paths)
        for path in paths:
            if path not in foreign:
                path.unlink(missing_ok=True)

    def _foreign(self, paths: Iterable[Path]) -> list[Path]:
        present = [path for path in paths if path.exists()]
        if not present:
            return []
        ledger = self.folder / LEDGER
        ours = set(ledger.read_text("utf-8", "replace").splitlines() if ledger.is_file() else ())
        return [
            path
            for path in present
            if not path.is_file()
            or (path.stat().st_size and _line(path, path.relative_to(self.folder)) not in ours)
        ]


def _line(content: Path, name: str | Path) -> str:
    return f"{file_sha256(content)}  {Path(name).as_posix()}"


def output_file(path: Path) -> OutputFolder:
    """Return the folder of a single output, once that output is known to be free."""
    folder = OutputFolder(path.parent)
    folder.claim([path])
    return folder
