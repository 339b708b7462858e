"""Draws a strip of a record with its marks, beside each lead's overlaid P waves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pwml.beats.arrays import BeatArrays, BeatKind, Status
from pwml.beats.trace import Floats
from pwml.io.strip import STRIP_S, Strip
from pwml.support.figures import COLOURS, GREY, INK, new_figure, style

_MOST_OVERLAID = 60
_OVERLAY_S = (-0.06, 0.22)  # around P onset
_OK, _REJECTED, _MEDIAN = COLOURS[2], COLOURS[1], COLOURS[0]


def draw(beats: BeatArrays, start_s: float | None = None) -> Figure:
    """Return a figure of the whole record's rhythm, ten seconds from `start_s`, and the P waves."""
    recording = beats.recording
    if start_s is None:
        latest_s = recording.start_s + recording.duration_s - STRIP_S
        start_s = max(recording.start_s, min(beats.r_s[0] - 2, latest_s))
    strip = Strip(recording, start_s)
    heights = [1.1] + [strip.row_in] * len(strip.leads)
    unit, factor = ("µV", 1000) if recording.calibrated else ("counts", 1)
    with style():
        figure = new_figure(1.2 + sum(heights), width_in=16)
        top, *rows = figure.subplots(len(heights), 2, width_ratios=(6, 1), height_ratios=heights)
        _overview(top[0], beats, start_s)
        _legend(top[1])
        strip.draw([left for left, _ in rows])
        for lead, (left, right) in enumerate(rows):
            _marks(left, beats, lead, strip.time_s, strip.part.signal[:, lead])
            _overlay(right, beats, lead, factor)
            right.set_ylabel(unit)
            right.tick_params(labelbottom=lead == len(rows) - 1)
        right.set_xlabel("ms from P onset")
        strip.title(figure, f"{len(beats)} beats")
    return figure


def _overview(axes: Axes, beats: BeatArrays, start_s: float) -> None:
    """Draw every RR interval, the AF episodes, and where the strip lies."""
    ok = (beats.status == Status.OK).any(axis=1)
    for chosen, colour in ((ok, _OK), (~ok, _REJECTED)):
        size = 4 if len(beats) < 300 else 1.5
        axes.plot(beats.r_s[chosen], beats.rr_s[chosen], ".", c=colour, ms=size, rasterized=True)
    for first_s, last_s in beats.af_episodes_s:
        axes.axvspan(first_s, last_s, color=COLOURS[3], alpha=0.2, linewidth=0)
    axes.axvspan(start_s, start_s + STRIP_S, fill=False, edgecolor=INK, linewidth=0.8)
    recording = beats.recording
    axes.set_xlim(recording.start_s, recording.start_s + recording.duration_s)
    axes.set_ylim(0, max(1.5, axes.get_ylim()[1]))
    axes.set_ylabel("RR, s")


def _legend(axes: Axes) -> None:
    handles = [
        Patch(color=_OK, alpha=0.4, label="ok"),
        Patch(color=_REJECTED, alpha=0.4, label="rejected, with the reason"),
        Patch(color=COLOURS[3], alpha=0.3, label="AF or flutter"),
        Line2D([], [], color=INK, marker="o", markersize=3, linestyle="", label="P peak"),
        Line2D([], [], color=_MEDIAN, marker="|", markersize=9, linestyle="", label="QRS onset"),
    ]
    axes.legend(handles=handles, loc="center left")
    axes.set_axis_off()


def _marks(axes: Axes, beats: BeatArrays, lead: int, time_s: Floats, values: Floats) -> None:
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


def _overlay(axes: Axes, beats: BeatArrays, lead: int, factor: float) -> None:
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
    text = f"{len(ok)} of {len(beats)} ok, {1000 * duration_s:.0f} ms"
    if len(chosen) < len(ok):
        text += f"\n{len(chosen)} drawn"
    axes.text(0.02, 1, text, transform=axes.transAxes, va="top", fontsize=7)
