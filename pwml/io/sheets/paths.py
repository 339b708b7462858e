"""Paths as they are typed in a sheet, perhaps on another system."""

import os
import unicodedata
from pathlib import Path, PureWindowsPath


class PathFinder:
    """Finds files from a folder, forgiving backslashes, case and the two forms of an accent."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listings: dict[Path, dict[str, set[str]]] = {}

    def find(self, typed: str) -> Path:
        """Return the path that `typed` means; it need not exist. A WFDB record has no extension."""
        path = self._folder / os.path.expanduser(typed.strip('"').replace("\\", "/"))  # noqa: PTH111
        if _is_listed(path, self._listing(path.parent)):
            return path
        windows = PureWindowsPath(typed)
        if windows.drive and windows.parts.count(self._folder.name) == 1:
            # The sheet's folder was copied from a Windows machine.
            path = self._folder.joinpath(
                *windows.parts[windows.parts.index(self._folder.name) + 1 :]
            )
        found = self._folder if path.is_relative_to(self._folder) else Path(path.anchor)
        for part in path.relative_to(found).parts:
            spellings = self._listing(found).get(_folded(part), set())
            found /= next(iter(spellings)) if len(spellings) == 1 else part
        return found

    def _listing(self, folder: Path) -> dict[str, set[str]]:
        if folder not in self._listings:
            try:
                names = [path.name for path in folder.iterdir()]
            except (OSError, ValueError):
                names = []
            listing = self._listings[folder] = {}
            for name in names + [name[:-4] for name in names if name.lower().endswith(".hea")]:
                listing.setdefault(_folded(name), set()).add(name)
        return self._listings[folder]


def _is_listed(path: Path, listing: dict[str, set[str]]) -> bool:
    return path.name in listing.get(_folded(path.name), ())


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
