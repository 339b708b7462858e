"""The figures of a comparison beside its ranking: transfer between cohorts, and the gaps."""

import numpy as np

from pwml.reporting.document import MOST_ROWS, Figure
from pwml.reporting.plotting import heat_map, interval_rows, new_figure, short
from pwml.reporting.wording import fixed
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.arms import Arm
from pwml.studies.compare.leaderboard import Leaderboard

MOST_ROUTES = 16  # what fits on a printed page
MOST_UPRIGHT_ROUTES = 6


def route_name(arm: Arm, most: int = 80, gap: str = " ") -> str:
    """Return `within north` or `north → south`, with each cohort's name cut to `most` letters."""
    if arm.train == arm.test:
        return f"within{gap}{short(arm.test, most)}"
    source = "the others" if arm.protocol == "leave_cohort_out" else short(arm.train, most)
    return f"{source}{gap}→ {short(arm.test, most)}"


def transfer_map(board: Leaderboard, arms: list[Arm]) -> Figure:
    """Return every candidate's figure on every route. Pairs of single cohorts are cut first."""
    names = [one.name for one in board.ranking.candidates[:MOST_ROWS]]
    every = {arm.route: arm for arm in arms}
    routes = sorted(every, key=lambda route: every[route].protocol == "external")[:MOST_ROUTES]
    found = {(arm.feature_set, arm.model, arm.route): arm.validated.headline.value for arm in arms}
    grid = np.array([[found[*board.candidates[name].key, one] for one in routes] for name in names])
    upright = len(routes) <= MOST_UPRIGHT_ROUTES
    figure = new_figure((0.6 if upright else 1.3) + 0.3 * len(grid), half=len(routes) == 1)
    axes = figure.subplots()
    columns = [route_name(every[route], 14, "\n" if upright else " ") for route in routes]
    rows = [short(name, 32) for name in names]
    heat_map(axes, grid, np.vectorize(fixed)(grid), rows, columns, (CHANCE_AUC, 1))
    if not upright:
        axes.set_xticks(axes.get_xticks(), columns, rotation=40, ha="right", rotation_mode="anchor")
    caption = f"{board.ranking.metric_name} by where the model learned and was tested, best first."
    if grid.size < (total := len(every) * len(board.candidates)):
        caption += f" {grid.size} of {total:,} are drawn; comparison.csv has all."
    return Figure("heat_map", figure, caption)


def gaps_figure(board: Leaderboard) -> Figure:
    """Return how far each candidate is behind the winner."""
    others = board.ranking.candidates[1:MOST_ROWS]
    figure = new_figure(0.7 + 0.22 * len(others))
    axes = figure.subplots()
    interval_rows(axes, [short(one.name, 40) for one in others], [one.behind for one in others], 0)
    axes.set_xlabel(f"{board.ranking.metric_name} behind {short(board.ranking.winner.name, 40)}")
    caption = "Paired differences, with 95% intervals that are not corrected for their number."
    return Figure("differences", figure, caption)
