"""The sampling rate, as the lines above a text signal state it."""

import re

HERTZ = r"(?:hz|her[tcz]\w*|гц|герц\w*|ヘルツ|赫[兹茲]?|헤르츠|هرتز|הרץ)"
RATE_NUMBER = r"\d{1,2}[ '\xa0\u202f]\d{3}(?!\d)|\d{1,6}(?:[.,]\d{3}(?!\d))?(?:[.,]\d+)?"
_NAMES = (
    r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency|uentie)?)|fs|(?:abtast|mess)(?:rate|frequenz)"
    r"|\w+ d['\u2019]échantillonnage|\w+ de (?:muestreo|amostragem)|\w+ di campionamento"
    r"|bemonsteringsfrequentie|samplingsfrekvens|\w+ próbkowania|частота дискретизации"
    r"|サンプ(?:ル|リング)(?:レート|周波数)|[采採取][样樣][频頻速]?率|샘플링? ?(?:속도|주파수|률)"
)
_KEY_END = r"\W{0,3}?(?:\((k?hz)\)|\[(k?hz)\])?[\s:\uff1a=,;\"]*"
RATE = re.compile(rf"(?<![a-z])(?:{_NAMES})(?:_hz)?{_KEY_END}({RATE_NUMBER})\s*(khz)?", re.I)
# No ECG is sampled at under 40 Hz, so 1,000 and 1.000 are a thousand, where 499.348 is not.
_THOUSANDS = re.compile(r"^([1-3]?\d)\D(\d{3})(?!\d)")


def hertz(text: str) -> float | None:
    """Return the rate in Hz that a match of `RATE_NUMBER` spells, or None."""
    return _decimal(_THOUSANDS.sub(r"\1\2", text))


def stated_rate(preamble: str) -> float | None:
    """Return the rate in Hz from a line such as `Sampling rate: 500` or `fs = 1 kHz`."""
    found = RATE.search(preamble)
    if found is None:
        return None
    if "khz" in "".join(part or "" for part in found.groups()).lower():
        kilohertz = _decimal(found[3])
        return kilohertz and 1000 * kilohertz
    return hertz(found[3])


def _decimal(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None
