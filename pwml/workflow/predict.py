"""Scores new ECGs with a stored model."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.artifacts import download_artifacts

from pwml.beats import VERSION as BEATS_VERSION
from pwml.cohorts.config import combining
from pwml.cohorts.dataset import EXCLUDED_COLUMNS
from pwml.cohorts.measure import measure_cohort
from pwml.cohorts.record import Request
from pwml.cohorts.sources import PathLike, Record, Sheet, gather
from pwml.decisions.lookup import Files
from pwml.errors import InputError, listed, warn
from pwml.features.plan import FeaturePlan, make_plan
from pwml.io.sheets.cohort import Cohort, Entry
from pwml.io.sheets.feature_table import feature_table, read_cells
from pwml.io.sheets.frames import as_path, holding_frames
from pwml.io.sheets.subjects import match_label, subject_table
from pwml.io.sheets.table import find_column
from pwml.models.trusted import TRUSTED_TYPES
from pwml.reporting.result import Result
from pwml.support.cache import Cache
from pwml.support.parallel import workers
from pwml.tracking.model import Card, StoredModel, load
from pwml.tracking.relocation import relocate
from pwml.tracking.store import (
    STORE_ERRORS,
    database_of,
    short_timeouts,
    tracking_uri,
    without_password,
)
from pwml.workflow.scores import score_table

BEATS = "beat detection"


def predict(
    model_uri: PathLike | Result[Any],
    cohort: Sheet | None = None,
    *,
    records: Record | Sequence[Record] = (),
    table: Sheet | None = None,
    extractors: Sequence[PathLike] = (),
    trust: Sequence[str] = (),
    review: Files = None,
    keep_without_p: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Return `subject`, `p_<class>`, `predicted`, `missing_features` and `outside_training`.

    A survival model gives `risk_score`, `risk_group` and, with a horizon, `risk` for the classes.
    ECGs are measured with the settings that the model was trained with. Subjects that cannot be
    scored are left out with a warning, and are listed in `attrs["excluded"]`.

    Args:
        model_uri: `model_uri` of `metrics.json`, a result's folder, or what `pwml.run` returned.
        cohort: A cohort sheet, with the model's covariates and visits if it has any.
        records: ECG files or `Recording`s, each its own subject.
        table: Ready features, in place of ECGs.
        extractors: The Python files of your own extractors that the model uses.
        trust: Types in the model, beyond pwml's own, that may be loaded.
        review: One or more files of `pwml review`, whose decisions are applied.
        keep_without_p: Score a subject in whom no P wave could be measured, by filling it in.
        jobs: Processes; by default every core, once the work is worth it.
        cache: Whether to read and write the cache.
        scheduler: The address of a Dask scheduler.
    """
    uri = model_uri.metrics.get("model_uri") if isinstance(model_uri, Result) else model_uri
    if not isinstance(uri, str | os.PathLike):
        raise InputError(
            "Give the result of a classify or survival study, its folder or its `model_uri`. A "
            "bare pipeline does not know how its ECGs were measured."
        )
    model = _open(str(uri), [*TRUSTED_TYPES, *trust])
    card = model.card
    if card.simulated:
        warn("This model was trained on simulated data: its scores say nothing about real people.")
    if table is not None:
        if records or cohort is not None:
            raise InputError("Give either ECGs or --table, not both.")
        if review:
            raise InputError("A review corrects ECGs, not a --table. Apply it in `pwml extract`.")
        with holding_frames():
            path = Path(as_path(table, "table"))
            cells = read_cells(path)
        label, covariates = find_column(cells, card.label), card.inputs.covariates
        frame, _, notes = feature_table(cells, path, label, None, covariates, card.combine)
        warn(*notes)
        needed = [] if keep_without_p else _p_features(card)
        return score_table(model, frame, pd.DataFrame(columns=EXCLUDED_COLUMNS), needed)
    plan = _plan(card, extractors)
    entries, sheet = gather(records, cohort, review)
    if card.marks != any(entry.marks for entry in entries):
        warn(
            f"The model was trained on {'your own' if card.marks else 'automatic'} P marks and "
            "these ECGs are not marked so. Their features are not measured alike."
        )
    known = _covariates(card, sheet, bool(records))
    needed = [] if keep_without_p else _p_features(card)
    request = Request(card.rhythm, combining(card.combine), keep_without_p=not needed)
    with workers(jobs, scheduler):
        [collector] = measure_cohort(_visits(card, entries), [plan], request, Cache.default(cache))
    measured = collector.cohort()
    warn(*measured.notes)
    rates = set(measured.records["sampling_rate"].dropna()) - set(card.sampling_rates)
    if rates:
        warn(
            f"The model was trained on ECGs at {listed(f'{r:g}' for r in card.sampling_rates)} Hz, "
            f"not {listed(f'{r:g}' for r in sorted(rates))} Hz. Some features depend on the rate."
        )
    frame = measured.table if known is None else measured.table.merge(known, on="subject")
    scores = score_table(model, frame, measured.excluded, needed)
    scores.attrs = measured.attrs | scores.attrs
    return scores


def versions_of(plan: FeaturePlan) -> dict[str, str]:
    """Return the versions of the beat finder and the extractors, for a model's card."""
    # A user's extractor is known by its code: its author may never raise its version.
    steps = {step.name: step.version if step.builtin else step.key for step in plan.steps}
    return {BEATS: str(BEATS_VERSION), **steps}


def _open(uri: str, trusted: list[str]) -> StoredModel:
    for folder in (Path(uri, "model"), Path(uri)):
        if folder.is_dir() and (folder / "MLmodel").is_file():
            return load(folder, trusted)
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
        return load(Path(found), trusted)


def _plan(card: Card, extractors: Sequence[PathLike]) -> FeaturePlan:
    if not card.features:
        raise InputError(
            "This model was trained on a ready table, so it cannot measure ECGs. Give it the same "
            "columns with --table."
        )
    try:
        plan = make_plan(card.features, files=[Path(path) for path in extractors], stored=True)
    except InputError as error:
        raise InputError(
            f"{error} If the model uses an extractor of your own, name its file with --extractors."
        ) from error
    now = versions_of(plan)
    if changed := [name for name in now if now[name] != card.versions.get(name)]:
        warn(
            f"Changed since this model was trained: {listed(changed, 20)}. New ECGs are not "
            "measured as the training ones were, so the scores may be off. Train the model again."
        )
    return plan


def _p_features(card: Card) -> list[str]:
    """Return the columns of which a subject needs one. A card of 0.1.0 does not list them."""
    if card.p_features is not None:
        return card.p_features
    try:
        plan = make_plan(card.features)
    except InputError:  # a ready table, or a user's extractor that is not loaded
        return []
    measured = [name for name in card.inputs.columns if name not in card.inputs.covariates]
    return list(filter(plan.measures_p, measured))


def _covariates(card: Card, sheet: Cohort | None, has_bare_records: bool) -> pd.DataFrame | None:
    names = card.inputs.covariates
    if not names:
        return None
    if sheet is None or has_bare_records:
        raise InputError(
            f"This model also needs {listed(names)}. List the ECGs in a sheet that has such "
            "columns, and give it with --cohort."
        )
    frame, notes = subject_table(sheet.frame, sheet.path, None, None, names)
    warn(*notes)
    return frame


def _visits(card: Card, entries: list[Entry]) -> list[Entry]:
    """Return the entries with their visits spelt as in training."""
    if not card.visits:
        if any(entry.visit for entry in entries):
            raise InputError(
                "This model was trained without visits. Remove the sheet's `visit` column, and "
                "give each visit its own subject to score them apart."
            )
        return entries
    if len(card.visits) == 1 and not any(entry.visit for entry in entries):
        warn(f"The ECGs are taken to be of the model's one visit, {card.visits[0]!r}.")
        return [replace(entry, visit=card.visits[0]) for entry in entries]
    visits = [match_label(entry.visit, card.visits) if entry.visit else None for entry in entries]
    if not any(visits):
        raise InputError(
            f"This model was trained on the visits {listed(card.visits)}. List the ECGs in a sheet "
            "with a `visit` column, and give it with --cohort."
        )
    return [replace(e, visit=visit or e.visit) for e, visit in zip(entries, visits, strict=True)]
