"""Reads past runs from the store: a table of them, and one run's files or model."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.entities import Run as LoggedRun

from pwml.errors import InputError, listed
from pwml.tracking.labels import feature_names, label
from pwml.tracking.relocation import relocate
from pwml.tracking.store import (
    MODEL_TAG,
    NAME_TAG,
    PARENT_TAG,
    SHORT_ID,
    STORE_ERRORS,
    connect,
    database_of,
    pages,
    short_timeouts,
    tracking_uri,
    without_password,
)

FACTS = ["run_id", "name", "run_name", "started", "status", "study", "model", "features", "data"]
LINKS = ["model_uri", "parent_run_id"]
_RUN_ID = re.compile(rf"[0-9a-f]{{{SHORT_ID},32}}")
_OWN_TAGS = ("mlflow.", "pwml.", "version.", "data_hash.")


def run_tables() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the facts, metrics, user's tags and parameters of every study's run, newest first."""
    client, facts, metrics, tags, params = _client(), [], [], [], []
    for name, run in _study_runs(client) if client else ():
        facts.append(_facts(name, run))
        metrics.append(run.data.metrics)
        tags.append({k: v for k, v in run.data.tags.items() if not k.startswith(_OWN_TAGS)})
        params.append(run.data.params)
    first = pd.DataFrame(facts, columns=[*FACTS, *LINKS])
    return first, pd.DataFrame(metrics), pd.DataFrame(tags), pd.DataFrame(params)


def run_folder(run_id: str) -> Path:
    """Return a run's files: in place for a local store, else in a temporary folder."""
    client, run = _find(run_id)
    try:
        with short_timeouts():
            folder = Path(
                download_artifacts(run_id=run.info.run_id, tracking_uri=client.tracking_uri)
            )
    except STORE_ERRORS as error:
        message = f"Cannot fetch the files of run {run_id}, which is {run.info.status}: {error}"
        raise InputError(without_password(message)) from error
    if not (folder / "metrics.json").is_file():
        raise InputError(
            f"Run {run_id} is {run.info.status} and holds no study's result. `pwml runs` lists "
            "the studies."
        )
    return folder


def _find(run_id: str) -> tuple[MlflowClient, LoggedRun]:
    """Return the run whose ID is `run_id`, or starts with it."""
    client = _client() if _RUN_ID.fullmatch(run_id) else None
    found = [run for _, run in _study_runs(client)] if client else []
    found = [run for run in found if run.info.run_id.startswith(run_id)]
    if len(found) > 1:
        raise InputError(f"{run_id} starts several IDs: {listed(r.info.run_id for r in found)}.")
    if not client or not found:
        raise InputError(
            f"{run_id} is neither a result's folder nor a study's run in "
            f"{without_password(tracking_uri())}. `pwml runs` lists the runs."
        )
    return client, found[0]


def _client() -> MlflowClient | None:
    """Return a client, but create no store only to read it."""
    database = database_of(tracking_uri())
    return None if database and not database.exists() else connect(tracking_uri())


def _study_runs(client: MlflowClient) -> list[tuple[str, LoggedRun]]:
    """Return each study's run with its experiment's name. Trials and arms have no version tag."""
    try:
        with short_timeouts():
            names = {one.experiment_id: one.name for one in pages(client.search_experiments)}
            runs = list(pages(client.search_runs, list(names), "tags.`version.pwml` != ''"))
    except STORE_ERRORS as error:
        raise InputError(without_password(f"MLflow cannot list its runs: {error}")) from error
    return [(names[run.info.experiment_id], run) for run in runs]


def _facts(experiment: str, run: LoggedRun) -> dict[str, Any]:
    """Releases up to 0.2.0 have no tags of pwml's, so their parameters stand in."""
    tags, params = run.data.tags, run.data.params
    models = [f"models:/{one.model_id}" for one in getattr(run.outputs, "model_outputs", [])]
    data = (params.get(key, "null") for key in ("cohort", "table"))
    features = feature_names(params.get("features", ""))
    old = {
        "study": params.get("study"),
        "model": params.get("model.kind", params.get("model")),
        "features": None if features in ("", "none") else features,
        "data": next((label(path) for path in data if path != "null"), None),
    }
    return {
        "run_id": run.info.run_id,
        "name": tags.get(NAME_TAG, experiment),
        "run_name": run.info.run_name,
        "started": pd.Timestamp.fromtimestamp(run.info.start_time // 1000),
        "status": run.info.status,
        **{key: tags.get(f"pwml.{key}", value) for key, value in old.items()},
        "model_uri": tags.get(MODEL_TAG) or next(iter(models), None),
        "parent_run_id": tags.get(PARENT_TAG),
    }


@contextmanager
def model_folder(uri: str) -> Iterator[Path]:
    """Yield the files of a model, given its folder, a result's folder, a URI or a run's ID."""
    for folder in (Path(uri, "model"), Path(uri)):
        if folder.is_dir() and (folder / "MLmodel").is_file():
            yield folder
            return
    if _RUN_ID.fullmatch(uri):
        found, uri = uri, _facts("", _find(uri)[1])["model_uri"]
        if not uri:
            raise InputError(f"Run {found} has no model.")
    store = tracking_uri()
    database = database_of(store)
    advice = "Give `model_uri` from metrics.json, or the folder of a result."
    if ":/" not in uri:
        raise InputError(f"There is no model at {uri}. {advice}")
    if uri.startswith(("models:", "runs:")) and database and not database.exists():
        raise InputError(
            f"There is no MLflow store at {database} to find {uri} in. Run this where the study "
            "ran, set MLFLOW_TRACKING_URI, or give the folder of the result."
        )
    with tempfile.TemporaryDirectory(prefix="pwml-") as scratch, short_timeouts():
        try:
            if database and database.exists():
                relocate(database)
            found = download_artifacts(
                uri, dst_path=scratch, tracking_uri=store, registry_uri=store
            )
        except STORE_ERRORS as error:
            message = f"Cannot fetch {uri} from {store}. {advice} MLflow says: {error}"
            raise InputError(without_password(message)) from error
        yield Path(found)
