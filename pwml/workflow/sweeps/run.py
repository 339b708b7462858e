"""Runs a sweep: its points on the workers, and their files and MLflow runs here."""

import json
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, PwmlWarning, warn, warnings_once
from pwml.reporting.prediction.report import EvaluatedResult
from pwml.reporting.provenance import versions
from pwml.reporting.result import Result
from pwml.reporting.wording import fixed
from pwml.support.cache import Cache, code_key, key_of
from pwml.support.parallel import WorkersDied, stream_long_tasks, workers
from pwml.support.resume import resuming
from pwml.support.serialise import NotPlain, described, packed, unpacked
from pwml.tracking.keys import headline_of, params_of
from pwml.tracking.runs import Run, RunInfo, tracked
from pwml.tracking.store import STORE_ERRORS
from pwml.workflow.outputs import OutputFolder
from pwml.workflow.publish import publish
from pwml.workflow.run_info import run_info
from pwml.workflow.sweeps.leaderboard import FinishedPoint, publish_leaderboard
from pwml.workflow.sweeps.measuring import SharedMeasurements
from pwml.workflow.sweeps.points import Point, Sweep


class _Computed(NamedTuple):
    """A point's result, or why it has none, and the warnings of its worker."""

    result: Result[Any] | str
    said: list[str]


def run_sweep(
    sweep: Sweep,
    points: list[Point],
    folder: OutputFolder,
    jobs: int | None,
    cache: bool,
    scheduler: str | None,
) -> Result[Any]:
    """Run the checked points, and return the leaderboard with the winner's model."""
    info = _parent_info(sweep, points, folder.folder, cache)
    with workers(jobs, scheduler), tracked(info) as parent, _cache(cache) as store:
        runner = _PointRunner(parent, folder.folder, store, len(points))
        runner.run(points)
        if not runner.finished:
            name, reason = next(iter(runner.failed.items()))
            raise InputError(f"Every point of the sweep failed. The first, {name}: {reason}")
        return publish_leaderboard(sweep, points, runner.finished, runner.failed, folder, parent)


class _PointRunner:
    """Takes each point to `finished` or to `failed`, both by the point's name."""

    def __init__(self, parent: Run, out: Path, store: Cache, total: int) -> None:
        self.parent, self.out, self.store, self.total = parent, out, store, total
        self.finished: dict[str, FinishedPoint] = {}
        self.failed: dict[str, str] = {}

    def run(self, points: list[Point]) -> None:
        measured = SharedMeasurements([point.prepared for point in points], self.store)
        earlier = self.parent.children()
        waiting: list[tuple[Point, str | None]] = []
        tasks: list[Callable[[], Result[Any]]] = []
        for point in points:
            try:
                datasets = measured.datasets(point.prepared)
            except InputError as error:
                self._publish(point, None, str(error))
                continue
            key = _point_key(point, datasets)
            if not (key and self._reuse(point, key, earlier)):
                waiting.append((point, key))
                analyse, compute = point.prepared.analyse, point.prepared.compute
                tasks.append(
                    partial(analyse, datasets) if analyse else partial(compute, self.store)
                )
        for stale in earlier.keys() - {one.metrics["run_id"] for one in self.finished.values()}:
            self.parent.client.delete_run(stale)
        outcomes = stream_long_tasks(partial(_compute, self.store), tasks)
        for (point, key), outcome in zip(waiting, outcomes, strict=True):
            result, said = (str(outcome), []) if isinstance(outcome, WorkersDied) else outcome
            warn(*said)
            self._publish(point, key, result)

    def _publish(self, point: Point, key: str | None, result: Result[Any] | str) -> None:
        """Write and log a point's result, or log the reason that it has none."""
        try:
            with tracked(_child_info(point), self.parent) as run:
                if isinstance(result, str):
                    with suppress(*STORE_ERRORS):
                        run.describe(result)
                    raise InputError(result)
                study, folder = point.experiment.study, OutputFolder(self.out / point.folder)
                publish(study, result, point.prepared.plan, point.settings, folder, run)
        except Exception as error:
            self.failed[point.name] = _reason(error)
            self._say(point, "failed")
            warn(f"The point {point.name} failed, and the sweep goes on: {_reason(error)}")
            return
        held_out = None
        if isinstance(result, EvaluatedResult):
            held_out = replace(result.evaluation.nested, folds=())
        self._finish(point, FinishedPoint(result.metrics, held_out, result.model))
        if key:
            with suppress(NotPlain):
                self.store.put(key, [run.run_id, packed(held_out)])

    def _reuse(self, point: Point, key: str, earlier: dict[str, str]) -> bool:
        """Take a point that this sweep finished before it was stopped."""
        run_id, held_out = self.store.get(key) or ("", None)
        with suppress(OSError, ValueError):
            metrics = json.loads((self.out / point.folder / "metrics.json").read_text("utf-8"))
            if earlier.get(run_id) == "FINISHED" and metrics.get("run_id") == run_id:
                self._finish(point, FinishedPoint(metrics, unpacked(held_out)), " (done before)")
                return True
        return False

    def _finish(self, point: Point, finished: FinishedPoint, remark: str = "") -> None:
        self.finished[point.name] = finished
        metric = headline_of(finished.metrics)
        self._say(
            point, (f"{metric} {fixed(finished.metrics[metric])}" if metric else "done") + remark
        )

    def _say(self, point: Point, outcome: str) -> None:
        done = len(self.finished) + len(self.failed)
        print(f"Point {done} of {self.total}, {point.name}: {outcome}", file=sys.stderr)


def _compute(store: Cache, task: Callable[[], Result[Any]]) -> _Computed:
    """Run one point, in a worker. Whatever it raises stops no other."""
    result: Result[Any] | str
    with warnings.catch_warnings(record=True) as caught, warnings_once(), resuming(store):
        warnings.simplefilter("always", PwmlWarning)
        try:
            result = task()
        except Exception as error:
            result = _reason(error)
    return _Computed(result, [str(one.message) for one in caught])


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _point_key(point: Point, datasets: list[Dataset]) -> str | None:
    """Return a hash of all that a point depends on; None if some of that is out of sight."""
    with suppress(NotPlain):  # a user's classifier, whose code may have been mended meanwhile
        model = described(getattr(point.prepared.config, "model", None))
        data = [[one.digest, one.sheet.to_csv()] for one in datasets]
        if data:
            return key_of("point", code_key(""), versions(), point.settings, model, data)
    return None


@contextmanager
def _cache(on: bool) -> Iterator[Cache]:
    """Without the user's cache, the points share one that ends with the sweep."""
    if on:
        yield Cache.default()
    else:
        with tempfile.TemporaryDirectory(prefix="pwml-", ignore_cleanup_errors=True) as folder:
            yield Cache(Path(folder))


def _child_info(point: Point) -> RunInfo:
    info = run_info(point.experiment, point.settings)
    params = params_of(point.shown, dotted=True) | dict(info.params)
    return replace(info, name=point.name, params=params, generated=False)


def _parent_info(sweep: Sweep, points: list[Point], out: Path, resumes: bool) -> RunInfo:
    """Describe the sweep by what its points have in common, and by the swept values."""
    first, *others = (run_info(point.experiment, point.settings) for point in points)
    params = {k: v for k, v in first.params.items() if all(o.params.get(k) == v for o in others)}
    tags = {k: v for k, v in first.tags.items() if all(o.tags.get(k) == v for o in others)}
    swept = {key: [one.shown for one in values] for key, values in sweep.values.items()}
    return replace(
        first,
        name=points[0].experiment.config.run_name or f"sweep of {', '.join(swept)}",
        params=params | params_of({"sweep": swept}, dotted=True),
        tags=tags,
        key=key_of(str(out.resolve()), [point.settings for point in points]) if resumes else None,
    )
