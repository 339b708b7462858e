"""Saves the figure of a record's beats."""

from os import PathLike
from pathlib import Path

from pwml.beats import Beats
from pwml.errors import InputError
from pwml.support.atomic import atomic
from pwml.support.figures import style

_FORMATS = (".png", ".svg", ".pdf")


def check_format(path: Path) -> None:
    """Refuse a name that `plot` cannot save to."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot draw to {path.name!r}. End its name in {', '.join(_FORMATS)}.")


def plot(beats: Beats, path: str | PathLike[str], start_s: float | None = None) -> None:
    """Save `beats.plot`'s figure as PNG, SVG or PDF."""
    path = Path(path)
    check_format(path)
    with style():
        figure = beats.plot(start_s)
        with atomic(path) as partial:
            figure.savefig(partial, dpi=110)
