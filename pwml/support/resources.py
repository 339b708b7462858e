"""Finds the YAML files that ship with pwml."""

from pathlib import Path
from typing import Literal


def shipped(kind: Literal["features", "experiments"]) -> dict[str, Path]:
    """Return the built-in feature sets or experiments by name."""
    package = Path(__file__).parents[1]
    in_wheel = package / "_shipped" / kind
    folder = in_wheel if in_wheel.is_dir() else package.parent / kind
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
