"""Schiller SEMA XML: the rhythm strip, not the averages."""

from pathlib import Path

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged
from pwml.io.formats import _xml
from pwml.io.stored import Channel, Stored, count, gain_of, in_memory, number, stack


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the format by its root element."""
    return (_xml.root_name(head) or "").endswith("schilleredi")


def read(path: Path) -> Stored:
    """Read the longest rhythm strip."""
    strips = [
        waves
        for waves in _xml.parse(path).iterfind("eventdata/event/wavedata")
        if waves.findtext("type", "").strip() == "ECG_RHYTHMS"
    ]
    if not strips:
        raise InputError("it has no rhythm waveform. Export it from SEMA with the rhythms.")
    strip = max(strips, key=lambda waves: sum(len(e.text or "") for e in waves.iter("data")))
    leads = strip.findall("channel")
    limits.check_limit(len(leads), limits.MAX_CHANNELS, "channels")
    rate = number(strip.findtext("resolution/samplerate/value"), "sampling rate")
    if number(strip.findtext("resolution/samplerate/exponent") or 1, "sampling rate") != 1:
        rate = 0  # 500 Hz is written with an exponent of 1; what another means is not published
    gain = gain_of(number(strip.findtext("resolution/yres/unitperbit") or 0, "resolution"))
    unit = strip.findtext("resolution/yres/units", "").strip()
    channels, columns = [], []
    for lead in leads:
        if lead.findtext("datastype", "COMMASEPARATE").strip() != "COMMASEPARATE":
            raise InputError("its samples are encoded. Export them from SEMA separated by commas.")
        samples = _xml.from_list(lead.findtext("data"))
        claimed = count(lead.findtext("samplecount") or len(samples), "number of samples")
        if claimed != len(samples):
            raise damaged(f"a lead holds {len(samples):,} samples where it claims {claimed:,}")
        channels.append(Channel(lead.findtext("name", "").strip(), unit, gain, is_ecg=True))
        columns.append(samples)
    several = "The file has several rhythm waveforms: only the longest is read."
    notes = [several] if len(strips) > 1 else []
    values = stack(columns)
    return Stored(channels, rate or None, len(values), in_memory(values), notes)
