"""The patient's ID and the time of recording in an ECG's header. Only `pwml cohort` reads them."""

import html
import re
import struct
import warnings
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pwml.io import formats
from pwml.io.files import read_span, size_of
from pwml.io.formats import dicom
from pwml.io.sheets.dates import parse_date
from pwml.io.text import preview, tidy

_HEAD_BYTES = 2**16
_SIGNATURE_BYTES = 4096
_UNKNOWN_EDF_DATE = "01.01.85"  # what EDF+ writes in place of an anonymised date
_SCP_ID, _SCP_DATE, _SCP_TIME, _SCP_END = 2, 25, 26, 255  # tags of section 1


class Identity(NamedTuple):
    """What a header says; None where it does not."""

    patient: str | None = None
    recorded: datetime | None = None


def read_identity(path: Path) -> Identity:
    """Return what the header of an ECG file says, without reading its samples."""
    head = read_span(path, 0, min(size_of(path), _HEAD_BYTES))
    reader = _READERS.get(formats.name_of(path, head[:_SIGNATURE_BYTES]) or "")
    try:
        patient, recorded = reader(path, head) if reader else Identity()
    except (ValueError, struct.error):  # a damaged header; a study names the damage
        return Identity()
    return Identity(tidy(patient or "") or None, recorded)


def _found(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.S | re.I)
    return html.unescape(found[1]).strip() if found else ""


def _element(text: str, *path: str) -> str:
    """Return the content of the first XML element at `path`, or nothing."""
    for tag in path:
        found = re.search(rf"<{tag}(?:\s[^>]*)?(?<!/)>(.*?)</{tag}\s*>", text, re.S | re.I)
        text = found[1] if found else ""
    return text if "<" in text else html.unescape(text).strip()


def _compact(digits: str) -> datetime | None:
    """Parse YYYYMMDD, perhaps followed by hhmmss."""
    time = digits[8:14].ljust(6, "0")
    return parse_date(f"{digits[:8]} {time[:2]}:{time[2:4]}:{time[4:]}")


def _from_parts(*parts: int) -> datetime | None:
    return parse_date("{:04d}-{}-{} {}:{:02d}:{:02d}".format(*parts))


def _muse(path: Path, head: bytes) -> Identity:
    text = preview(head)
    when = f"{_element(text, 'AcquisitionDate')} {_element(text, 'AcquisitionTime')}"
    return Identity(_element(text, "PatientID"), parse_date(when, "month_first"))


def _cardiosoft(path: Path, head: bytes) -> Identity:
    text = preview(head)
    when = _element(text, "ObservationDateTime")
    fields = ("Year", "Month", "Day", "Hour", "Minute", "Second")
    parts = (_element(when, field) for field in fields)
    return Identity(
        _element(text, "PID"), _from_parts(*(int(p) if p.isdigit() else 0 for p in parts))
    )


def _sierra(path: Path, head: bytes) -> Identity:
    text = preview(head)
    when = (_found(rf'<dataacquisition[^>]*?\s{key}="([^"]*)', text) for key in ("date", "time"))
    return Identity(_element(text, "patientid"), parse_date(" ".join(when)))


def _schiller(path: Path, head: bytes) -> Identity:
    text = preview(head)
    when = "".join(_element(text, "startdatetime", part) for part in ("date", "time"))
    return Identity(_element(text, "patdata", "id"), _compact(when))


def _aecg(path: Path, head: bytes) -> Identity:
    text = preview(head)
    patient = _found(r'<id\s[^>]*?extension="([^"]*)', _element(text, "trialSubject"))
    return Identity(patient, _compact(_found(r'value="(\d+)', _element(text, "effectiveTime"))))


def _edf(path: Path, head: bytes) -> Identity:
    """EDF+ starts the patient field with the ID. Plain EDF's is free text, taken whole."""
    text = head[:256].decode("latin-1")
    patient, date, time = text[8:88].strip(), text[168:176], text[176:184].replace(".", ":")
    if text[192:196] in ("EDF+", "BDF+") or re.match(r"\S+ [MFX] \S+ \S", patient):
        patient = patient.partition(" ")[0]
    recorded = None if date == _UNKNOWN_EDF_DATE else parse_date(f"{date} {time}")
    return Identity(None if patient == "X" else patient, recorded)


def _ishne(path: Path, head: bytes) -> Identity:
    day, month, year = struct.unpack_from("<3h", head, 138)
    time = (max(part, 0) for part in struct.unpack_from("<3h", head, 150))
    patient = head[108:128].partition(b"\0")[0].decode("latin-1")
    return Identity(patient, _from_parts(year, month, day, *time))


def _scp(path: Path, head: bytes) -> Identity:
    (start,) = struct.unpack_from("<I", head, 38)  # in the pointer to section 1, counted from 1
    at, fields = start - 1 + 16, dict[int, bytes]()
    while start and (tag := struct.unpack_from("<B", head, at)[0]) != _SCP_END:
        (length,) = struct.unpack_from("<H", head, at + 1)
        fields.setdefault(tag, head[at + 3 : at + 3 + length])
        at += 3 + length
    when = fields.get(_SCP_DATE, bytes(4))[:4] + fields.get(_SCP_TIME, bytes(3))[:3]
    patient = fields.get(_SCP_ID, b"").partition(b"\0")[0].decode("latin-1")
    return Identity(patient, _from_parts(*struct.unpack("<H5B", when)))


def _dicom(path: Path, head: bytes) -> Identity:
    pydicom = dicom.library()
    tags = ["PatientID", "AcquisitionDateTime", "StudyDate", "StudyTime"]
    try:
        with warnings.catch_warnings(action="ignore"):  # they quote non-conforming values
            dataset = pydicom.dcmread(path, force=True, specific_tags=tags)
            patient, acquired, date, time = (str(dataset.get(tag) or "") for tag in tags)
    except Exception:  # pydicom raises a dozen kinds for a damaged file
        return Identity()
    return Identity(patient, _compact(_found(r"^(\d+)", acquired or date + time)))


def _wfdb(path: Path, head: bytes) -> Identity:
    """A WFDB header has no field for the patient. Its record line may end in a time and a date."""
    fields = _found(r"(?m)^([^#\s][^\n]*)", preview(head)).split()
    return Identity(None, parse_date(f"{fields[5]} {fields[4]}") if len(fields) > 5 else None)


_READERS: dict[str, Callable[[Path, bytes], Identity]] = {
    "aecg": _aecg,
    "cardiosoft": _cardiosoft,
    "dicom": _dicom,
    "edf": _edf,
    "ishne": _ishne,
    "muse": _muse,
    "schiller": _schiller,
    "scp": _scp,
    "sierra": _sierra,
    "wfdb": _wfdb,
}
