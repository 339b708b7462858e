"""Writes a file, or swaps a folder, whole or not at all."""

import ctypes
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_AT_FDCWD = -100  # <fcntl.h>
_SWAP = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically, with the line ends that it has."""
    with atomic(path) as partial:
        partial.write_bytes(text.encode())


def exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step. Return False where the system or the disk cannot."""
    if sys.platform not in ("linux", "darwin"):
        return False
    system, names = ctypes.CDLL(None), (bytes(one), bytes(other))
    if hasattr(system, "renameat2"):
        return not system.renameat2(_AT_FDCWD, names[0], _AT_FDCWD, names[1], _SWAP)
    return hasattr(system, "renamex_np") and not system.renamex_np(*names, _SWAP)
