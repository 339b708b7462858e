"""Downloads that are checked against SHA-256 sums, and resume where they stopped."""

import re
import time
from http import HTTPStatus
from pathlib import Path

import requests

from pwml.errors import InputError, warn
from pwml.support.cache import file_sha256

_TIMEOUT_S = 60
_PAUSES_S = (0.0, 0.5, 2.0)  # before each attempt
_CHUNK_BYTES = 2**14
_MOST_BYTES = 2**28  # the largest file of these databases has 3 MB
_SUM = re.compile(r"([0-9a-fA-F]{64}) [ *]?(?:\./)?(.+)")


def checksums(session: requests.Session, url: str, scratch: Path) -> dict[str, str]:
    """Return the SHA-256 of each file that a SHA256SUMS file lists."""
    scratch.unlink(missing_ok=True)
    try:
        _transfer(session, url, scratch, None)
        lines = scratch.read_text("utf-8", "replace").splitlines()
    finally:
        scratch.unlink(missing_ok=True)
    sums = {found[2]: found[1].lower() for line in lines if (found := _SUM.fullmatch(line.strip()))}
    if not sums:
        raise InputError(f"{url} is no list of checksums. Check the base URL.")
    return sums


def download(session: requests.Session, url: str, path: Path, sha256: str) -> None:
    """Make `path` the file with that checksum. Only a verified file gets its final name."""
    if _matches(path, sha256):
        return
    partial = path.with_name(f"{path.name}.part")
    _transfer(session, url, partial, sha256)
    if path.exists():  # it may be the user's own
        tag = file_sha256(path)[:8]
        kept = path.replace(path.with_name(f"{path.name}.{tag}.old"))
        warn(f"{path} differed from PhysioNet's file and is replaced. It is kept as {kept.name}.")
    partial.replace(path)


def _matches(path: Path, sha256: str) -> bool:
    return path.is_file() and file_sha256(path) == sha256


def _transfer(session: requests.Session, url: str, partial: Path, sha256: str | None) -> None:
    partial.parent.mkdir(parents=True, exist_ok=True)
    for pause_s in _PAUSES_S:
        time.sleep(pause_s)
        try:
            _append(session, url, partial)
        except requests.HTTPError as error:
            cause = str(error).partition(" for url")[0]
            if (
                error.response is not None
                and error.response.status_code < HTTPStatus.INTERNAL_SERVER_ERROR
            ):
                break
        except requests.RequestException as error:
            cause = f"the connection failed ({type(error).__name__})"
        else:
            if sha256 is None or _matches(partial, sha256):
                return
            cause = "it does not match its checksum"
            partial.unlink(missing_ok=True)
    raise InputError(
        f"Cannot download {url}: {cause}. Check the network and the base URL, then run the same "
        "command again: it resumes."
    )


def _append(session: requests.Session, url: str, partial: Path) -> None:
    have = partial.stat().st_size if partial.exists() else 0
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S) as response:
        if have and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # nothing is left to get
        response.raise_for_status()
        resumes = response.status_code == HTTPStatus.PARTIAL_CONTENT
        with partial.open("ab" if resumes else "wb") as file:
            for chunk in response.iter_content(_CHUNK_BYTES):
                file.write(chunk)
                if file.tell() > _MOST_BYTES:
                    raise InputError(f"{url} is far larger than any file of the database.")
