"""HL7 annotated ECG (aECG): the rhythm series, not the derived beat."""

import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged
from pwml.io.formats import _xml
from pwml.io.formats._pieces import Piece, on_one_timeline
from pwml.io.stored import Channel, Floats, Stored, gain_of, in_memory, number
from pwml.io.units import millivolts_in

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_LEAD = "MDC_ECG_LEAD_"
_TIMESTAMP = re.compile(r"(\d{14})(\.\d+)?([-+]\d{4})?", re.ASCII)


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the format by its root element."""
    return _xml.root_name(head) == "annotatedecg"


def read(path: Path) -> Stored:
    """Read the first rhythm series. Its sequence sets, if several, are put at their times."""
    series = [s for s in _xml.parse(path).iter("series") if _code(s).upper() in ("RHYTHM", "")]
    sets = series[0].findall("component/sequenceSet") if series else []
    if not sets:
        raise InputError("it has no rhythm series. Export it with the rhythm waveforms.")
    notes = ["The file has several rhythm series: only the first is read."] if series[1:] else []
    clocks = [_clock(sequences) for sequences in sets]
    steps_s = {_seconds(_xml.child(clock, "increment")) for clock in clocks}
    if len(steps_s) > 1:
        raise InputError("its sequence sets differ in rate. Export one simultaneous ECG.")
    step_s = steps_s.pop()
    if not 1 / limits.MAX_RATE_HZ <= step_s <= 1:
        raise damaged("its time increment is impossible")
    heads_s = [_head_s(clock) for clock in clocks] if len(sets) > 1 else [0.0]
    limits.check_limit(max(heads_s) - min(heads_s), limits.MAX_DURATION_S, "seconds")

    channels: dict[tuple[str, int], Channel] = {}
    pieces = []
    for sequences, head_s in zip(sets, heads_s, strict=True):
        leads = [_lead(s) for s in sequences.iter("sequence") if not _code(s).startswith("TIME_")]
        limits.check_limit(len(channels) + len(leads), limits.MAX_CHANNELS, "channels")
        if len({len(values) for _, values in leads}) > 1:
            raise damaged("its leads differ in length")
        for at, (channel, values) in enumerate(leads):
            key = channel.name, sum(other.name == channel.name for other, _ in leads[:at])
            if channels.setdefault(key, channel) != channel:
                raise InputError(f"lead {channel.name} changes its scale. Export it in one piece.")
            first = round((head_s - min(heads_s)) / step_s)
            pieces.append(Piece(list(channels).index(key), first, values))
    signal = on_one_timeline(pieces)
    rate = float(f"{1 / step_s:.12g}")
    return Stored(list(channels.values()), rate, len(signal), in_memory(signal), notes)


def _code(element: Element) -> str:
    code = element.find("code")
    return "" if code is None else code.get("code", "")


def _clock(sequences: Element) -> Element:
    for sequence in sequences.iter("sequence"):
        if _code(sequence).startswith("TIME_"):
            return _xml.child(sequence, "value")
    raise damaged("a sequence set has no time sequence")


def _seconds(quantity: Element) -> float:
    unit = quantity.get("unit", "s")
    if unit not in _SECONDS:
        raise damaged("its unit of time is not s, ms or us")
    return number(quantity.get("value"), "time") * _SECONDS[unit]


def _head_s(clock: Element) -> float:
    head = _xml.child(clock, "head")
    stamp = _TIMESTAMP.fullmatch(head.get("value", ""))
    if stamp is None:
        return _seconds(head)
    try:
        since = datetime.strptime(stamp[1], "%Y%m%d%H%M%S") - datetime(2000, 1, 1)
    except ValueError:
        raise damaged("its start time is no date") from None
    return since.total_seconds() + float(stamp[2] or 0)


class _Lead(NamedTuple):
    channel: Channel
    digits: Floats


def _lead(sequence: Element) -> _Lead:
    """Return a lead's channel and stored numbers; a voltage is origin + scale x number."""
    scale, origin = _xml.child(sequence, "value/scale"), sequence.find("value/origin")
    unit, step = scale.get("unit", ""), number(scale.get("value"), "scale")
    baseline = 0.0
    if origin is not None and step:
        ratio = (millivolts_in(origin.get("unit", unit)) or 1) / (millivolts_in(unit) or 1)
        baseline = -number(origin.get("value", 0), "origin") * ratio / step
    code = _code(sequence)
    is_lead = code.upper().startswith(_LEAD)
    channel = Channel(
        code[len(_LEAD) :] if is_lead else code, unit, gain_of(step), baseline, 1, is_lead or None
    )
    return _Lead(channel, _xml.from_digits(_xml.child(sequence, "value/digits").text))
