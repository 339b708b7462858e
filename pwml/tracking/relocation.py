"""Updates the absolute paths that MLflow keeps in a local store, after its folder has moved."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from pwml.errors import InputError
from pwml.support.atomic import atomic
from pwml.support.cache import key_of

DATABASE = "mlflow.db"
ARTIFACTS = "mlartifacts"
KIND_TAG = "mlflow.experimentKind"
BUSY_TIMEOUT_S = 60

_FORMER_HOME = "pwml.former_home."
_FOLDERS = (ARTIFACTS, "mlruns")  # pwml's, and MLflow's default for a user's own experiments
_FILES_AT = (
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
    ("trace_tags", "value"),
)
_ROOTS_AT = ("experiments", "artifact_location")


def home_of(database: Path) -> Path:
    """Return the folder that holds a store's files."""
    return database.resolve().parent


def relocate(database: Path) -> None:
    """Point a store that was moved or copied at its new folder. The old one is only read."""
    home = home_of(database)
    with closing(sqlite3.connect(database, timeout=BUSY_TIMEOUT_S, isolation_level=None)) as store:
        if not _other_homes(store, home):
            return
        try:
            store.execute("BEGIN IMMEDIATE")  # all or nothing, and one process at a time
            for old, experiment in _other_homes(store, home).items():
                repoint(store, old, home)
                tag = (_FORMER_HOME + key_of(old)[:8], old, experiment)
                store.execute(
                    "REPLACE INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, ?)", tag
                )
            store.execute("COMMIT")
        except (sqlite3.Error, OSError) as error:
            raise InputError(
                f"The MLflow store {database} was made in another folder and cannot be updated "
                f"({error}). Copy the project to a folder that you can write to."
            ) from error


def former_homes(database: Path) -> list[str]:
    """Return the folders that a store has been in, with `/` between their parts."""
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(database, timeout=BUSY_TIMEOUT_S)) as store,
    ):
        query = "SELECT value FROM experiment_tags WHERE key GLOB ?"
        noted = [home for (home,) in store.execute(query, [f"{_FORMER_HOME}*"])]
        return [*_other_homes(store, home_of(database)), *noted]
    return []


def repoint(store: sqlite3.Connection, old: str, home: Path) -> None:
    """Rewrite every location under the folder `old`, fetching the files that stayed behind."""
    for table, column in (_ROOTS_AT, *_FILES_AT):
        if not _has(store, table):
            continue
        for row, location in store.execute(f"SELECT rowid, {column} FROM {table}").fetchall():
            path = PurePosixPath(_local(location or ""))
            if ".." in path.parts or not any(path.is_relative_to(f"{old}/{f}") for f in _FOLDERS):
                continue
            new = home / path.relative_to(old)
            if (table, column) != _ROOTS_AT:
                _fetch(Path(path), new)
            store.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (new.as_uri(), row))


def _other_homes(store: sqlite3.Connection, home: Path) -> dict[str, int]:
    """Return the former folders that pwml's experiments point to, with one experiment's ID each."""
    if not _has(store, "experiment_tags"):
        return {}
    query = (
        "SELECT artifact_location, experiment_id FROM experiments "
        "JOIN experiment_tags USING (experiment_id) WHERE key = ?"
    )
    return {
        _local(location).removesuffix(f"/{ARTIFACTS}"): experiment
        for location, experiment in store.execute(query, [KIND_TAG]).fetchall()
        if location.startswith("file:")
        and location.endswith(f"/{ARTIFACTS}")
        and location != (home / ARTIFACTS).as_uri()
    }


def _has(store: sqlite3.Connection, table: str) -> bool:
    return bool(store.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [table]).fetchall())


def _local(location: str) -> str:
    """Return the path in a `file:` URI, of this system or of the one that sent the store."""
    if not location.startswith("file:"):
        return location.replace("\\", "/")
    path = unquote(location.removeprefix("file:"))
    path = path[2:] if path.startswith("///") else path
    return path[1:] if path[2:3] == ":" else path  # /C:/Users


def _fetch(old: Path, new: Path) -> None:
    """Copy what only the old folder has: release 0.1.0 went on writing there after a move."""
    files = []
    with suppress(OSError):  # the old folder may be someone else's
        files = [path for path in old.rglob("*") if path.is_file()]
    for path in files:
        if not (target := new / path.relative_to(old)).exists():
            with suppress(PermissionError), atomic(target) as partial:
                shutil.copyfile(path, partial)
