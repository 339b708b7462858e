"""GE MUSE XML: the rhythm strip, not the median beat."""

import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pwml.errors import InputError
from pwml.io.files import damaged
from pwml.io.formats import _xml
from pwml.io.stored import Channel, Floats, Stored, count, gain_of, in_memory, number, stack

_SAMPLE_TYPES = {1: "i1", 2: "<i2", 4: "<i4"}
_MISSING = -32768
_MOST_EXPONENT = 6


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the format by its root element."""
    return _xml.root_name(head) == "restingecg"


def read(path: Path) -> Stored:
    """Read the longest waveform that is not a median."""
    strips = [
        waveform
        for waveform in _xml.parse(path).iter("Waveform")
        if _field(waveform, "WaveformType", "rhythm").casefold() == "rhythm"
    ]
    if not strips:
        raise InputError("it has no rhythm waveform. Export it from MUSE with the waveforms.")
    strip = max(strips, key=lambda w: sum(len(e.text or "") for e in w.iter("WaveFormData")))
    leads = strip.findall("LeadData")
    if len(leads) < count(_field(strip, "NumberofLeads", "0"), "number of leads"):
        raise damaged("it holds fewer leads than it claims")
    if len({number(_field(lead, "LeadTimeOffset", "0"), "time offset") for lead in leads}) > 1:
        raise InputError("its leads were recorded one after another. Use a simultaneous ECG.")
    notes = []
    if len(strips) > 1:
        notes.append("The file has several rhythm waveforms: only the longest is read.")
    channels, columns = [], []
    for lead in leads:
        resolution = number(_field(lead, "LeadAmplitudeUnitsPerBit", "0"), "resolution")
        unit = _field(lead, "LeadAmplitudeUnits", "uV")
        channels.append(Channel(_field(lead, "LeadID", ""), unit, gain_of(resolution), is_ecg=True))
        data = _xml.from_base64(lead.findtext("WaveFormData"))
        columns.append(_samples(lead, data))
        if number(_field(lead, "LeadDataCRC32", "0"), "CRC") % 2**32 not in (0, zlib.crc32(data)):
            notes.append("A lead does not match its checksum: the file is damaged or was edited.")
        if _field(lead, "LeadOff", "").casefold() == "true":
            notes.append(f"The recorder marked lead {channels[-1].name} as off.")
    exponent = number(_field(strip, "SampleExponent", "0"), "sampling rate")
    if abs(exponent) > _MOST_EXPONENT:
        raise damaged("its sampling rate is impossible")
    rate = number(_field(strip, "SampleBase", "0"), "sampling rate") * 10**exponent
    values = stack(columns)
    return Stored(
        channels, rate or None, len(values), in_memory(values), list(dict.fromkeys(notes))
    )


def _field(element: Element, tag: str, default: str) -> str:
    return (element.findtext(tag) or "").strip() or default


def _samples(lead: Element, data: bytes) -> Floats:
    dtype = _SAMPLE_TYPES.get(count(_field(lead, "LeadSampleSize", "2"), "sample size"))
    if dtype is None:
        raise damaged("its sample size is impossible")
    counts = _xml.from_bytes(data, dtype)
    claimed = count(_field(lead, "LeadSampleCountTotal", "0"), "number of samples")
    if claimed not in (0, len(counts)):
        raise damaged(f"a lead holds {len(counts):,} samples where it claims {claimed:,}")
    values = np.where(counts == _MISSING, np.nan, counts)
    # Invalid data at the start. Readers differ on whether this counts bytes or samples.
    values[: count(_field(lead, "LeadOffsetFirstSample", "0"), "first sample")] = np.nan
    return values
