"""GE CardioSoft XML, as in UK Biobank: the resting strip, or else the full disclosure."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged
from pwml.io.formats import _xml
from pwml.io.stored import Channel, Floats, Stored, count, gain_of, in_memory, number, stack


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the format by its root element."""
    return _xml.root_name(head) == "cardiologyxml"


def read(path: Path) -> Stored:
    """Read the rhythm, never the median beats."""
    root = _xml.parse(path)
    strip = root.find("StripData[WaveformData]")
    block = root.find("FullDisclosure[FullDisclosureData]") if strip is None else strip
    if block is None:
        raise InputError(
            "it has no rhythm strip. Export it from CardioSoft with the strip or full disclosure."
        )
    rate = number(block.findtext("SampleRate"), "sampling rate")
    if block is strip:
        names = [lead.get("lead", "") for lead in block.iterfind("WaveformData")]
        values = _strip(block)
    else:
        names = [name.strip() for name in block.findtext("LeadOrder", "").split(",")]
        values = _full_disclosure(block, len(names), round(rate))
    resolution = _xml.child(block, "Resolution")
    unit = resolution.get("units", "uV").lower().removesuffix("perlsb")
    gain = gain_of(number(resolution.text, "resolution"))
    channels = [Channel(name, unit, gain, is_ecg=True) for name in names]
    return Stored(channels, rate or None, len(values), in_memory(values))


def _strip(strip: Element) -> Floats:
    leads = strip.findall("WaveformData")
    limits.check_limit(len(leads), limits.MAX_CHANNELS, "channels")
    if len(leads) < count(strip.findtext("NumberOfLeads") or 0, "number of leads"):
        raise damaged("it holds fewer leads than it claims")
    values = stack([_xml.from_list(lead.text) for lead in leads])
    claimed = count(strip.findtext("ChannelSampleCountTotal") or len(values), "number of samples")
    if claimed != len(values):
        raise damaged(f"a lead holds {len(values):,} samples where it claims {claimed:,}")
    return values


def _full_disclosure(block: Element, n_leads: int, per_second: int) -> Floats:
    """Read leads that are interleaved by the second or by the sample; the file omits which."""
    limits.check_limit(n_leads, limits.MAX_CHANNELS, "channels")
    data = _xml.child(block, "FullDisclosureData")
    values = _xml.from_list(",".join([data.text or "", *(child.tail or "" for child in data)]))
    claimed = count(block.findtext(".//SampleCountTotal") or len(values), "number of samples")
    if count(block.findtext("NumberOfChannels") or n_leads, "number of leads") != n_leads:
        raise damaged("it names another number of leads than it claims")
    if len(values) <= n_leads or len(values) % n_leads or claimed != len(values):
        raise damaged(f"it holds {len(values):,} samples, which is not what it claims")
    layouts = [values.reshape(-1, n_leads)]
    if per_second > 0 and len(values) % (n_leads * per_second) == 0:
        seconds = values.reshape(-1, n_leads, per_second)
        layouts.append(seconds.transpose(0, 2, 1).reshape(-1, n_leads))
    elif _roughness(values) < _roughness(layouts[0]):
        raise damaged("its full disclosure ends within a second")
    return min(layouts, key=_roughness)


def _roughness(values: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.abs(np.diff(values, axis=0)).mean())
