"""Updates the absolute paths that MLflow keeps in a local store, after its folder has moved."""

import os
import shutil
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path, PurePath, PurePosixPath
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
_EXPERIMENTS = (
    _ROOTS_AT,
    ("experiments", "experiment_id"),
    *(("experiment_tags", column) for column in ("key", "value", "experiment_id")),
)
_REVISION_AT = ("alembic_version", "version_num")


def home_of(database: Path) -> Path:
    """Return the folder that holds a store's files. A mapped drive keeps its letter."""
    given, resolved = database.absolute(), database.resolve()
    return (
        resolved.parent if resolved.drive == given.drive else Path(os.path.normpath(given.parent))
    )


def file_uri(path: PurePath) -> str:
    """Return a path as a `file:` URI that MLflow takes, even if it is on a network share."""
    uri = path.as_uri()
    # MLflow refuses file://server/share, and some Pythons shorten file:////server/share to that.
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:///%5C", 1)


def relocate(database: Path) -> None:
    """Point a store that was moved or copied at its new folder. The old one is only read.

    Raises
    ------
    InputError
        If the store has moved and is read-only, or has a schema that pwml does not know. It is
        then left as it is, and not used: new runs would write their files to the old folder.
    """
    home = home_of(database)
    with closing(sqlite3.connect(database, timeout=BUSY_TIMEOUT_S, isolation_level=None)) as store:
        if not (homes := _other_homes(store, home)):
            return
        if not _is_known(store):
            raise InputError(
                f"The MLflow store {database} was made in {next(iter(homes))}, and pwml does not "
                "know its schema, so leaves it as it is. Install the MLflow that made it, or run "
                "`mlflow db upgrade` on an older store; or set MLFLOW_TRACKING_URI to a new one."
            )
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
        for row, location in store.execute(f"SELECT rowid, {column} FROM {table}").fetchall():
            path = PurePosixPath(_local(location or ""))
            if ".." in path.parts or not any(path.is_relative_to(f"{old}/{f}") for f in _FOLDERS):
                continue
            new = home / path.relative_to(old)
            if (table, column) != _ROOTS_AT and not old.startswith("//"):  # reach no server
                _fetch(Path(str(path)), new)  # Path(path) would turn C:/a into C:a
            store.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (file_uri(new), row))


def _other_homes(store: sqlite3.Connection, home: Path) -> dict[str, int]:
    """Return the former folders that pwml's experiments point to, with one experiment's ID each."""
    if not _has(store, _EXPERIMENTS):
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
        and location != file_uri(home / ARTIFACTS)
    }


def _is_known(store: sqlite3.Connection) -> bool:
    """Return whether the schema is the installed MLflow's, with every column that is rewritten."""
    if not _has(store, (_REVISION_AT, *_FILES_AT)):
        return False
    # Imported here, since reading an experiment file needs this module and must not wait for them.
    from alembic.script import ScriptDirectory
    from mlflow.store import db_migrations

    installed = ScriptDirectory(db_migrations.__path__[0]).get_heads()
    return [row[0] for row in store.execute("SELECT version_num FROM alembic_version")] == installed


def _has(store: sqlite3.Connection, columns: Iterable[tuple[str, str]]) -> bool:
    query = "SELECT 1 FROM pragma_table_info(?) WHERE name = ?"
    return all(store.execute(query, column).fetchall() for column in columns)


def _local(location: str) -> str:
    """Return the path in a `file:` URI, of this system or of the one that sent the store."""
    if not location.startswith("file:"):
        return location.replace("\\", "/")
    path = unquote(location.removeprefix("file:"))
    path = path[2:] if path.startswith("///") else path
    path = f"//{path[2:]}" if path.startswith("/\\") else path  # a share, as `file_uri` writes it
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
