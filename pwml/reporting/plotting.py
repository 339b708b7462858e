"""The look of every figure, and its way into SVG. No pyplot: a user's own plots are untouched."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

FULL_WIDTH_IN = 7.2
HALF_WIDTH_IN = 3.55
INK = "#1d2733"
GREY = "#7a8594"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#444444")
MOST_CLASSES_DRAWN = len(COLOURS)

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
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


def new_figure(height_in: float = 3.1, *, half: bool = False) -> Figure:
    """Return an empty figure as wide as the page, or half as wide."""
    width_in = HALF_WIDTH_IN if half else FULL_WIDTH_IN
    return Figure(figsize=(width_in, height_in), layout="constrained")


def colour(index: int) -> str:
    """Return the colour of the class or series at that position."""
    return COLOURS[index % len(COLOURS)]


def short(name: object, most: int = 24) -> str:
    """Return a user's text fit for a figure: one printable line, cut in the middle if long."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) <= most:
        return text
    tail = (most - 1) // 2
    return f"{text[: most - 1 - tail]}…{text[len(text) - tail :]}"


def legend(
    owner: Axes | Figure, handles: Sequence[Artist], labels: Sequence[str], **options: Any
) -> None:
    """Add a legend with every entry: matplotlib alone may drop labels that start with `_`."""
    box = owner.legend(handles, ["x"] * len(labels), **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def to_svg(figure: Figure) -> str:
    """Return the figure as an SVG document, the same bytes each time. Call it inside `style`."""
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return buffer.getvalue()
