"""The heat map and the forest plots of a comparison."""

import math

import numpy as np
import pandas as pd

from pwml.reporting.document import Figure
from pwml.reporting.plotting import colour, heat_map, interval_rows, new_figure, short
from pwml.reporting.wording import fixed
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.names import short_route

# What fits on a printed page.
MOST_HEAT_ARMS = 24
MOST_HEAT_ROUTES = 16
MOST_FOREST_ROWS = 40
MOST_UPRIGHT_ROUTES = 6
PANELS_A_ROW = 3
ROW_IN = 0.2


def auc_heat_map(arms: pd.DataFrame) -> Figure:
    """Return every arm's AUC on every route."""
    names, routes = arms["arm"].unique(), _routes(arms, MOST_HEAT_ROUTES)
    grid = arms.pivot_table(index="arm", columns="route", values="auc", dropna=False)
    grid = grid.loc[names[:MOST_HEAT_ARMS], routes]
    upright = len(routes) <= MOST_UPRIGHT_ROUTES
    figure = new_figure((0.6 if upright else 1.3) + 0.3 * len(grid), half=len(routes) == 1)
    axes = figure.subplots()
    columns = [short_route(route, 14, "\n" if upright else " ") for route in routes]
    rows = [short(name, 32) for name in grid.index]
    heat_map(axes, grid.to_numpy(), grid.map(fixed).to_numpy(), rows, columns, (CHANCE_AUC, 1))
    if not upright:
        axes.set_xticks(axes.get_xticks(), columns, rotation=40, ha="right", rotation_mode="anchor")
    caption = "AUC of each arm, from white (chance or worse) to dark blue (1)."
    return Figure("heat_map", figure, caption + _cut(grid.size, len(arms), "AUCs"))


def auc_forest(arms: pd.DataFrame) -> Figure:
    """Return every arm's AUC with its interval, a panel for each route."""
    caption = "AUC with its 95% interval. The dotted line is chance."
    rows = arms.rename(columns={"auc": "value", "auc_low": "low", "auc_high": "high"})
    rows["arm"] = [short(arm, 32) for arm in rows["arm"]]
    return _forest("forest_plot", rows, CHANCE_AUC, "AUC", caption)


def difference_forest(pairs: pd.DataFrame) -> Figure:
    """Return every paired difference with its interval, a panel for each route."""
    names = [
        f"{short(a, 24)} − {short(b, 24)}"
        for a, b in zip(pairs["arm_a"], pairs["arm_b"], strict=True)
    ]
    ends = {"difference": "value", "difference_low": "low", "difference_high": "high"}
    rows = pairs.rename(columns=ends).assign(arm=names, external=pairs["train"] != pairs["test"])
    caption = (
        "Paired differences in AUC, with 95% intervals that are not corrected for their number."
    )
    return _forest("differences", rows, 0, "Difference in AUC", caption)


def _forest(name: str, rows: pd.DataFrame, reference: float, xlabel: str, caption: str) -> Figure:
    each = min(int(rows.groupby("route").size().max()), MOST_FOREST_ROWS)
    count = rows["route"].nunique()
    across = 2 if count == 4 or rows["arm"].str.len().max() > 24 else PANELS_A_ROW
    across = min(across, count)
    routes = _routes(rows, across * max(MOST_FOREST_ROWS // (each + 2), 1))
    down = math.ceil(len(routes) / across)
    figure = new_figure(0.45 + down * ROW_IN * (each + 2))
    panels = figure.subplots(down, across, sharex=True, squeeze=False).ravel()
    for index, route in enumerate(routes):
        own, axes = rows[rows["route"] == route].head(each), panels[index]
        tint = colour(int(own["external"].iloc[0]))
        interval_rows(axes, own["arm"].tolist(), own[["value", "low", "high"]], reference, tint)
        axes.set_title(short_route(route, 13 if across > 1 else 30))
        axes.tick_params(labelleft=index % across == 0, labelbottom=True)
        axes.set_xlabel(xlabel if index >= len(routes) - across else "")
    for axes in panels[len(routes) :]:
        axes.remove()
    if reference:
        panels[0].set_xlim(np.clip(panels[0].get_xlim()[0], -0.01, 0.45), 1.01)
    if rows["external"].any():
        caption += " Blue is cross-validation; orange is a test on another cohort."
    return Figure(name, figure, caption + _cut(each * len(routes), len(rows), "intervals"))


def _routes(rows: pd.DataFrame, most: int) -> list[str]:
    """Return the routes in order. If not all fit, the pairs of single cohorts go first."""
    routes = rows["route"].unique().tolist()
    wanted = sorted(routes, key=lambda route: not route.startswith(("within ", "the others ")))
    return [route for route in routes if route in wanted[:most]]


def _cut(drawn: int, total: int, what: str) -> str:
    return f" {drawn} of {total:,} {what} are drawn; the file has all." if drawn < total else ""
