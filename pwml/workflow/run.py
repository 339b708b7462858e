"""Runs a study from its experiment file to its files and its MLflow run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pwml.errors import InputError
from pwml.io.sheets.frames import as_path, holding_frames
from pwml.reporting.result import Result
from pwml.reporting.wording import file_name
from pwml.support.cache import Cache
from pwml.support.parallel import workers
from pwml.support.progress import busy
from pwml.support.resume import resuming
from pwml.workflow.experiment import load_experiment
from pwml.workflow.outputs import OutputFolder
from pwml.workflow.result_files import RESULT_FILES


def run(
    experiment: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
    **overrides: Any,
) -> Result[Any]:
    """Run a study, write its files to `out` and log it to MLflow.

    Args:
        experiment: An experiment file, the name of a built-in one, or its keys as a mapping.
            A DataFrame may stand for any sheet or table.
        out: The folder for the report and the tables; `results/<name>` by default.
        jobs: Processes; by default every core, once the work is worth it.
        cache: Whether to read and write the cache.
        scheduler: The address of a Dask scheduler.
        overrides: Keys that replace the file's. The main ones are `study`, `cohort` or `table`,
            `label` and `positive` (or `time` and `event`), `features`, `covariates`, `model`,
            `validation` and `seed`; docs/experiments.md has them all.

    Example:
        >>> result = pwml.run("left-atrium", cohort="ludb/cohort.csv", model="logistic")
        >>> result.metrics["auc"]
    """
    with holding_frames():
        experiment, overrides = as_path(experiment, "experiment"), as_path(overrides, "")
        return run_with(experiment, out, overrides, jobs, cache, scheduler)


def run_with(
    experiment: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None,
    overrides: Mapping[str, Any],
    jobs: int | None,
    cache: bool,
    scheduler: str | None,
) -> Result[Any]:
    """`run`, with the overrides kept apart from its own arguments."""
    loaded = load_experiment(experiment, overrides)
    prepared = loaded.study.prepare(loaded.config, loaded.base)
    name = prepared.config.name
    folder = OutputFolder(Path("results", file_name(name)) if out is None else Path(out))
    folder.recover(RESULT_FILES)
    replaced = folder.matching(RESULT_FILES)
    folder.claim(replaced)
    inputs = {value.resolve() for _, value in prepared.config if isinstance(value, Path)}
    if lost := [path for path in replaced if path.resolve() in inputs]:
        raise InputError(f"The study would replace its own input, {lost[0]}. Choose another --out.")

    # MLflow takes seconds to import, which bad input should not wait for.
    with busy("Opening MLflow"):
        from pwml.tracking.runs import tracked
        from pwml.workflow.publish import publish
        from pwml.workflow.run_info import run_info

    settings = prepared.config.model_dump(mode="json")
    with workers(jobs, scheduler), tracked(run_info(loaded, settings)) as tracking:
        store = Cache.default(cache)
        with resuming(store):
            result = prepared.compute(store)
        publish(loaded.study, result, prepared.plan, settings, folder, tracking)
    return result
