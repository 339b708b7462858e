"""Box plots of a study of differences."""

import math

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes

from pwml.reporting.document import Figure
from pwml.reporting.plotting import (
    BOXES,
    GREY,
    MOST_CLASSES_DRAWN,
    colour,
    draw_boxes,
    new_figure,
    short,
    wrapped,
)
from pwml.reporting.result import Result
from pwml.reporting.subjects import class_names
from pwml.reporting.wording import group_name, p_phrase, quoted
from pwml.stats.samples import present
from pwml.studies.differences.classes import COUNT_TESTS
from pwml.studies.differences.config import DifferencesConfig
from pwml.studies.differences.tables import with_unit
from pwml.studies.differences.units import merged, units_of

MOST_PANELS = 6
MOST_POINTS = 150


def class_boxes(result: Result[DifferencesConfig]) -> list[Figure]:
    """Return box plots by class of the features with the smallest p."""
    data, tests = next(iter(result.datasets.values())), result.tables["differences"]
    frame, order = units_of(data).frame, class_names(data)
    classes = result.metrics["classes"][:MOST_CLASSES_DRAWN]
    tests = tests[tests["p"].notna() & ~tests["test"].isin(COUNT_TESTS)]
    tests = tests.head(MOST_PANELS)
    if tests.empty:
        return []
    figure, panels = _panels(len(tests))
    for axes, name, p in zip(panels, tests["feature"], tests["p_corrected"], strict=True):
        samples = [present(frame.loc[frame[data.label] == label, name]) for label in classes]
        colours = [colour(order.index(label)) for label in classes]
        draw_boxes(axes, samples, range(len(samples)), colours)
        for place, sample in enumerate(samples):
            drawn = sample[:: math.ceil(len(sample) / MOST_POINTS)]
            scatter = np.random.default_rng(place).uniform(-0.18, 0.18, len(drawn))
            axes.plot(place + scatter, drawn, ".", color=colours[place], ms=3, alpha=0.6, mew=0)
        _label(axes, classes, with_unit(result, name), p)
        if any(group_name(label, data.label) != label for label in classes):
            axes.set_xlabel(short(data.label, 30))
    caption = f"The features with the smallest p, by {quoted(data.label)}. {BOXES}"
    if max(result.metrics["class_counts"].values()) > MOST_POINTS:
        caption += f" At most {MOST_POINTS} subjects a class are drawn singly."
    if len(classes) < len(order):
        caption += f" The first {len(classes)} of {len(order)} classes are drawn."
    return [Figure("class_boxes", figure, caption)]


def visit_boxes(result: Result[DifferencesConfig]) -> list[Figure]:
    """Return box plots by visit of the measures with the smallest p, each subject as a line."""
    data = next(iter(result.datasets.values()))
    frame = merged(data.frame, data.groups)
    tests = result.tables["paired"].dropna(subset="p").head(MOST_PANELS)
    if tests.empty:
        return []
    figure, panels = _panels(len(tests))
    for axes, test in zip(panels, tests.to_dict("records"), strict=True):
        visits = [test["visit1"], test["visit2"]]
        values = frame[[f"{test['feature']}_{visit}" for visit in visits]].dropna().to_numpy(float)
        draw_boxes(axes, list(values.T), [0, 1], [GREY, GREY])
        axes.plot(values[:MOST_POINTS].T, color=colour(0), lw=0.5, alpha=0.4)
        _label(
            axes, visits, with_unit(result, test["feature"], f"_{visits[0]}"), test["p_corrected"]
        )
    caption = f"The measures with the smallest p, by visit; a line is a subject. {BOXES}"
    return [Figure("visit_boxes", figure, caption)]


def _panels(count: int) -> tuple[matplotlib.figure.Figure, list[Axes]]:
    across = min(count, 3)
    down = math.ceil(count / across)
    figure = new_figure(2.2 * down, half=count == 1)
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(count)]


def _label(axes: Axes, names: list[str], title: str, p: float) -> None:
    texts = [short(name, 16) for name in names]
    crowded = max(map(len, texts)) * len(texts) > 30
    axes.set_xticks(range(len(names)), texts, rotation=25 if crowded else 0)
    for text in axes.get_xticklabels():
        text.set_horizontalalignment("right" if crowded else "center")
    axes.set(xlim=(-0.6, len(names) - 0.4), title=f"{wrapped(title, 30)}\ncorrected {p_phrase(p)}")
