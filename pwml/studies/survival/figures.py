"""Kaplan-Meier curves, calibration at the horizon, and hazard ratios."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pwml.reporting.plotting import GREY, colour, interval_rows, legend, new_figure, short

_COLOURS = {"low": colour(0), "middle": colour(2), "high": colour(1)}
_WIDEST_RATIO = 50  # an axis beyond this would squeeze every other interval


def kaplan_meier_figure(curves: pd.DataFrame, time: str, horizon: float | None) -> Figure:
    """Draw each risk group's curve, above its numbers at risk."""
    figure = new_figure(3.9)
    axes, below = figure.subplots(2, 1, sharex=True, height_ratios=(4.5, 1))
    end = curves["time"].max()
    ticks = MaxNLocator(8, steps=[1, 2, 3, 5, 6, 10]).tick_values(0, end)
    ticks = ticks[ticks <= end]
    handles, names = [], []
    for row, (name, curve) in enumerate(curves.groupby("risk_group", sort=False)):
        times, tint = np.append(0, curve["time"]), _COLOURS[str(name)]
        free, low, high = (np.append(1, curve[f"event_free{e}"]) for e in ("", "_low", "_high"))
        handles += axes.step(times, free, where="post", color=tint)
        axes.fill_between(times, low, high, step="post", color=tint, alpha=0.12, lw=0)
        lost = curve[curve["censored"] > 0]
        axes.plot(lost["time"], lost["event_free"], "|", color=tint, markeredgewidth=0.7)
        at_risk = np.append(curve["at_risk"], 0)[curve["time"].searchsorted(ticks)]
        for tick, count in zip(ticks, at_risk, strict=True):
            below.text(tick, row, f"{count:,}", ha="center", va="center", color=tint)
        names.append(f"{str(name).capitalize()} risk")
    if horizon is not None and horizon <= end:
        axes.axvline(horizon, color=GREY, lw=1, ls=":")
    axes.set(ylim=(0, 1.02), xlim=(-0.03 * end, 1.02 * end), xticks=ticks)
    axes.set(xlabel=short(time, 60), ylabel="Share free of the event")
    axes.tick_params(labelbottom=True)
    legend(axes, handles, names, loc="lower left")
    below.set_yticks(range(len(names)), names)
    below.set_ylim(len(names) - 0.5, -0.5)
    below.set_title("Number at risk", loc="left", fontsize=8)
    below.tick_params(length=0, labelbottom=False)
    below.spines[:].set_visible(False)
    return figure


def calibration_figure(bins: pd.DataFrame) -> Figure:
    """Draw the observed against the predicted risk."""
    figure = new_figure(half=True)
    axes = figure.subplots()
    top = min(1.0, 1.1 * bins[["predicted", "observed", "observed_high"]].max(axis=None)) or 1.0
    axes.plot([0, top], [0, top], color=GREY, lw=1, ls=":")
    axes.vlines(bins["predicted"], bins["observed_low"], bins["observed_high"], color=colour(0))
    axes.plot(bins["predicted"], bins["observed"], "o", color=colour(0), clip_on=False)
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="Predicted risk", ylabel="Observed risk")
    return figure


def hazard_ratio_figure(ratios: pd.DataFrame) -> Figure:
    """Draw a forest plot of the columns `feature`, `ratio`, `low` and `high`."""
    figure = new_figure(0.9 + 0.22 * len(ratios))
    axes = figure.subplots()
    values = ratios[["ratio", "low", "high"]].clip(1 / _WIDEST_RATIO, _WIDEST_RATIO)
    interval_rows(axes, [short(name, 56) for name in ratios["feature"]], values, 1)
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, 0.48), max(high, 2.1))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Hazard ratio")
    return figure
