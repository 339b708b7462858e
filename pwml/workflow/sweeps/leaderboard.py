"""A sweep's own result: its points ranked, the winner's files, and a report."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from pwml.errors import counted, listed
from pwml.reporting.document import Block, Report, Section, Table
from pwml.reporting.ranking import ranking_figure, ranking_methods, ranking_sentence, ranking_table
from pwml.reporting.render import SIMULATED
from pwml.reporting.result import Result
from pwml.reporting.wording import quoted
from pwml.tracking.keys import headline_of
from pwml.tracking.runs import Run
from pwml.validation.cross_validation import Validated
from pwml.validation.ranking import Ranking, rank
from pwml.workflow.outputs import OutputFolder
from pwml.workflow.past.result import load, read_result
from pwml.workflow.publish import publish
from pwml.workflow.sweeps.points import SEED, Point, Sweep

_OF_THE_WINNER = ("predictions", "test_predictions")
_QUESTION_KEYS = ("label", "positive", "classes", "time", "event", "follow_up")


class FinishedPoint(NamedTuple):
    """What the leaderboard needs of a point.

    Attributes
    ----------
    held_out
        The cross-validated predictions, where the study validates one model.
    model
        None for a point that an earlier process finished.
    """

    metrics: Mapping[str, Any]
    held_out: Validated | None
    model: Any = None


def publish_leaderboard(
    sweep: Sweep,
    points: Sequence[Point],
    finished: Mapping[str, FinishedPoint],
    failed: Mapping[str, str],
    folder: OutputFolder,
    run: Run,
) -> Result[Any]:
    """Write and log the sweep's result. Of a candidate's seeds, the first lends its model."""
    candidates: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        if point.name in finished:
            candidates[point.candidate].append(point)
    ranking = _ranking(candidates, finished)
    board = _leaderboard(candidates, finished, ranking)
    first = candidates[ranking.winner.name][0] if ranking else next(iter(candidates.values()))[0]
    config = first.prepared.config.model_copy(update={"sweep": sweep.settings()["sweep"]})
    metrics = {"sweep": list(sweep.values), "points": len(points), "failed": dict(failed)}
    tables = {"leaderboard": board, "points": _points_table(points, finished, failed)}
    result, winner = Result(config, metrics, tables), None
    if ranking:
        model = finished[first.name].model
        winner = (load if model is None else read_result)(folder.folder / first.folder)
        result.metrics = ranking.as_json() | {"subjects": ranking.winner.subjects, **metrics}
        result.metrics |= {"best": _swept(candidates[first.candidate])}
        result.tables |= {k: winner.tables[k] for k in _OF_THE_WINNER if k in winner.tables}
        result.datasets, result.model = winner.datasets, winner.model if model is None else model
    report = partial(_report, ranking, first, winner)
    study = replace(first.experiment.study, report=report, children=lambda _: [])
    settings = {"name": config.name, "study": config.study, **sweep.settings()}
    publish(study, result, None, settings, folder, run, winner)
    return result


def _ranking(
    candidates: Mapping[str, Sequence[Point]], finished: Mapping[str, FinishedPoint]
) -> Ranking | None:
    """Return None unless every point has held-out predictions, and of one kind of outcome."""
    runs = {
        name: [one for point in points if (one := finished[point.name].held_out)]
        for name, points in candidates.items()
    }
    metrics = {one.sample.outcome.metric for each in runs.values() for one in each}
    seed = next(iter(candidates.values()))[0].prepared.config.seed
    return rank(runs, seed) if all(runs.values()) and len(metrics) == 1 else None


def _swept(seeds: Sequence[Point]) -> dict[str, object]:
    """Return a candidate's value of each swept key, and all of its seeds."""
    shown = dict(seeds[0].shown)
    if len(seeds) > 1:
        shown[SEED] = " ".join(str(point.shown[SEED]) for point in seeds)
    return shown


def _links(point: Point, finished: FinishedPoint) -> dict[str, object]:
    found = {key: finished.metrics[key] for key in ("run_id", "model_uri")}
    return {**found, "folder": point.folder.as_posix()}


def _leaderboard(
    candidates: Mapping[str, Sequence[Point]],
    finished: Mapping[str, FinishedPoint],
    ranking: Ranking | None,
) -> pd.DataFrame:
    if ranking is None:
        everyone = [point for points in candidates.values() for point in points]
        return _points_table(everyone, finished, {}).drop(columns="error")
    rows = []
    for figures in ranking.table().to_dict("records"):
        seeds = candidates[figures.pop("candidate")]
        links = _links(seeds[0], finished[seeds[0].name])
        rows.append({"rank": figures.pop("rank"), **_swept(seeds), **figures, **links})
    return pd.DataFrame(rows)


def _points_table(
    points: Sequence[Point], finished: Mapping[str, FinishedPoint], failed: Mapping[str, str]
) -> pd.DataFrame:
    rows = []
    for point in points:
        row = dict(point.shown)
        if done := finished.get(point.name):
            if metric := headline_of(done.metrics):
                keys = (metric, f"{metric}_low", f"{metric}_high")
                row |= {key: done.metrics.get(key) for key in keys}
            row |= _links(point, done)
        rows.append(row)
    return pd.DataFrame(rows).assign(error=[failed.get(point.name) for point in points])


def _report(
    ranking: Ranking | None, first: Point, winner: Result[Any] | None, result: Result[Any]
) -> Report:
    points, failed, keys = (
        result.tables["points"],
        result.metrics["failed"],
        result.metrics["sweep"],
    )
    cautions, sections = [], []
    if failed:
        cautions.append(
            f"{len(failed)} of {len(points)} points failed, and are left out: "
            f"{listed(map(quoted, failed), 3)}. tables/points.csv has each cause."
        )
    finding = (
        f"The sweep finished {counted(len(points) - len(failed), 'point')}. They are not ranked, "
        "since only classify or survival studies, of one kind, can be."
    )
    if ranking and winner:
        data = next(iter(winner.datasets.values()))
        finding = (
            f"{ranking_sentence(ranking)} Its outcome is {'the time to ' if data.time else ''}"
            f"{quoted(data.label)}, in {counted(ranking.winner.subjects, 'subject')}."
        )
        if changed := [key for key in keys if key.split(".")[0] in _QUESTION_KEYS]:
            cautions.append(
                f"With {listed(changed)} swept, the candidates predict different things. Choose "
                "the outcome for clinical reasons, and sweep the rest."
            )
        whose = "The winner, with its first seed" if "seed" in keys else "The winner"
        cautions += [f"{whose}: {text}" for text in winner.cautions if text != SIMULATED]
        own = (
            f"{first.folder.as_posix()}/report.html is the report of {quoted(first.name)}, whose "
            f"model is this sweep's. Its figures keep the luck of being chosen: quote the "
            f"corrected {ranking.metric_name}."
        )
        ranked: list[Block] = [ranking_table(ranking), ranking_figure(ranking), own]
        sections.append(Section("Ranking", ranked))
    shown = points.drop(columns=["run_id", "model_uri", *([] if failed else ["error"])])
    caption = "Each point's own result, in the order of the sweep."
    sections.append(Section("Points", [Table("points", points, caption, shown)]))
    sections.append(Section("Methods", [ranking_methods(ranking)] if ranking else []))
    return Report(f"{result.config.name}: a sweep of {listed(keys)}", finding, cautions, sections)
