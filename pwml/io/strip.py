"""Draws ten seconds of a recording, one row for each lead."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from pwml.errors import InputError
from pwml.io.stored import Floats
from pwml.support.figures import GREY, INK, new_figure, short, style

STRIP_S = 10.0
_MOST_LEADS = 24


class Drawable(Protocol):
    """What drawing needs of a `Recording`, which imports this module."""

    name: str
    n_samples: int

    @property
    def leads(self) -> tuple[str, ...]: ...
    @property
    def sampling_rate(self) -> float: ...
    @property
    def start_s(self) -> float: ...
    @property
    def duration_s(self) -> float: ...
    @property
    def calibrated(self) -> bool: ...
    @property
    def signal(self) -> Floats: ...
    def crop(self, start_s: float, end_s: float) -> "Drawable": ...


class Strip:
    """The part of a recording that is drawn."""

    def __init__(self, recording: Drawable, start_s: float) -> None:
        end_s = recording.start_s + recording.duration_s
        if not recording.start_s <= start_s < end_s:
            raise InputError(
                f"The strip cannot start at {start_s:g} s: the recording runs from "
                f"{recording.start_s:g} to {end_s:g} s."
            )
        self.part = part = recording.crop(start_s, start_s + STRIP_S)
        self.time_s: Floats = part.start_s + np.arange(part.n_samples) / part.sampling_rate
        self.leads = part.leads[:_MOST_LEADS]
        self.row_in = 2.0 if len(self.leads) <= 3 else 1.15

    def draw(self, rows: Sequence[Axes]) -> None:
        """Draw each lead on its axes."""
        part = self.part
        unit = "mV" if part.calibrated else "counts"
        for lead, axes in enumerate(rows):
            axes.plot(self.time_s, part.signal[:, lead], color=INK, linewidth=0.6)
            axes.set_xlim(part.start_s, part.start_s + STRIP_S)
            axes.xaxis.set_major_locator(MultipleLocator(1))
            axes.xaxis.set_minor_locator(MultipleLocator(0.2))
            axes.grid(axis="x", which="both", color=GREY, alpha=0.18, linewidth=0.5)
            axes.margins(y=0.16)
            axes.set_ylabel(f"{short(self.leads[lead], 14)}\n{unit}")
            axes.tick_params(labelbottom=axes is rows[-1])
        rows[-1].set_xlabel("Seconds from the record's start")

    def title(self, figure: Figure, what: str) -> None:
        """Name the recording above the figure, with `what` it holds."""
        part = self.part
        shown = f", first {len(self.leads)} leads" if self.leads != part.leads else ""
        figure.suptitle(
            f"{short(part.name or 'Recording', 60)}: {what} at {part.sampling_rate:g} Hz, "
            f"unfiltered{shown}. Research use only.",
            fontsize=10,
        )


def draw(recording: Drawable, start_s: float | None = None) -> Figure:
    """Return a figure of ten seconds from `start_s`, or from the start."""
    strip = Strip(recording, recording.start_s if start_s is None else start_s)
    with style():
        figure = new_figure(0.8 + strip.row_in * len(strip.leads), width_in=14)
        strip.draw(list(figure.subplots(len(strip.leads), squeeze=False)[:, 0]))
        strip.title(figure, f"{recording.duration_s:g} s")
    return figure
