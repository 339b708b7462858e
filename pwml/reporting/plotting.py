"""Drawing helpers for the report's figures, and their export as SVG, PDF and PNG."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from numpy.typing import ArrayLike, NDArray

from pwml.reporting.wording import RATIO_RANGE
from pwml.support.figures import COLOURS as COLOURS
from pwml.support.figures import FULL_WIDTH_IN as FULL_WIDTH_IN
from pwml.support.figures import GREY as GREY
from pwml.support.figures import HALF_WIDTH_IN as HALF_WIDTH_IN
from pwml.support.figures import INK as INK
from pwml.support.figures import new_figure as new_figure
from pwml.support.figures import short as short
from pwml.support.figures import style as style

MOST_CLASSES_DRAWN = len(COLOURS)
PRINT_DPI, WORD_DPI = 300, 200
BOXES = "Boxes span the quartiles, and whiskers the values within 1.5 times that range."
_MOST_COLUMNS_WITH_TEXT = 20


def colour(index: int) -> str:
    """Return the colour of the class or series at that position."""
    return COLOURS[index % len(COLOURS)]


def wrapped(name: str, width: int) -> str:
    """Return a name on at most two lines of about `width` letters."""
    return textwrap.fill(short(name, 2 * width - 8), width)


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


def ratio_figure(names: Sequence[str], series: Mapping[str, ArrayLike], xlabel: str) -> Figure:
    """Draw ratios on a logarithmic axis. Each series is rows x (ratio, low, high).

    The last series is the one that counts; any before it is grey.
    """
    figure = new_figure(0.65 + (0.14 + 0.05 * len(series)) * len(names) + 0.2 * (len(series) > 1))
    axes, handles = figure.subplots(), list[Artist]()
    axes.axvline(1, color=GREY, lw=1, ls=":")
    for at, intervals in enumerate(series.values(), 1):
        middle, low, high = np.asarray(intervals, float).clip(*RATIO_RANGE).T
        places = np.arange(len(names)) + 0.32 * (at - (len(series) + 1) / 2)
        tint = COLOURS[0] if at == len(series) else GREY
        axes.hlines(places, low, high, color=tint, lw=1.1)
        handles += axes.plot(middle, places, "s" if at == len(series) else "o", color=tint, ms=3.5)
    axes.set_yticks(range(len(names)), [short(name, 64) for name in names])
    axes.set(xscale="log", xlabel=xlabel, ylim=(len(names) - 0.4, -0.6))
    least, most = axes.get_xlim()
    axes.set_xlim(min(least, 0.48), max(most, 2.1))
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 300 * least else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())
    if len(series) > 1:
        legend(figure, handles, list(series), loc="outside upper right", ncols=len(series))
    return figure


def to_svg(figure: Figure) -> str:
    """Return the figure as an SVG document, the same bytes each time. Call it inside `style`."""
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return buffer.getvalue()


def to_png(figure: Figure) -> bytes:
    """Return a figure that `to_svg` has laid out, as a picture. Call it inside `style`."""
    buffer, engine = io.BytesIO(), figure.get_layout_engine()
    figure.set_layout_engine(None)  # laying it out again would take longer than drawing it
    try:
        figure.savefig(buffer, format="png", dpi=WORD_DPI, pil_kwargs={"compress_level": 3})
    finally:
        figure.set_layout_engine(engine)
    return buffer.getvalue()


def for_print(figure: Figure, path: Path, kind: str) -> None:
    """Write the figure as a journal takes it: `pdf` with real fonts, or `png` at 300 dpi."""
    with style(), matplotlib.rc_context({"pdf.fonttype": 42}):
        undated = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(path, format=kind, dpi=PRINT_DPI, metadata=undated)


def draw_boxes(
    axes: Axes,
    samples: Sequence[NDArray[np.float64]],
    places: Sequence[float],
    colours: Sequence[str],
    width: float = 0.55,
) -> None:
    """Draw a box for each sample, without its outliers.

    `Axes.boxplot` would start the desktop's window toolkit, which can crash the process.
    """
    for box, place, shade in zip(boxplot_stats(list(samples)), places, colours, strict=True):
        low, high, left = box["q1"], box["q3"], place - width / 2
        axes.vlines([place] * 2, [box["whislo"], high], [low, box["whishi"]], color=GREY, lw=0.8)
        axes.fill_between([left, left + width], low, high, fc=(shade, 0.18), ec=shade, lw=0.8)
        axes.hlines(box["med"], left, left + width, color=INK, lw=1.2)
