"""The look of every figure, and its way into SVG. No pyplot: a user's own plots are untouched."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from unicodedata import east_asian_width

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

FULL_WIDTH_IN = 7.2
HALF_WIDTH_IN = 3.55
INK = "#1d2733"
GREY = "#7a8594"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#444444")
MOST_CLASSES_DRAWN = len(COLOURS)
BOXES = "Boxes span the quartiles, and whiskers the values within 1.5 times that range."
_MOST_COLUMNS_WITH_TEXT = 20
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


def new_figure(height_in: float = 3.1, *, half: bool = False) -> Figure:
    """Return an empty figure as wide as the page, or half as wide."""
    width_in = HALF_WIDTH_IN if half else FULL_WIDTH_IN
    return Figure(figsize=(width_in, height_in), layout="constrained")


def colour(index: int) -> str:
    """Return the colour of the class or series at that position."""
    return COLOURS[index % len(COLOURS)]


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


def legend(
    owner: Axes | Figure, handles: Sequence[Artist], labels: Sequence[str], **options: Any
) -> None:
    """Add a legend with every entry: matplotlib alone may drop labels that start with `_`."""
    box = owner.legend(handles, ["x"] * len(labels), **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def heat_map(
    axes: Axes,
    values: NDArray[Any],
    text: NDArray[Any],
    rows: Sequence[str],
    columns: Sequence[str],
    limits: tuple[float, float],
) -> None:
    """Draw `values` (rows x columns) in shades of blue, under their `text` where it fits."""
    axes.pcolormesh(values, cmap="Blues", vmin=limits[0], vmax=limits[1], edgecolors="white", lw=1)
    if len(columns) <= _MOST_COLUMNS_WITH_TEXT:
        for (row, column), value in np.ndenumerate(values):
            dark = (value - limits[0]) / (limits[1] - limits[0]) > 0.55
            ink = "white" if dark else INK
            axes.text(
                column + 0.5, row + 0.5, str(text[row, column]), ha="center", va="center", color=ink
            )
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns)
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def interval_rows(
    axes: Axes, names: Sequence[str], intervals: ArrayLike, reference: float, tint: str = COLOURS[0]
) -> None:
    """Draw a forest plot, top down. `intervals` is rows x (estimate, low, high)."""
    middle, low, high = np.asarray(intervals, dtype=float).T
    places = np.arange(len(names))
    axes.axvline(reference, color=GREY, lw=1, ls=":")
    axes.hlines(places, low, high, color=tint)
    axes.plot(middle, places, "o", color=tint)
    axes.set_yticks(places, names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def to_svg(figure: Figure) -> str:
    """Return the figure as an SVG document, the same bytes each time. Call it inside `style`."""
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return buffer.getvalue()


def draw_boxes(
    axes: Axes,
    samples: Sequence[NDArray[np.float64]],
    places: Sequence[float],
    colours: Sequence[str],
    width: float = 0.55,
) -> None:
    """Draw a box for each sample, without its outliers."""
    line = {"color": GREY, "linewidth": 0.8}
    parts = axes.boxplot(
        list(samples),
        positions=list(places),
        widths=width,
        patch_artist=True,
        showfliers=False,
        showcaps=False,
        manage_ticks=False,
        medianprops={"color": INK, "linewidth": 1.2},
        whiskerprops=line,
    )
    for box, shade in zip(parts["boxes"], colours, strict=True):
        box.set(facecolor=(shade, 0.18), edgecolor=shade, linewidth=0.8)
