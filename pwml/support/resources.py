"""Finds pwml's own files."""

import sys
from pathlib import Path
from typing import Literal

PACKAGE = Path(__file__).parents[1]
ARCHIVE = "pwml.zip"
"""The copy of the package in a stored model."""


def forget_carried_copies() -> None:
    """Take stored models off the import path: new workers would import their pwml, not this one."""
    carried = [e for e in sys.path if Path(e).name == "code" and Path(e, ARCHIVE).is_file()]
    sys.path[:] = [entry for entry in sys.path if entry not in carried]


def shipped(kind: Literal["features", "experiments"]) -> dict[str, Path]:
    """Return the built-in feature sets or experiments by name."""
    in_wheel = PACKAGE / "_shipped" / kind
    folder = in_wheel if in_wheel.is_dir() else PACKAGE.parent / kind
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
