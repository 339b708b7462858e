"""Figures of held-out probabilities: ROC, calibration and the confusion matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm
from sklearn.metrics import roc_curve

from pwml.reporting.plotting import GREY, colour, heat_map, legend, new_figure, short
from pwml.reporting.wording import group_name
from pwml.stats.roc import Floats

MOST_ROC_STEPS = 200
SUBJECTS_A_BIN = 15
BINS = (3, 10)
MOST_CLASSES_AT_HALF_WIDTH = 5
_NUDGE = 1e-9


@dataclass(frozen=True)
class Curve:
    """One class's probabilities in a table of predictions, and how to draw them."""

    predictions: pd.DataFrame
    event: str
    label: str
    colour: str
    line: str = "-"


class Roc(NamedTuple):
    false_positive: Floats
    true_positive: Floats


def mean_roc(predictions: pd.DataFrame, event: str) -> Roc:
    """Return the curve, averaged over the repeats.

    Averaging the probabilities instead would draw an ensemble, which beats any one repeat.
    """
    repeats = [
        roc_curve(rows["label"] == event, rows[f"p_{event}"], sample_weight=_weights(rows))[:2]
        for _, rows in predictions.groupby("repeat")
    ]
    steps = np.unique(np.concatenate([false for false, _ in repeats]))
    if len(steps) > MOST_ROC_STEPS:
        steps = np.linspace(0, 1, MOST_ROC_STEPS)
    grid = np.sort(np.concatenate([steps - _NUDGE, steps + _NUDGE]))
    return Roc(grid.clip(0, 1), np.mean([np.interp(grid, *curve) for curve in repeats], axis=0))


def calibration_bins(predictions: pd.DataFrame, event: str) -> pd.DataFrame:
    """Return `predicted`, `observed`, `low`, `high` and `subjects` for bins of similar size."""
    p, weight = predictions[f"p_{event}"].to_numpy(), _weights(predictions)
    count = int(np.clip(weight.sum() // SUBJECTS_A_BIN, *BINS))
    edges = np.unique(np.quantile(p, np.linspace(0, 1, count + 1)[1:-1]))
    happened = (predictions["label"] == event).to_numpy()
    parts = {"subjects": weight, "predicted": weight * p, "observed": weight * happened}
    sums = pd.DataFrame(parts).groupby(np.searchsorted(edges, p)).sum()
    # Wilson's interval, spelt out: SciPy's needs whole counts, and statsmodels is slow to import.
    hits, n, z = sums["observed"], sums["subjects"], norm.ppf(0.975)
    reach = z * np.sqrt((hits * (n - hits) / n).clip(lower=0) + z**2 / 4)
    low, high = ((hits + z**2 / 2 + side * reach) / (n + z**2) for side in (-1, 1))
    shares = sums[["predicted", "observed"]].div(sums["subjects"], axis=0)
    return shares.assign(low=low, high=high, subjects=sums["subjects"])


def roc_figure(curves: Sequence[Curve]) -> Figure:
    """Return the curves' ROC."""
    figure, axes = _unit_square(len(curves), "1 − specificity", "Sensitivity")
    lines = [
        axes.plot(*mean_roc(one.predictions, one.event), one.line, color=one.colour)[0]
        for one in curves
    ]
    legend(figure, lines, [one.label for one in curves], loc="outside lower center")
    return figure


def calibration_figure(curves: Sequence[Curve], legend_rows: int, column: str) -> Figure:
    """Return observed against predicted shares, as tall as a ROC with `legend_rows` curves."""
    figure, axes = _unit_square(legend_rows, "Predicted probability", "Observed share")
    lines = []
    for one in curves:
        bins = calibration_bins(one.predictions, one.event)
        axes.vlines(bins["predicted"], bins["low"], bins["high"], color=one.colour, alpha=0.4, lw=1)
        lines += axes.plot(bins["predicted"], bins["observed"], "o-", color=one.colour, lw=1)
    names = [group_name(short(one.event), short(column)) for one in curves]
    legend(figure, lines, names, loc="outside lower center")
    return figure


def confusion_figure(confusion: pd.DataFrame) -> Figure:
    """Return counts of subjects by true and predicted class, shaded by the share of each row."""
    counts = confusion.pivot(index="label", columns="predicted", values="subjects")
    half = len(counts) <= MOST_CLASSES_AT_HALF_WIDTH
    figure = new_figure(2.7 if half else min(2 + 0.3 * len(counts), 8), half=half)
    axes = figure.subplots()
    shares = counts.div(counts.sum(axis=1).replace(0, np.nan), axis=0)
    text = counts.map(lambda count: f"{count:,.1f}".removesuffix(".0"))
    names = [short(name, 14) for name in counts.index]
    heat_map(axes, shares.to_numpy(), text.to_numpy(), names, names, (0, 1))
    if len(names) * max(map(len, names)) > (32 if half else 80):
        axes.set_xticks(axes.get_xticks(), names, rotation=40, ha="right", rotation_mode="anchor")
    axes.set(xlabel="Predicted class", ylabel="True class")
    return figure


def spread_figure(predictions: pd.DataFrame, event: str) -> Figure:
    """Return histograms of the probability of `event`, one for each true class."""
    figure = new_figure(2.7, half=True)
    axes, handles, names = figure.subplots(), [], []
    for name, rows in predictions.groupby("label"):
        counts, edges = np.histogram(rows[f"p_{event}"], BINS[1], (0, 1), weights=_weights(rows))
        # Columns of probabilities are in the order of the classes, which gives each its colour.
        tint = colour(predictions.filter(regex="^p_").columns.get_loc(f"p_{name}"))
        axes.stairs(counts, edges, color=tint, fill=True, alpha=0.2)
        handles.append(axes.stairs(counts, edges, color=tint, lw=1.4))
        names.append(short(name, 14))
    axes.set(xlabel=f"Probability of {short(event)}", ylabel="Subjects")
    axes.locator_params(axis="y", integer=True)
    legend(figure, handles, names, loc="outside upper center", ncols=2)
    return figure


def _weights(predictions: pd.DataFrame) -> Floats:
    """Return one over each subject's number of rows, so that every subject counts once."""
    subject = pd.factorize(predictions["subject"])[0]
    return np.asarray(1 / np.bincount(subject)[subject])


def _unit_square(legend_rows: int, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = new_figure(3.2 + 0.16 * legend_rows, half=True)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], ":", color=GREY, lw=1)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel=xlabel, ylabel=ylabel)
    return figure, axes
