"""The copy of pwml that a stored model carries, and the libraries that the copy needs.

On PyPI the name `pwml` is someone else's package, so no requirement may name it.
"""

import io
import re
import tomllib
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from pwml.support.resources import ARCHIVE, PACKAGE, shipped

CODE = "code"
_OPTIONAL = ("pydicom",)  # carried where it is installed


def write_code(model: Path) -> None:
    """Write the folder that MLflow puts on the import path. One archive spares 400 uploads."""
    (model / CODE).mkdir()
    (model / CODE / ARCHIVE).write_bytes(_archive())
    (model / CODE / "pwml.py").write_bytes(Path(__file__).with_name("unpack.py").read_bytes())


def requirements(foreign_types: Iterable[str] = ()) -> list[str]:
    """Return pwml's dependencies, and the libraries of a user's classifier, as installed."""
    names = [re.split(r"[^\w.-]", line)[0] for line in _declared() if "extra ==" not in line]
    for module in {name.partition(".")[0] for name in foreign_types} - {"pwml"}:
        names += metadata.packages_distributions().get(module, [])
    pinned = {}
    for name in (*names, *_OPTIONAL):
        with suppress(metadata.PackageNotFoundError):  # optional, or for another system
            release = metadata.version(name).partition("+")[0]  # an index has no local builds
            pinned[name.casefold().replace("_", "-")] = release
    return [f"{name}=={release}" for name, release in pinned.items()]


def _declared() -> list[str]:
    """Return the requirements of the source tree that pwml runs from, else of the installed one."""
    with suppress(OSError, KeyError, tomllib.TOMLDecodeError):
        project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text("utf-8"))["project"]
        if project["name"] == "pwml":
            return list(project["dependencies"])
    return metadata.requires("pwml") or []


@cache
def _archive() -> bytes:
    """Return the package as its wheel has it. The same files give the same bytes."""
    files = {
        path.relative_to(PACKAGE).as_posix(): path
        for path in PACKAGE.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    for kind in ("features", "experiments"):
        files |= {f"_shipped/{kind}/{path.name}": path for path in shipped(kind).values()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, path in sorted(files.items()):
            entry = zipfile.ZipInfo(f"pwml/{name}")
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
