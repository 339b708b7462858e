"""Philips Sierra XML 1.03 and 1.04, plain or XLI-compressed."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged
from pwml.io.formats import _xli, _xml
from pwml.io.leads import LIMB, TWELVE, canonical_names, standard_name
from pwml.io.stored import Channel, Floats, Stored, count, gain_of, in_memory, number

_TWELVE_LEAD_SETS = ("STD-12", "10-WIRE", "MOD-12")
_RESIDUAL = 0.3  # of the larger of I and II; a true III or aVR is at least half of it
_MOST_SAMPLES = 10_000_000  # in all leads: twelve for a quarter of an hour


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the format by its root element."""
    return _xml.root_name(head) == "restingecgdata"


def read(path: Path) -> Stored:
    """Read the rhythm waveforms. Version 1.04 describes them in attributes, 1.03 in elements."""
    root = _xml.parse(path)
    waveforms = _xml.child(root, ".//parsedwaveforms")
    acquired = {e.tag: (e.text or "").strip() for e in root.iterfind(".//signalcharacteristics/*")}
    says = acquired | {key: value.strip() for key, value in waveforms.items() if value.strip()}
    rate = number(says.get("samplespersecond", says.get("samplingrate")), "sampling rate")
    resolution_uv = number(says.get("resolution", says.get("signalresolution", 0)), "resolution")
    baseline = number(says.get("signaloffset", 0), "signal offset")
    duration_s = number(says.get("durationperchannel"), "duration") / 1000
    names = _lead_names(says, root)
    limits.check_limit(duration_s * rate * len(names), _MOST_SAMPLES, "samples")
    if duration_s <= 0 or rate <= 0 or not names:
        raise damaged("it claims no samples")
    n_samples = round(duration_s * rate)

    notes, doubtful = [], []
    method = says.get("compression", says.get("compressmethod", "")).upper()
    if method in ("", "NONE", "UNCOMPRESSED") or says.get("compressflag", "").lower() == "false":
        values = _plain(waveforms, says, len(names), n_samples)
    elif method == "XLI":
        values = _xli.decode(_xml.from_base64(waveforms.text), len(names), n_samples)
        if not any(map(standard_name, names)) and _holds_residuals(values):
            names[: len(TWELVE)] = TWELVE[: len(names)]
            notes.append("Its leads have no names, but are packed as the standard twelve are.")
        if names[:6] == list(LIMB):
            _restore_limb_leads(values)
        else:  # they may be residuals or leads, so they are derived instead
            doubtful = list(LIMB)[2:]
    else:
        raise InputError("its compression is not XLI. Export it uncompressed or with XLI.")
    gain = gain_of(resolution_uv)
    channels = [Channel(name, "uV", gain, baseline, is_ecg=name not in doubtful) for name in names]
    return Stored(channels, rate, n_samples, in_memory(values), notes)


def _holds_residuals(values: Floats) -> bool:
    """Return whether the third to sixth leads are nearly flat beside the first two."""
    sizes = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
    return len(sizes) >= len(LIMB) and bool(sizes[2:6].max() <= _RESIDUAL * sizes[:2].max())


def _lead_names(says: dict[str, str], root: Element) -> list[str]:
    labels = says.get("leadlabels", "").split()
    valid = says.get("numberchannelsvalid") or says.get("numberchannelsallocated")
    n_leads = count(says.get("numberofleads", len(labels) or valid), "number of leads")
    limits.check_limit(n_leads, limits.MAX_CHANNELS, "channels")
    if not labels:
        kinds = (says.get("acquisitiontype"), says.get("leadset"), root.findtext(".//reporttype"))
        standard = TWELVE if any(kind in _TWELVE_LEAD_SETS for kind in kinds) else ()
        labels = [*standard, *[""] * n_leads]
    if len(labels) < n_leads:
        raise damaged("it names fewer leads than it claims")
    return canonical_names(labels[:n_leads])


def _plain(waveforms: Element, says: dict[str, str], n_leads: int, n_samples: int) -> Floats:
    encoding = says.get("dataencoding", "base64").lower()
    if encoding == "plain":
        values = _xml.from_digits(waveforms.text)
    elif encoding == "base64" and says.get("nbitspersample", says.get("bitspersample")) != "8":
        dtype = "<u2" if says.get("signalsigned", "").lower() == "false" else "<i2"
        values = _xml.from_bytes(_xml.from_base64(waveforms.text), dtype).astype(np.float64)
    else:
        raise InputError("its waveform is neither 16-bit base64 nor plain. Export it as base64.")
    allocated = count(says.get("numberchannelsallocated") or n_leads, "number of channels")
    if len(values) not in (n_leads * n_samples, max(allocated, n_leads) * n_samples):
        raise damaged(f"it holds {len(values):,} samples where it claims {n_leads * n_samples:,}")
    return values[: n_leads * n_samples].reshape(n_leads, n_samples).T


def _restore_limb_leads(values: Floats) -> None:
    """XLI stores III, aVR, aVL and aVF as their departures from what I and II predict."""
    one, two, three, avr, avl, avf = values.T[:6]
    three[:] = two - one - three
    avr[:] = -avr - (one + two) // 2
    avl[:] = (one - three) // 2 - avl
    avf[:] = (two + three) // 2 - avf
