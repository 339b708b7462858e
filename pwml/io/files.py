"""Bounded access to local files, and errors that name them."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pwml.errors import InputError
from pwml.io.limits import check_limit


class UnreadableFile(InputError):
    """An input error whose message names its file already."""


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name before each input or system error raised in the block."""
    try:
        yield
    except UnreadableFile:
        raise
    except InputError as error:
        raise UnreadableFile(f"Cannot read {path}: {error}") from None
    except FileNotFoundError as error:
        raise UnreadableFile(
            f"Cannot read {path}: file not found. Check the path {error.filename}."
        ) from None
    except MemoryError:
        raise UnreadableFile(
            f"Cannot read {path}: it is too large for the memory that is free. Split it, or save "
            "a long ECG as EDF or WFDB, which are read a span at a time."
        ) from None
    except OSError as error:
        raise UnreadableFile(f"Cannot read {path}: {error.strerror or error}.") from None


def damaged(cause: str) -> InputError:
    """Return the error for a file that breaks its format."""
    return InputError(f"{cause}. The file is truncated or damaged: copy or export it again.")


def is_file(path: Path) -> bool:
    """Return whether `path` is a regular file; a name that the system refuses is not."""
    try:
        return path.is_file()
    except OSError:
        return False


def size_of(path: Path) -> int:
    """Return the bytes in a regular file. Reading a pipe or a device might never end."""
    if "\0" in str(path):
        raise InputError("its name holds a NUL character. Correct the path.")
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is a folder or a device, not a file. Give the path of a file.")
    return status.st_size


def read_whole(path: Path, limit: int) -> bytes:
    """Return a file of at most `limit` bytes."""
    check_limit(size_of(path), limit, "bytes")
    return path.read_bytes()


def read_span(path: Path, offset: int, count: int) -> bytes:
    """Return exactly `count` bytes from `offset`."""
    with path.open("rb") as file:
        file.seek(offset)
        data = file.read(count)
    if len(data) < count:
        raise damaged(f"{path.name} ends early")
    return data
