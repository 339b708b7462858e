"""Says what a file that pwml cannot read seems to be."""

import re
from pathlib import Path

from pwml.errors import InputError
from pwml.io.formats import _xml
from pwml.io.text import preview

_EXPORT = "Export the signal as WFDB, EDF or CSV, or register a reader for it."
_PICTURE = "pwml needs the samples, not a printout: ask for the recorder's XML, SCP-ECG or DICOM."
_UNPACK = "Unpack it, and give the ECG file inside."
_KINDS = (
    (rb"%PDF", "a PDF", _PICTURE),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*|BM....\0\0\0\0|RIFF....WEBP",
        "a picture",
        _PICTURE,
    ),
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar", "an archive", _UNPACK),
    (rb"RIFF....WAVE|fLaC|OggS|ID3", "a sound file", _EXPORT),
    (rb"\x80[\x02-\x05]", "a Python pickle", "A pickle can run code. Save the array as .npy."),
    (rb"PAR1|ARROW1", "a Parquet or Arrow table", _EXPORT),
    (rb"SQLite format", "an SQLite database", _EXPORT),
    (rb"GDF [12]", "a GDF recording", _EXPORT),
    (rb"@ MFR", "an MFER recording", _EXPORT),
    (rb"Brain ?Vision", "a BrainVision header", _EXPORT),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with `git lfs pull`."),
    (rb"\0\x05\x16\x07", "macOS's hidden companion of a file", "Give the name without `._`."),
    (rb"(?i:\s*<(!doctype )?html)", "a web page", "Download the file again."),
    (rb'\s*(\[\s*)?\{\s*"', "JSON", _EXPORT),
)
_BY_SUFFIX = {
    ".acq": "a BIOPAC AcqKnowledge file",
    ".adicht": "a LabChart document",
    ".atr": "a WFDB annotation file",
}


def refuse_unless_text(path: Path, head: bytes) -> None:
    """Raise an error that names the file's kind, unless it may be rows of numbers."""
    for signature, kind, advice in _KINDS:
        if re.match(signature, head, re.S):
            raise InputError(f"it seems to be {kind}. {advice}")
    if _xml.root_name(head) is not None:
        raise InputError(
            "it is XML, but not GE MUSE or CardioSoft, Philips Sierra, Schiller or HL7 aECG. "
            "Export it as one."
        )
    if re.search(r"[\0-\x08]", preview(head)):
        if kind := _BY_SUFFIX.get(path.suffix.lower(), ""):
            raise InputError(f"it seems to be {kind}. {_EXPORT}")
        raise InputError(
            "it is binary data in no format that pwml reads, or is damaged. A WFDB signal file "
            f"needs its .hea beside it. {_EXPORT}"
        )
