"""The look of every figure. No pyplot: a user's own plots are untouched."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unicodedata import east_asian_width

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

FULL_WIDTH_IN = 7.2
HALF_WIDTH_IN = 3.55
INK = "#1d2733"
GREY = "#7a8594"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#444444")
_WIDE = 1.7  # a W or a Chinese character, in average letters

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 8,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "pwml",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}


@contextmanager
def style() -> Iterator[None]:
    """Make and save figures inside this block, whatever the user's matplotlib settings are.

    Dollar signs are plain text here, so a logarithmic axis needs a plain tick formatter.
    """
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Text is saved as text, so the viewer's fonts draw letters that matplotlib's font lacks.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from", UserWarning)
        warnings.filterwarnings("ignore", "Matplotlib currently does not support", UserWarning)
        yield


class _ShownFigure(Figure):
    """A notebook draws a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with style():
            self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def new_figure(
    height_in: float = 3.1, *, half: bool = False, width_in: float | None = None
) -> Figure:
    """Return an empty figure as wide as the page, half as wide, or of `width_in`."""
    width_in = width_in or (HALF_WIDTH_IN if half else FULL_WIDTH_IN)
    return _ShownFigure(figsize=(width_in, height_in), layout="constrained")


def short(name: object, most: int = 24) -> str:
    """Return a user's text as one printable line, cut in the middle to `most` average letters."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    widths = [
        _WIDE if letter in "MWmw@" or east_asian_width(letter) in "WF" else 1 for letter in text
    ]
    if sum(widths) <= most:
        return text
    head, tail = (int((np.cumsum(run) <= (most - 1) / 2).sum()) for run in (widths, widths[::-1]))
    return f"{text[:head]}…{text[len(text) - tail :]}"
