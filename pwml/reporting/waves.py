"""Median P waves: by class in every lead, and of single subjects."""

import math
from collections.abc import Mapping, Sequence

import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from pwml.cohorts.dataset import Dataset
from pwml.errors import counted
from pwml.reporting.document import Figure, Section
from pwml.reporting.plotting import GREY, INK, MOST_CLASSES_DRAWN, colour, legend, new_figure, short
from pwml.reporting.subjects import class_names
from pwml.reporting.wording import group_name, quoted

LEAD_ORDER = ("I", "II", "III", "aVR", "aVL", "aVF", *(f"V{k}" for k in range(1, 7)))
MOST_LEADS = 15
_QUARTILES = {0.25: "q1", 0.5: "median", 0.75: "q3"}


def wave_quartiles(waves: pd.DataFrame) -> pd.DataFrame:
    """Return `label`, `lead`, `time_ms`, `subjects`, `q1`, `median` and `q3`.

    `waves` has `label` beside the columns of `Dataset.waves`. A time is kept where at least half
    of the subjects' waves reach it.
    """
    grouped = waves.groupby(["label", "lead", "time_ms"])["uv"]
    table = grouped.quantile(np.array([*_QUARTILES])).unstack().rename(columns=_QUARTILES)
    table.insert(0, "subjects", grouped.count())
    most = table.groupby(["label", "lead"])["subjects"].transform("max")
    return table[2 * table["subjects"] >= most].reset_index()


def lead_grid(
    quartiles: pd.DataFrame, labels: Sequence[str], sizes: pd.Series | None = None
) -> matplotlib.figure.Figure:
    """Return a panel a lead, with the median and quartiles of each label.

    `sizes` counts each label's subjects; by default, those of its fullest lead.
    """
    counts = quartiles.groupby("lead", sort=False)["subjects"].max()
    present = counts.nlargest(MOST_LEADS).index
    leads = [name for name in LEAD_ORDER if name in present]
    leads += sorted(set(present) - set(leads))
    down = 3 if len(leads) > 8 else math.ceil(len(leads) / 4)
    across = math.ceil(len(leads) / down)
    figure = new_figure(0.9 + 1.3 * down + 0.6 * (down == 1), half=across == 1)
    grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False)
    panels = grid.T.ravel() if down == 3 else grid.ravel()  # as on a printed ECG
    handles: dict[str, Artist] = {}
    for axes, lead in zip(panels, leads, strict=False):
        handles |= _bands(axes, quartiles[quartiles["lead"] == lead], labels)
        axes.set_title(short(lead), loc="left", fontweight="bold", pad=2)
    for axes in panels[len(leads) :]:
        axes.set_visible(False)
    figure.supxlabel("Time from P onset (ms)", fontsize=8)
    figure.supylabel("µV", fontsize=8)
    sizes = quartiles.groupby("label")["subjects"].max() if sizes is None else sizes
    names = [f"{short(name, 32)} (n = {sizes[name]})" for name in handles]
    legend(figure, [*handles.values()], names, loc="outside upper center", ncols=min(across, 3))
    return figure


def _bands(axes: Axes, quartiles: pd.DataFrame, labels: Sequence[str]) -> dict[str, Artist]:
    axes.axhline(0, color=GREY, lw=0.5)
    handles: dict[str, Artist] = {}
    for index, label in enumerate(labels[:MOST_CLASSES_DRAWN]):
        if len(own := quartiles[quartiles["label"] == label]):
            shade, time_ms = colour(index), own["time_ms"]
            axes.fill_between(time_ms, own["q1"], own["q3"], color=shade, alpha=0.18, lw=0)
            [handles[label]] = axes.plot(time_ms, own["median"], color=shade)
    return handles


def _labelled(data: Dataset) -> pd.DataFrame:
    labels = data.frame.set_index("subject")[data.label]
    return data.waves.assign(label=data.waves["subject"].map(labels)).dropna()


def waves_section(data: Dataset, figure_name: str = "p_waves") -> Section:
    """Return the classes' median P waves in every lead; empty for a ready table."""
    waves, classes = _labelled(data), class_names(data)
    if waves.empty:
        return Section("P waves", [])
    caption = (
        f"The P wave by class: median and quartiles over {waves['subject'].nunique():,} of the "
        f"{counted(len(data.frame), 'subject')} of {quoted(data.name)}."
    )
    if len(classes) > MOST_CLASSES_DRAWN:
        caption += f" The first {MOST_CLASSES_DRAWN} of {len(classes)} classes are drawn."
    names = {one: group_name(one, data.label) for one in classes}
    waves = waves.replace({"label": names})
    sizes = waves.groupby("label")["subject"].nunique()
    figure = lead_grid(wave_quartiles(waves), list(names.values()), sizes)
    return Section("P waves", [Figure(figure_name, figure, caption)])


def subject_waves(data: Dataset, titles: Mapping[str, str]) -> matplotlib.figure.Figure | None:
    """Return a panel for each subject in `titles`: their median P wave over the classes'."""
    waves = _labelled(data)
    drawn = [subject for subject in titles if subject in data.own_waves]
    if not drawn or waves.empty:
        return None
    quartiles, across = wave_quartiles(waves), min(len(drawn), 3)
    down = math.ceil(len(drawn) / across)
    figure = new_figure(0.8 + 1.6 * down, half=across == 1)
    handles: dict[str, Artist] = {}
    for place, subject in enumerate(drawn, 1):
        axes, wave = figure.add_subplot(down, across, place), data.own_waves[subject]
        handles |= _bands(axes, quartiles[quartiles["lead"] == wave.lead], class_names(data))
        [own] = axes.plot(wave.time_ms, wave.uv, color=INK, lw=1.8)
        axes.set_title(titles[subject], fontsize=8)
        axes.set_ylabel(f"{short(wave.lead)} (µV)")
    figure.supxlabel("Time from P onset (ms)", fontsize=8)
    names = ["This subject", *map(short, handles)]
    legend(figure, [own, *handles.values()], names, loc="outside upper center", ncols=across + 1)
    return figure
