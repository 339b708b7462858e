"""Spellings of the units of a signal."""

import re
import unicodedata

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_PREFIXES = {"milli": "m", "micro": "u", "mikro": "u", "nano": "n", "mc": "u", "μ": "u"}
_CYRILLIC = {"\u0432": "v", "мв": "mv", "мкв": "uv"}
_COUNTS = {"", "adc", "adu", "au", "bit", "bits", "count", "counts", "digital", "lsb", "nu", "raw"}


def _folded(unit: str) -> str:
    # "Âµ" is the micro sign after UTF-8 was read as Windows-1252 and saved again.
    text = unicodedata.normalize("NFKC", unit.replace("Â", "")).casefold()
    return re.sub(r"[\s._()\[\]-]", "", text)


def millivolts_in(unit: str) -> float | None:
    """Return the mV in one `unit`, or None where it is not a voltage."""
    text = re.sub(r"volts?$", "v", _folded(unit))
    text = _CYRILLIC.get(text, text)
    return _MILLIVOLTS.get(_PREFIXES.get(text[:-1], text[:-1]) + text[-1:])


def is_counts(unit: str) -> bool:
    """Return whether `unit` says nothing of what was measured: blank, or converter counts."""
    return _folded(unit) in _COUNTS


def could_be_voltage(unit: str | None) -> bool:
    """Return whether `unit` is a voltage, counts, or not stated."""
    return unit is None or millivolts_in(unit) is not None or is_counts(unit)
