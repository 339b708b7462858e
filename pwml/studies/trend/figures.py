"""The curves and box plots of a study of the time before AF begins."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from pwml.reporting.document import Figure
from pwml.reporting.plotting import BOXES, GREY, INK, colour, draw_boxes, legend, new_figure
from pwml.reporting.result import Result
from pwml.studies.trend.config import TrendConfig
from pwml.studies.trend.curves import BEFORE_AF, CONTROL

ARM_NAMES = {BEFORE_AF: "Before AF", CONTROL: "Controls"}
_COLOURS = {BEFORE_AF: colour(1), CONTROL: colour(0)}
_HEADROOM = 2  # the axis ends at this many times the highest median


def curves(result: Result[TrendConfig]) -> Figure:
    """Return each arm's median curve, with the lines that fit it."""
    figure = new_figure(3.0)
    axes = figure.subplots()
    handles: list[Artist] = []
    names = []
    for arm, curve in result.tables["curve"].groupby("arm", sort=False):
        metrics = result.metrics if arm == BEFORE_AF else result.metrics[CONTROL]
        shade, times_min = _COLOURS[str(arm)], _centres(curve)
        band = curve["median_low"], curve["median_high"]
        axes.fill_between(times_min, *band, color=shade, alpha=0.13, lw=0)
        handles += axes.plot(times_min, curve["median"], "o", color=shade)
        names.append(f"{ARM_NAMES[str(arm)]} (n = {metrics['people']:,})")
        _draw_fit(axes, curve, metrics, shade)
    if (twins := result.tables.get("twin_curve")) is not None:
        handles += axes.plot(_centres(twins), twins["median"], "x--", color=GREY, lw=0.9)
        names.append("Steady twins of the spans before AF")
    _label(axes, result, "Minutes to the onset, or to the end of a control span")
    legend(figure, handles, names, loc="outside upper center", ncols=3)
    caption = (
        "The median over people with its 95% interval, and the fitted line. Where two lines beat "
        "one, the dashed line marks the turning point and the bar its interval."
    )
    medians = pd.concat([result.tables["curve"], twins])["median"]
    if axes.get_ylim()[1] > (top := _HEADROOM * medians.max()):
        axes.set_ylim(0, top)
        caption += " An interval runs beyond the top."
    return Figure("curve", figure, caption)


def boxes(result: Result[TrendConfig], arm: str) -> Figure:
    """Return a box for each window of an arm, marked where it differs from the first."""
    config = result.config
    curve, people = (result.tables[name].query(f"arm == '{arm}'") for name in ("curve", "people"))
    samples = [values.dropna().to_numpy() for _, values in people.groupby("time_min")["relative"]]
    figure = new_figure(2.6)
    axes, times_min = figure.subplots(), _centres(curve)
    draw_boxes(axes, samples, times_min, [_COLOURS[arm]] * len(samples), 0.6 * config.window_min)
    for time_min, p, p_holm in zip(times_min, curve["p"], curve["p_holm"], strict=True):
        mark = "**" if p_holm < config.alpha else "*" if p < config.alpha else ""
        axes.text(time_min, 1, mark, ha="center", color=INK, transform=axes.get_xaxis_transform())
    _label(axes, result, f"Minutes to the {'onset' if arm == BEFORE_AF else 'end of the span'}")
    caption = (
        f"{ARM_NAMES[arm]}: the people in each window. {BOXES} * differs from the first window "
        f"at p below {config.alpha:g}; ** also after Holm's correction."
    )
    return Figure(f"boxes_{arm}", figure, caption)


def _centres(curve: pd.DataFrame) -> list[float]:
    return list((curve["start_min"] + curve["end_min"]) / 2)


def _draw_fit(axes: Axes, curve: pd.DataFrame, metrics: dict[str, Any], shade: str) -> None:
    times_min, fit = np.take(_centres(curve), [0, -1]), curve["fit"].to_numpy()[[0, -1]]
    if (knot := metrics["turning_point_min"]) is not None:
        level = fit[0] + metrics["slope_before_per_min"] * (knot - times_min[0])
        times_min, fit = np.insert(times_min, 1, knot), np.insert(fit, 1, level)
        axes.axvline(knot, color=shade, ls="--", lw=0.9)
        if metrics["turning_point_low"] is not None:
            ends = [metrics["turning_point_low"], metrics["turning_point_high"]]
            axes.plot(ends, [0.98, 0.98], color=shade, lw=3, transform=axes.get_xaxis_transform())
    axes.plot(times_min, fit, color=shade)


def _label(axes: Axes, result: Result[TrendConfig], xlabel: str) -> None:
    axes.axhline(1, color=GREY, lw=0.6, zorder=0)
    axes.set(xlim=(-result.metrics["span_min"], 0), xlabel=xlabel)
    axes.set_ylabel("P-wave variability (MAD energy),\nrelative to the start")
