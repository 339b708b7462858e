"""The databases that `pwml fetch` knows."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import requests

from pwml._progress import track
from pwml.datasets import sheets
from pwml.datasets.download import checksums, download
from pwml.errors import InputError, unknown_name, warn
from pwml.io.sheets.writer import write_table

PHYSIONET_URL = "https://physionet.org/files"
_PHYSIONET = "Goldberger et al., Circulation 101:e215, 2000 (PhysioNet)."
_LICENCE = "The data is under the Open Data Commons Attribution License 1.0."


@dataclass(frozen=True)
class _Database:
    version: str
    citation: str
    files: str  # the pattern of the paths to download; no server can name one outside the folder
    make_sheets: Callable[[Path, Sequence[str]], sheets.Sheets]


_DATABASES = {
    "afpdb": _Database(
        "1.0.0",
        "Moody et al., Computers in Cardiology 28:113, 2001 (PAF Prediction Challenge Database).",
        r"[npt]\d+\.(hea|dat|qrs)|event-1-answers(\.txt)?",
        sheets.afpdb,
    ),
    "ludb": _Database(
        "1.0.1",
        "Kalyakulina et al., IEEE Access 8:186181, 2020 (Lobachevsky University ECG Database).",
        r"data/\d+\.\w+|ludb\.csv|LICENSE\.txt",
        sheets.ludb,
    ),
    "ptbdb": _Database(
        "1.0.0",
        "Bousseljot et al., Biomedizinische Technik, 1995 (PTB Diagnostic ECG Database).",
        r"patient\d+/\w+\.(hea|dat|xyz)",
        sheets.ptbdb,
    ),
}


def citation(name: str) -> str:
    """Return what a publication that uses the database must cite, and its licence."""
    return f"{_database(name).citation}\n{_PHYSIONET}\n{_LICENCE}"


def fetch(name: str, out: str | os.PathLike[str], base_url: str | None = None) -> Path:
    """Download `ludb`, `afpdb` or `ptbdb` into `out`, and return the path of its cohort sheet.

    Files come from `base_url`/name/version/, else from `PWML_PHYSIONET_URL`, else from PhysioNet.
    Each is checked against the SHA256SUMS.txt there. A second call gets only what is missing.
    """
    database, folder = _database(name), Path(out).expanduser()
    base = base_url or os.environ.get("PWML_PHYSIONET_URL") or PHYSIONET_URL
    if not re.match(r"(?i)https?://", base):
        raise InputError(f"The base URL {base!r} must start with http:// or https://.")
    root = f"{base.rstrip('/')}/{name.lower()}/{database.version}"
    try:
        with requests.Session() as session:
            sums = checksums(session, f"{root}/SHA256SUMS.txt", folder / ".SHA256SUMS.part")
            files = [file for file in sums if re.fullmatch(database.files, file, re.ASCII)]
            for file in track(iter(files), len(files), f"Downloading {name}"):
                download(session, f"{root}/{file}", folder / file, sums[file])
        records = [file.removesuffix(".hea") for file in files if file.endswith(".hea")]
        if not records:
            raise InputError(f"{root} lists no record of {name}. Check the base URL.")
        for file, sheet in database.make_sheets(folder, records).items():
            _write_sheet(sheet, folder / file)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None
    return folder / sheets.COHORT


def _database(name: str) -> _Database:
    if name.lower() not in _DATABASES:
        raise unknown_name("database", name, _DATABASES)
    return _DATABASES[name.lower()]


def _write_sheet(sheet: pd.DataFrame, path: Path) -> None:
    """A sheet that is there already may have the user's own columns in it."""
    fresh = path.with_suffix(".fetched.csv")
    write_table(sheet, fresh)
    if path.exists() and path.read_bytes() != fresh.read_bytes():
        warn(f"{path} differs from the database's sheet and is kept. The new one is {fresh.name}.")
    else:
        fresh.replace(path)
