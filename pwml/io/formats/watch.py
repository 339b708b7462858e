"""A smartwatch's CSV: settings in the wearer's language, then one value a line.

The settings are known by their values, which are much the same in every language: a number of
hertz, then a limb lead, and under it a unit of voltage.
"""

import re
import unicodedata
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pwml.io import limits
from pwml.io.files import damaged, read_whole
from pwml.io.formats.delimited.columns import column_of
from pwml.io.formats.delimited.settings import HERTZ, RATE_NUMBER, hertz, stated_rate
from pwml.io.leads import standard_name
from pwml.io.numbers import decimal_mark, is_number, parse_numbers
from pwml.io.stored import Channel, Stored, in_memory
from pwml.io.text import decode, marked_encoding, tidy
from pwml.io.units import millivolts_in

_HEAD_LINES = 40
_PAIR = re.compile(r'"?([^,;\t"]{1,80})"?[,;\t]["\s]*([^"]{1,80}?)["\s,;]*')
_RATE = re.compile(rf"({RATE_NUMBER})\s*{HERTZ}", re.I)
_LIMB_LEAD = re.compile(r"(?<![A-Za-z])I{1,3}(?![A-Za-z])")
_PADDING = '",; \t'


class _WatchHeader(NamedTuple):
    rate: float | None
    channel: Channel
    first_line: int  # of the values


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the rate, lead and unit above a single column of values."""
    text = head.decode(marked_encoding(head) or "utf-8", "replace")
    return _settings(text.replace("\ufffdV", "µV").splitlines()[:_HEAD_LINES]) is not None


def read(path: Path) -> Stored:
    """Read the lead. The wearer's name and date of birth are not passed on."""
    text, _ = decode(read_whole(path, limits.MAX_VENDOR_BYTES))
    lines = text.rstrip().splitlines()
    settings = _settings(lines[:_HEAD_LINES])
    if settings is None:
        raise damaged("its settings cannot be decoded")
    cells = [line.strip(_PADDING) for line in lines[settings.first_line :]]
    rows = range(settings.first_line + 1, len(lines) + 1)
    values = parse_numbers(cells, rows, settings.channel.name, decimal_mark(cells, ","))
    return Stored([settings.channel], settings.rate, len(values), in_memory(values[:, None]))


def _settings(lines: list[str]) -> _WatchHeader | None:
    start = next((i for i, x in enumerate(lines) if is_number(x.strip(_PADDING))), 0)
    found = (_PAIR.fullmatch(unicodedata.normalize("NFKC", tidy(line))) for line in lines[:start])
    pairs = [(pair[1], pair[2]) for pair in found if pair and _is_setting(pair[1])]
    rates = {hertz(hz[1]) for _, value in pairs if (hz := _RATE.fullmatch(value))}
    for (_, lead), (_, unit) in pairwise(pairs):
        if rates and (name := _LIMB_LEAD.search(lead)) and millivolts_in(unit):
            # Beside a filter's frequency, only its name tells the rate.
            rate = rates.pop() if len(rates) == 1 else stated_rate("\n".join(lines[:start]))
            return _WatchHeader(rate, Channel(name[0], unit, is_ecg=True), start)
    return None


def _is_setting(key: str) -> bool:
    """Return whether a line is a setting, and not a heading such as `time,II` or `s,mV`."""
    column = column_of(key)
    return column.role == "signal" and column.unit is None and standard_name(key) is None
