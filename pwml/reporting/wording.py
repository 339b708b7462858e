"""Numbers and names as the reader sees them."""

import html
import math
import numbers
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from pwml.io.text import name_words
from pwml.stats.performance.estimate import Estimate

MISSING = "–"
SMALLEST_P = 0.001
_PLAIN_RANGE = (1e-3, 1e7)
_PLAIN_WIDTHS = (1e-5, 1e3)
RATIO_RANGE = (1e-3, 1e3)
_WINDOWS_DEVICE = re.compile(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=$| *\.)")
_KEY = re.compile(r"`([^`\n]+)`")
_SAYS_NOTHING = re.compile(r"(?i)yes|no|y|n|true|false|[-+]?[\d.]+")
# A column's name gives its unit if it holds one, and no number: `time_to_af_within_5_years`.
_TIME_UNITS = {"hours", "days", "weeks", "months", "years"}


def number(value: object) -> str:
    """Return a count in full, and any other number to three significant digits."""
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return {"True": "yes", "False": "no"}.get(str(value), str(value))
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    real = float(value)
    if math.isinf(real):
        return "∞" if real > 0 else "-∞"
    if real == 0:
        return "0"
    if not _PLAIN_RANGE[0] <= abs(real) < _PLAIN_RANGE[1]:
        return f"{real:.1e}"
    magnitude = math.floor(math.log10(abs(float(f"{real:.3g}"))))
    return f"{real:,.{max(0, 2 - magnitude)}f}"


def fixed(value: float | None, digits: int = 2) -> str:
    """Return a score such as an AUC to fixed decimals, with one more where 0.996 would read 1."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return number(value)
    if value < 1 and round(value, digits) == 1 and digits == 2:
        return f"{min(value, 0.999):.3f}"
    return f"{value:z,.{digits}f}"


def estimate(figure: Estimate, *, spelt: bool = False) -> str:
    """Return a figure with its interval; `spelt` says in words what the interval is."""
    return interval(*figure).replace("(", "(95% interval ") if spelt else interval(*figure)


def estimates(table: pd.DataFrame, name: str) -> list[str]:
    """Return a table's column `name` with its bounds, row by row."""
    return [estimate(Estimate.read(row, name)) for row in table.to_dict("records")]


def percent(share: float | None) -> str:
    """Return a share as a percentage. Only none is 0%, and only all is 100%."""
    if share is None or math.isnan(share):
        return MISSING
    text = f"{share:.0%}"
    return {"0%": "<1%", "100%": ">99%"}.get(text, text) if 0 < share < 1 else text


def interval(
    value: float | None, low: float | None, high: float | None, digits: int | None = 2
) -> str:
    """Return `0.81 (0.70 to 0.90)`; with `digits` None, to three significant digits."""
    middle, left, right = (
        number(part) if digits is None else fixed(part, digits) for part in (value, low, high)
    )
    return middle if left == right == MISSING else f"{middle} ({left} to {right})"


def p_value(p: float | None) -> str:
    """Return a p value for a table: `0.042` or `<0.001`."""
    return f"<{SMALLEST_P}" if p is not None and p < SMALLEST_P else fixed(p, 3)


def p_phrase(p: float | None) -> str:
    """Return a p value for a sentence: `p = 0.042` or `p < 0.001`."""
    text = p_value(p)
    return f"p < {SMALLEST_P}" if text.startswith("<") else f"p = {text}"


def timed(amount: str, column: str | None) -> str:
    """Return a time in the unit that its column names: `365 days` for `follow_up_days`."""
    words = name_words(column)
    units = _TIME_UNITS.intersection(words.split())
    if len(units) != 1 or re.search(r"\d", words):
        return f"{amount} in the unit of {quoted(column)}"
    return f"{amount} {units.pop().removesuffix('s' if amount == '1' else '')}"


def quoted(name: object) -> str:
    """Return a user's name for something, set off from the sentence around it."""
    return f"“{name}”"


def joined(parts: Iterable[str], most: int = 8) -> str:
    """Return `a, b and c`, or `a, b and 7 more`."""
    texts = list(parts)
    if len(texts) > most:
        texts = [*texts[: most - 1], f"{len(texts) - most + 1:,} more"]
    return " and ".join([", ".join(texts[:-1]), texts[-1]]) if len(texts) > 1 else "".join(texts)


def file_name(text: str) -> str:
    """Return a user's name as one safe part of a path."""
    name = re.sub(r"[^\w.+\- ]", "_", text)[:80].strip(". ") or "_"
    return _WINDOWS_DEVICE.sub(r"\1_", name)


def ranged(value: float, low: float, high: float) -> str:
    """Return `0.9981 (0.9975 to 0.9990)`: with the decimals that show the width to two digits."""
    width = high - low
    if not _PLAIN_WIDTHS[0] <= width < _PLAIN_WIDTHS[1]:
        return interval(value, low, high, None)
    return interval(value, low, high, max(1 - math.floor(math.log10(width)), 0))


def in_full(value: float, digits: int = 6) -> str:
    """Return a number to at most `digits` significant digits, and never with an exponent."""
    if math.isnan(value):
        return MISSING
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def ratio(value: float, low: float, high: float) -> str:
    """Return an odds or hazard ratio with its interval, with the decimals that tell it from 1."""
    width = high - low
    digits = max(2, -math.floor(math.log10(width))) if 1e-8 < width < 1 else 2

    def text(one: float) -> str:
        if one < RATIO_RANGE[0] or one > RATIO_RANGE[1]:
            return f"<{RATIO_RANGE[0]:g}" if one < 1 else f">{RATIO_RANGE[1]:,g}"
        return number(one) if one >= 10 else f"{one:.{max(digits, 3) if one < 0.1 else digits}f}"

    if math.isnan(value) or math.isnan(low):
        return MISSING if math.isnan(value) else text(value)
    return f"{text(value)} ({text(low)} to {text(high)})"


def event_name(column: str, positive: str | None) -> str:
    """Return what a reader calls the event: its value, such as `AF`, or else its column."""
    return positive if positive and not _SAYS_NOTHING.fullmatch(positive) else column


def group_name(label: str, column: str) -> str:
    """Return a class as a heading: `recurred: yes` where `yes` alone would say nothing."""
    return f"{column}: {label}" if _SAYS_NOTHING.fullmatch(label) else label


def quoted_class(label: object, column: str) -> str:
    """Return a class for a sentence: `“af”`, or `“recurred: 1”`."""
    return quoted(group_name(str(label), column))


def split_keys(text: str) -> Iterator[tuple[str, bool]]:
    """Yield the stretches of a text, and whether each is a key that stood between backticks."""
    return ((part, at % 2 == 1) for at, part in enumerate(_KEY.split(text)) if part)


def as_html(text: str) -> str:
    """Return plain text as HTML, with its keys set as code."""
    parts = split_keys(html.escape(text, quote=False))
    return "".join(f"<code>{part}</code>" if is_key else part for part, is_key in parts)
