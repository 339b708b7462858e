"""Text exports of Bard (Boston Scientific) LabSystem Pro: the surface leads of an EP study."""

import re
from pathlib import Path

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged, read_whole
from pwml.io.formats._rows import number_rows
from pwml.io.leads import is_standard_lead
from pwml.io.stored import Channel, Stored, count, in_memory, number
from pwml.io.text import decode, preview

_FULL_SCALE = 32768  # counts in a channel's range
_QUANTITY = re.compile(r"([\d.,]*)\s*(.*)")


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the format by the header's first line and one of its fields."""
    text = preview(head).lstrip().lower()
    return text.startswith("[header]") and "channels exported" in text


def read(path: Path) -> Stored:
    """Read the channels. Any that is not named as a standard lead is taken as intracardiac."""
    text, _ = decode(read_whole(path, limits.MAX_TEXT_BYTES))
    data = re.search(r"(?i)\[data\]\s*", text[: limits.MAX_HEADER_BYTES])
    if data is None or data.end() == len(text):
        raise damaged("it has no [Data] section")
    whole, *blocks = map(_fields, re.split(r"(?i)channel\s?#", text[: data.start()]))
    if count(whole.get("channels exported"), "number of channels") != len(blocks):
        raise damaged("it describes another number of channels than it claims")
    limits.check_limit(len(blocks), limits.MAX_CHANNELS, "channels")
    channels = [_channel(block) for block in blocks]
    surface = [block for block, channel in zip(blocks, channels, strict=True) if channel.is_ecg]
    rates = {
        _quantity(b["sample rate"], "rate")[0] for b in [whole, *surface] if "sample rate" in b
    }
    if len(rates) > 1:
        raise InputError("its surface leads differ in rate from the file. Export them at one rate.")
    stated = whole.get("samples per channel")
    claimed = None if stated is None else count(stated, "number of samples")
    values = number_rows(text[data.end() :], len(channels), claimed, ",")
    return Stored(channels, rates.pop() if rates else None, len(values), in_memory(values))


def _fields(block: str) -> dict[str, str]:
    pairs = (line.partition(":") for line in block.split("\n"))
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def _quantity(text: str, what: str) -> tuple[float, str]:
    found = _QUANTITY.match(text)
    return number(found and found[1], what), found[2] if found else ""


def _channel(fields: dict[str, str]) -> Channel:
    name = fields.get("label", "")
    size, unit = _quantity(fields["range"], "range") if fields.get("range") else (0.0, "")
    gain = _FULL_SCALE / size if size else None
    return Channel(name, unit, gain, is_ecg=is_standard_lead(name))
