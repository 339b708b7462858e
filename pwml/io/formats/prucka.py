"""Text exports of GE's Prucka CardioLab: rows of samples, described by an .inf file beside them."""

import re
from pathlib import Path

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged, is_file, read_span, read_whole, size_of
from pwml.io.formats._rows import number_rows
from pwml.io.leads import is_standard_lead
from pwml.io.stored import Channel, Stored, count, in_memory, number
from pwml.io.text import decode, preview

_HEAD_BYTES = 4096
_TABLE = re.compile(r"(?i)channel number\s+channel label.*")
_LABEL = re.compile(r"^[ \t]*\d+[ \t]*(.*)", re.M)


def _describes(head: bytes) -> bool:
    return "points for each channel" in preview(head).lower()


def _beside(path: Path, suffix: str) -> Path | None:
    return next(filter(is_file, map(path.with_suffix, (suffix, suffix.upper()))), None)


def recognises(path: Path, head: bytes) -> bool:
    """Recognise an .inf file, or rows of numbers that have one beside them."""
    if not re.match(rb"\s*-?\d+[.,]\d", head):
        return _describes(head)
    info = _beside(path, ".inf")
    return info is not None and _describes(read_span(info, 0, min(size_of(info), _HEAD_BYTES)))


def read(path: Path) -> Stored:
    """Read both files, given either. A channel without a standard lead's name is intracardiac."""
    info = _beside(path, ".inf")
    samples = _beside(path, ".txt") if path.suffix.lower() == ".inf" else path
    if info is None or samples is None:
        raise InputError(
            "a Prucka export is an .inf and a .txt of one name, and one is missing. "
            "Put them side by side."
        )
    text, _ = decode(read_whole(info, limits.MAX_HEADER_BYTES))
    settings, *table = _TABLE.split(text, maxsplit=1)
    pairs = (line.partition("=") for line in settings.split("\n"))
    says = {key.strip().lower(): next(iter(value.split()), "") for key, _, value in pairs}
    names = [name.strip() for name in _LABEL.findall("".join(table))]
    if count(says.get("number of channel"), "number of channels") != len(names):
        raise damaged("its .inf names another number of channels than it claims")
    limits.check_limit(len(names), limits.MAX_CHANNELS, "channels")
    claimed = count(says.get("points for each channel"), "number of samples")
    rate = number(says.get("data sampling rate"), "sampling rate")
    rows, _ = decode(read_whole(samples, limits.MAX_TEXT_BYTES))
    values = number_rows(rows.replace(",", "."), len(names), claimed)
    channels = [Channel(name, is_ecg=is_standard_lead(name)) for name in names]
    return Stored(channels, rate or None, claimed, in_memory(values))
