"""DICOM waveforms (PS3.3, C.10.9): the rhythm group, not the median beat."""

import re
import struct
import warnings
import zlib
from io import BytesIO
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.files import damaged, read_whole
from pwml.io.formats._lead_codes import LEAD_OF_CODE
from pwml.io.leads import says_ecg, standard_name
from pwml.io.stored import Channel, Floats, Stored, count, gain_of, in_memory, number

_PREAMBLE_BYTES = 128
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})", re.ASCII)  # SCP-ECG's scheme, or MDC's
_DERIVED_BEAT = re.compile(r"median|average|representative|template", re.I)
_DEFLATED = b"1.2.840.10008.1.2.1.99"
# What pydicom raises for damaged bytes, beside its own errors.
_BROKEN = (
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RuntimeError),
    *(OSError, EOFError, struct.error, zlib.error),
)


def recognises(path: Path, head: bytes) -> bool:
    """Recognise the magic number, or the first tag of a file saved without its preamble."""
    bare = head[:2] in (b"\x02\0", b"\x08\0") and head[3:4] == b"\0" and b"1.2.840.10008" in head
    return bare or head[_PREAMBLE_BYTES:].startswith(b"DICM")


def library() -> ModuleType:
    """Return pydicom, which is an optional dependency."""
    try:
        import pydicom
    except ImportError:
        raise InputError("DICOM needs another package: pip install pydicom") from None
    return pydicom


def read(path: Path) -> Stored:
    """Read the longest group of ECG leads. Errors never quote an element: it may be a name."""
    pydicom = library()
    data = read_whole(path, limits.MAX_VENDOR_BYTES)
    errors = (*_BROKEN, pydicom.errors.InvalidDicomError, pydicom.errors.BytesLengthException)
    try:
        _check_inflated_size(data)
        with warnings.catch_warnings(action="ignore"):  # they quote non-conforming values
            return _stored(pydicom.dcmread(BytesIO(data), force=True))
    except InputError:
        raise
    except errors:
        raise damaged("its DICOM elements cannot be parsed") from None


def _check_inflated_size(data: bytes) -> None:
    meta = _PREAMBLE_BYTES + 4 if data[_PREAMBLE_BYTES:].startswith(b"DICM") else 0
    body = meta + 12 + int.from_bytes(data[meta + 8 : meta + 12], "little")
    if _DEFLATED in data[:body]:
        inflated = zlib.decompressobj(-15).decompress(data[body:], limits.MAX_VENDOR_BYTES + 1)
        limits.check_limit(len(inflated), limits.MAX_VENDOR_BYTES, "bytes once inflated")


def _stored(dataset: Any) -> Stored:
    groups = [
        (group, [_channel(item) for item in group.ChannelDefinitionSequence])
        for group in dataset.get("WaveformSequence") or []
        if not _DERIVED_BEAT.search(str(group.get("MultiplexGroupLabel", "")))
    ]
    if not groups:
        raise InputError(
            "it holds no rhythm waveform: it is a picture or a report of the ECG, or truncated. "
            "Export it as a DICOM waveform."
        )
    groups = [pair for pair in groups if any(says_ecg(c.name) for c in pair[1])] or groups
    group, channels = max(groups, key=lambda pair: (_duration_s(pair[0]), len(pair[1])))
    notes = []
    if sum(other.get("WaveformOriginality") != "DERIVED" for other, _ in groups) > 1:
        notes.append("The file has several groups of leads: only the longest is read.")
    if count(group.NumberOfWaveformChannels, "number of channels") != len(channels):
        raise damaged("it describes another number of channels than it claims")
    order = ">" if dataset.original_encoding[1] is False else "<"
    values = _samples(group, len(channels), order)
    rate = number(group.SamplingFrequency, "sampling rate")
    return Stored(channels, rate, len(values), in_memory(values), notes)


def _duration_s(group: Any) -> float:
    rate = number(group.SamplingFrequency, "sampling rate")
    return count(group.NumberOfWaveformSamples, "number of samples") / rate


def _channel(item: Any) -> Channel:
    """Return a channel, whose voltage is stored value x sensitivity x correction + baseline."""
    source = (item.get("ChannelSourceSequence") or [{}])[0]
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))
    meaning, label = str(source.get("CodeMeaning") or ""), str(item.get("ChannelLabel") or "")
    name = (
        standard_name(meaning) or LEAD_OF_CODE.get(int(code[1]) if code else 0) or label or meaning
    )
    units = (item.get("ChannelSensitivityUnitsSequence") or [{}])[0]
    step = number(item.get("ChannelSensitivity") or 0, "sensitivity")
    step *= number(item.get("ChannelSensitivityCorrectionFactor") or 1, "correction factor")
    baseline = -number(item.get("ChannelBaseline") or 0, "baseline") / step if step else 0.0
    unit = str(units.get("CodeValue") or "")
    return Channel(name, unit, gain_of(step), baseline, is_ecg=True if code else None)


def _samples(group: Any, n_channels: int, order: str) -> Floats:
    kind = _SAMPLE_TYPES.get(str(group.WaveformSampleInterpretation))
    if kind is None or 8 * np.dtype(kind).itemsize != group.WaveformBitsAllocated:
        raise InputError("its samples are not linear integers. Export it with 16-bit samples.")
    dtype, data = np.dtype(order + kind), group.get("WaveformData") or b""
    claimed = count(group.NumberOfWaveformSamples, "number of samples") * n_channels
    held = len(data) // dtype.itemsize
    if not claimed <= held <= claimed + 1:  # an odd number of bytes is padded
        raise damaged(f"it holds {held:,} samples where it claims {claimed:,}")
    values = np.frombuffer(data, dtype, claimed).reshape(-1, n_channels).astype(np.float64)
    if padding := group.get("WaveformPaddingValue"):
        fill = np.frombuffer(padding, dtype, 1)[0]
        if fill:  # 0 is also an ordinary sample
            values[values == fill] = np.nan
    return values
