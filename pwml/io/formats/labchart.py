"""Text exports of ADInstruments' LabChart: blocks of rows, each under its own settings."""

import re
from pathlib import Path

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged, read_whole
from pwml.io.formats._rows import number_rows
from pwml.io.formats.delimited.time_column import SECONDS_IN
from pwml.io.stored import Channel, Stored, in_memory, number
from pwml.io.text import decode, preview

_BLOCK = re.compile(r"^(?=Interval=)", re.M)
_SETTING = re.compile(r"([A-Za-z]+)=\t?(.*)\n+")
_COMMENT = re.compile(r"#.*")
_AS_RANGE = ("", "*")  # in place of a unit: the values are in that of the range


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the format by its first setting and the channels' titles."""
    text = preview(head)
    return text.startswith("Interval=") and "ChannelTitle=" in text


def read(path: Path) -> Stored:
    """Read the longest block. Comments are dropped."""
    text, _ = decode(read_whole(path, limits.MAX_TEXT_BYTES))
    blocks = _BLOCK.split(text)[1:]
    block, at, says = max(blocks, key=len, default=""), 0, {}
    while setting := _SETTING.match(block, at):
        says[setting[1]] = [cell.strip() for cell in setting[2].rstrip().split("\t")]
        at = setting.end()
    if not {"Interval", "ChannelTitle"} <= set(says):
        raise damaged("a block lacks its interval or its channels' titles")
    size, _, unit = says["Interval"][0].partition(" ")
    interval_s = number(size, "interval") * SECONDS_IN.get(unit.casefold() or "s", 0)
    names = says["ChannelTitle"]
    limits.check_limit(len(names), limits.MAX_CHANNELS, "channels")
    ranges, units = (says.get(key, []) + [""] * len(names) for key in ("Range", "UnitName"))
    channels = [
        Channel(name, (span.partition(" ")[2] or None) if own in _AS_RANGE else own)
        for name, span, own in zip(names, ranges, units, strict=False)
    ]
    rows = _COMMENT.sub("", block[at:]).replace(",", ".")
    n_times = len(rows.partition("\n")[0].split()) - len(names)  # a time, and perhaps a date
    if n_times < 0:
        raise InputError("its rows have fewer values than it has channels. Export all channels.")
    values = number_rows(re.sub(rf"(?m)^(?:\S+[ \t]+){{{n_times}}}", "", rows), len(names))
    notes = [f"The file has {len(blocks)} blocks: only the longest is read."] if blocks[1:] else []
    rate = round(1 / interval_s, 6) if interval_s > 0 else None
    return Stored(channels, rate, len(values), in_memory(values), notes)
