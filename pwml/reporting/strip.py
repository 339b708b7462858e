"""Draws a strip of a record with its marks, beside each lead's overlaid P waves."""

from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray

from pwml._atomic import atomic
from pwml.beats import BeatKind, Beats, Status
from pwml.errors import InputError
from pwml.reporting.plotting import COLOURS, GREY, INK, short, style

Floats = NDArray[np.float64]

_STRIP_S = 10.0
_MOST_OVERLAID = 60
_MOST_LEADS = 24
_OVERLAY_S = (-0.06, 0.22)  # around P onset
_FORMATS = (".png", ".svg", ".pdf")
_OK, _REJECTED, _MEDIAN = COLOURS[2], COLOURS[1], COLOURS[0]


def check_format(path: Path) -> None:
    """Refuse a name that `plot` cannot save to."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot draw to {path.name!r}. End its name in {', '.join(_FORMATS)}.")


def plot(beats: Beats, path: str | PathLike[str], start_s: float | None = None) -> None:
    """Save `draw`'s figure as PNG, SVG or PDF."""
    path = Path(path)
    check_format(path)
    with style():
        figure = draw(beats, start_s)
        with atomic(path) as partial:
            figure.savefig(partial, dpi=110)


def draw(beats: Beats, start_s: float | None = None) -> Figure:
    """Return a figure of the whole record's rhythm, ten seconds from `start_s`, and the P waves."""
    recording = beats.recording
    end_s = recording.start_s + recording.duration_s
    if start_s is None:
        start_s = max(recording.start_s, min(beats.r_s[0] - 2, end_s - _STRIP_S))
    if not recording.start_s <= start_s < end_s:
        raise InputError(
            f"The strip cannot start at {start_s:g} s: the recording runs from "
            f"{recording.start_s:g} to {end_s:g} s."
        )
    strip = recording.crop(start_s, start_s + _STRIP_S)
    time_s = strip.start_s + np.arange(strip.n_samples) / strip.sampling_rate
    leads = recording.leads[:_MOST_LEADS]
    row_in = 2.0 if len(leads) <= 3 else 1.15
    figure = Figure(figsize=(16, 2.3 + row_in * len(leads)), layout="constrained")
    grid = figure.add_gridspec(
        len(leads) + 1, 2, width_ratios=(6, 1), height_ratios=[1.1] + [row_in] * len(leads)
    )
    _overview(figure.add_subplot(grid[0, 0]), beats, start_s)
    _key(figure.add_subplot(grid[0, 1]))
    unit, factor = ("µV", 1000) if recording.calibrated else ("counts", 1)
    for lead, name in enumerate(leads):
        left, right = (figure.add_subplot(grid[lead + 1, column]) for column in (0, 1))
        _strip(left, beats, lead, time_s, strip.signal[:, lead])
        left.set_ylabel(f"{short(name, 14)}\n{'mV' if recording.calibrated else 'counts'}")
        _overlay(right, beats, lead, factor)
        right.set_ylabel(unit)
        for axes in (left, right):
            axes.tick_params(labelbottom=lead == len(leads) - 1)
    left.set_xlabel("Seconds from the record's start")
    right.set_xlabel("ms from P onset")
    shown = f", first {len(leads)} leads" if len(leads) < len(recording.leads) else ""
    figure.suptitle(
        f"{short(recording.name or 'Recording', 60)}: {len(beats)} beats at "
        f"{recording.sampling_rate:g} Hz, unfiltered{shown}. Research use only.",
        fontsize=10,
    )
    return figure


def _overview(axes: Axes, beats: Beats, start_s: float) -> None:
    """Draw every RR interval, the AF episodes, and where the strip lies."""
    ok = beats.ok.any(axis=1)
    for chosen, colour in ((ok, _OK), (~ok, _REJECTED)):
        size = 4 if len(beats) < 300 else 1.5
        axes.plot(beats.r_s[chosen], beats.rr_s[chosen], ".", c=colour, ms=size, rasterized=True)
    for first_s, last_s in beats.af_episodes_s:
        axes.axvspan(first_s, last_s, color=COLOURS[3], alpha=0.2, linewidth=0)
    axes.axvspan(start_s, start_s + _STRIP_S, fill=False, edgecolor=INK, linewidth=0.8)
    recording = beats.recording
    axes.set_xlim(recording.start_s, recording.start_s + recording.duration_s)
    axes.set_ylim(0, max(1.5, axes.get_ylim()[1]))
    axes.set_ylabel("RR, s")


def _key(axes: Axes) -> None:
    handles = [
        Patch(color=_OK, alpha=0.4, label="ok"),
        Patch(color=_REJECTED, alpha=0.4, label="rejected, with the reason"),
        Patch(color=COLOURS[3], alpha=0.3, label="AF or flutter"),
        Line2D([], [], color=INK, marker="o", markersize=3, linestyle="", label="P peak"),
        Line2D([], [], color=_MEDIAN, marker="|", markersize=9, linestyle="", label="QRS onset"),
    ]
    axes.legend(handles=handles, loc="center left")
    axes.set_axis_off()


def _strip(axes: Axes, beats: Beats, lead: int, time_s: Floats, values: Floats) -> None:
    axes.plot(time_s, values, color=INK, linewidth=0.6)
    axes.set_xlim(time_s[0], time_s[0] + _STRIP_S)
    axes.xaxis.set_major_locator(MultipleLocator(1))
    axes.xaxis.set_minor_locator(MultipleLocator(0.2))
    axes.grid(axis="x", which="both", color=GREY, alpha=0.18, linewidth=0.5)
    axes.margins(y=0.16)
    shown = np.flatnonzero((beats.r_s >= time_s[0]) & (beats.r_s <= time_s[-1]))
    for beat in shown:
        status = Status(beats.status[beat, lead])
        onset_s, offset_s = beats.p_onset_s[beat, lead], beats.p_offset_s[beat, lead]
        if np.isfinite(onset_s):
            colour = _OK if status == Status.OK else _REJECTED
            axes.axvspan(onset_s, offset_s, color=colour, alpha=0.25, linewidth=0)
        if status != Status.OK:
            word = (
                BeatKind(beats.kind[beat]).name if status == Status.ECTOPIC else status.name.lower()
            )
            place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top"}
            axes.text(beats.r_s[beat], 1, word, place, color=_REJECTED, fontsize=7, clip_on=True)
    for marks_s, marker, size, colour in (
        (beats.p_peak_s[shown, lead], "o", 2.5, INK),
        (beats.qrs_onset_s[shown, lead], "|", 11, _MEDIAN),
    ):
        axes.plot(marks_s, np.interp(marks_s, time_s, values), marker, ms=size, color=colour)


def _overlay(axes: Axes, beats: Beats, lead: int, factor: float) -> None:
    """Draw ok P waves from all over the record, each from the level just before its onset."""
    ok = np.flatnonzero(beats.status[:, lead] == Status.OK)
    axes.set_xlim(1000 * _OVERLAY_S[0], 1000 * _OVERLAY_S[1])
    if not len(ok):
        axes.text(0.5, 0.5, "no ok beat", transform=axes.transAxes, ha="center", color=_REJECTED)
        axes.set_yticks([])
        return
    chosen = ok[np.linspace(0, len(ok) - 1, min(len(ok), _MOST_OVERLAID)).astype(int)]
    recording, rate = beats.recording, beats.recording.sampling_rate
    lag_s = np.arange(*_OVERLAY_S, 1 / max(rate, 250))
    waves = np.empty((len(chosen), len(lag_s)))
    for row, onset_s in zip(waves, beats.p_onset_s[chosen, lead], strict=True):
        at = (onset_s - recording.start_s + lag_s) * rate
        first = max(int(at[0]), 0)
        values = recording.read(first, int(at[-1]) + 2)[:, lead]
        row[:] = factor * np.interp(at, first + np.arange(len(values)), values)
    waves -= waves[:, (lag_s > -0.025) & (lag_s <= 0)].mean(axis=1, keepdims=True)
    duration_s = np.median(beats.p_offset_s[ok, lead] - beats.p_onset_s[ok, lead])
    axes.axvspan(0, 1000 * duration_s, color=_OK, alpha=0.12, linewidth=0)
    axes.plot(1000 * lag_s, waves.T, color=GREY, linewidth=0.5, alpha=0.45)
    axes.plot(1000 * lag_s, np.median(waves, axis=0), color=_MEDIAN)
    atrial = waves[:, lag_s <= duration_s]
    if (atrial := atrial[np.isfinite(atrial)]).size and np.ptp(atrial):
        low, high = np.percentile(atrial, [0.5, 99.5])
        axes.set_ylim(low - 0.3 * (high - low) - 1e-9, high + 0.4 * (high - low) + 1e-9)
    text = f"{len(chosen)} of {len(ok)} ok, {1000 * duration_s:.0f} ms"
    axes.text(0.02, 1, text, transform=axes.transAxes, va="top", fontsize=7)
