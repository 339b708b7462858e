"""The databases that `pwml fetch` knows."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import requests

from pwml.datasets import ptbxl, sheets
from pwml.datasets.download import checksums, download
from pwml.errors import InputError, unknown_name, warn
from pwml.io.sheets.writer import write_table
from pwml.support.progress import track

PHYSIONET_URL = "https://physionet.org/files"
_PHYSIONET = "Goldberger et al., Circulation 101:e215, 2000 (PhysioNet)."
_ODC_BY = "Open Data Commons Attribution License 1.0"
_ANSWERS = r"event-1-answers(\.txt)?"


@dataclass(frozen=True)
class _Database:
    """A database, and how its cohort is made.

    Attributes:
        place: Its folder on the server.
        files: The pattern of the paths to download; no server can name one outside the folder.
        on_demand: The pattern of the files that are downloaded only for a record on a sheet.
        elsewhere: A second folder of the server and a pattern of files, which are fetched from
            there if the database's own folder lacks them.
    """

    place: str
    citation: str
    files: str
    make_sheets: Callable[[Path, Sequence[str]], sheets.Sheets]
    on_demand: str = ""
    elsewhere: tuple[str, str] | None = None
    licence: str = _ODC_BY


_DATABASES = {
    "afpdb": _Database(
        "afpdb/1.0.0",
        "Moody et al., Computers in Cardiology 28:113, 2001 (PAF Prediction Challenge Database).",
        rf"[npt]\d+\.(hea|dat|qrs)|{_ANSWERS}",
        sheets.afpdb,
        elsewhere=(sheets.AFPDB_CHALLENGE, _ANSWERS),
    ),
    "ludb": _Database(
        "ludb/1.0.1",
        "Kalyakulina et al., IEEE Access 8:186181, 2020 (Lobachevsky University ECG Database).",
        r"data/\d+\.\w+|ludb\.csv|LICENSE\.txt",
        sheets.ludb,
    ),
    "ptbdb": _Database(
        "ptbdb/1.0.0",
        "Bousseljot et al., Biomedizinische Technik, 1995 (PTB Diagnostic ECG Database).",
        r"patient\d+/\w+\.(hea|dat|xyz)",
        sheets.ptbdb,
    ),
    "ptbxl": _Database(
        "ptb-xl/1.0.3",
        "Wagner et al., Scientific Data 7:154, 2020 (PTB-XL).",
        r"ptbxl_database\.csv|LICENSE\.txt",
        ptbxl.af_history,
        on_demand=r"records500/\d+/\d+_hr\.(hea|dat)",
        licence="Creative Commons Attribution 4.0 International licence",
    ),
}


def citation(name: str) -> str:
    """Return what a publication that uses the database must cite, and its licence."""
    database = _database(name)
    return f"{database.citation}\n{_PHYSIONET}\nThe data is under the {database.licence}."


def fetch(name: str, out: str | os.PathLike[str], base_url: str | None = None) -> Path:
    """Download `ludb`, `afpdb`, `ptbdb` or `ptbxl` into `out`, and return the path of its sheet.

    Files come from the mirror `base_url`, else from `PWML_PHYSIONET_URL`, else from PhysioNet.
    Each is checked against the server's SHA256SUMS.txt. A second call gets only what is missing.
    """
    database, folder = _database(name), Path(out).expanduser()
    base = base_url or os.environ.get("PWML_PHYSIONET_URL") or PHYSIONET_URL
    if not re.match(r"(?i)https?://", base):
        raise InputError(f"The base URL {base!r} must start with http:// or https://.")
    try:
        with requests.Session() as session:
            made = _download(session, base.rstrip("/"), database, folder)
        for file, sheet in made.items():
            _write_sheet(sheet, folder / file)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another.") from None
    return folder / sheets.COHORT


def _download(
    session: requests.Session, base: str, database: _Database, folder: Path
) -> sheets.Sheets:
    """Download what the database's sheets need, and return them."""

    def offered(place: str, pattern: str) -> dict[str, str]:
        sums = checksums(session, f"{base}/{place}/SHA256SUMS.txt", folder / ".SHA256SUMS.part")
        return {file: sums[file] for file in _matching(pattern, sums)}

    def get(place: str, sums: dict[str, str], files: list[str]) -> None:
        for file in track(iter(files), len(files), f"Downloading {place}") if files else ():
            download(session, f"{base}/{place}/{file}", folder / file, sums[file])

    sums = offered(database.place, f"{database.files}|{database.on_demand}")
    records = [file.removesuffix(".hea") for file in sums if file.endswith(".hea")]
    if not records:
        raise InputError(f"{base}/{database.place} lists no record. Check the base URL.")
    get(database.place, sums, _matching(database.files, sums))
    if database.elsewhere and not _matching(database.elsewhere[1], sums):
        with suppress(InputError):  # the sheets say what is lost without it
            extra = offered(*database.elsewhere)
            get(database.elsewhere[0], extra, list(extra))
    made = database.make_sheets(folder, records)
    named = {record for sheet in made.values() for record in sheet.get("record", ())}
    needed = [f for f in _matching(database.on_demand, sums) if f.rpartition(".")[0] in named]
    get(database.place, sums, needed)
    return made


def _matching(pattern: str, files: Iterable[str]) -> list[str]:
    return [file for file in files if re.fullmatch(pattern, file, re.ASCII)]


def _database(name: str) -> _Database:
    if name.lower() not in _DATABASES:
        raise unknown_name("database", name, _DATABASES)
    return _DATABASES[name.lower()]


def _write_sheet(sheet: pd.DataFrame, path: Path) -> None:
    """Write a sheet, but keep an existing one: it may hold the user's own columns."""
    fresh = path.with_suffix(".fetched.csv")
    write_table(sheet, fresh)
    if path.exists() and path.read_bytes() != fresh.read_bytes():
        warn(f"{path} differs from the database's sheet and is kept. The new one is {fresh.name}.")
    else:
        fresh.replace(path)
