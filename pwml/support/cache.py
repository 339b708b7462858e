"""A cache of JSON values on disk, keyed by a hash of their inputs."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pwml.support.atomic import write_text
from pwml.support.resources import PACKAGE


def key_of(*parts: object) -> str:
    """Return the SHA-256 of JSON-able parts."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def file_sha256(path: Path) -> str:
    """Return the SHA-256 of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_key(*packages: str) -> str:
    """Return a hash of the files of pwml's sub-packages, for keys that change with the code."""
    digest = hashlib.sha256()
    for package in packages:
        for path in sorted((PACKAGE / package).rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.read_bytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class Cache:
    """JSON values under a checksum. Without a folder it holds nothing."""

    folder: Path | None = None

    @classmethod
    def default(cls, on: bool = True) -> "Cache":
        """Return the user's cache: `PWML_CACHE`, else `pwml` in the user's cache folder."""
        if not on:
            return cls()
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        return cls(Path(os.environ.get("PWML_CACHE") or Path(home) / "pwml").absolute())

    def get(self, key: str) -> Any:
        """Return the stored value, or None where it is absent or damaged."""
        if self.folder is None:
            return None
        try:
            checksum, _, text = (self.folder / key[:2] / key).read_text("utf-8").partition("\n")
        except (OSError, UnicodeError):
            return None
        return json.loads(text) if checksum == key_of(key, text) else None

    def has(self, key: str) -> bool:
        """Whether there is an entry, which may yet prove damaged."""
        return self.folder is not None and os.access(self.folder / key[:2] / key, os.R_OK)

    def discard(self, keys: Iterable[str]) -> None:
        """Delete entries that are of no more use."""
        if self.folder is not None:
            for key in keys:
                with suppress(OSError):
                    (self.folder / key[:2] / key).unlink()

    def put(self, key: str, value: object) -> None:
        """Store a JSON-able value (NaN allowed). A full or read-only disk costs only time."""
        if self.folder is not None:
            text = json.dumps(value)
            with suppress(OSError):
                write_text(self.folder / key[:2] / key, f"{key_of(key, text)}\n{text}")
