"""Scores new ECGs with a stored model."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from mlflow.artifacts import download_artifacts

from pwml import beats
from pwml._cache import Cache
from pwml._parallel import workers
from pwml.cohorts.account import exclusion_notes
from pwml.cohorts.dataset import EXCLUDED_COLUMNS, stacked
from pwml.cohorts.measure import measure_cohort
from pwml.cohorts.sources import PathLike, Record, gather
from pwml.errors import InputError, listed, warn
from pwml.features.plan import FeaturePlan, make_plan
from pwml.io.sheets.cohort import Cohort, Entry
from pwml.io.sheets.feature_table import read_feature_table
from pwml.io.sheets.subjects import match_label, subject_table
from pwml.models.trusted import TRUSTED_TYPES
from pwml.tracking.model import Card, StoredModel, load
from pwml.tracking.store import (
    STORE_ERRORS,
    database_of,
    impatient,
    tracking_uri,
    without_password,
)

BEATS = "beat detection"


def predict(
    model_uri: PathLike,
    cohort: PathLike | None = None,
    *,
    records: Record | Sequence[Record] = (),
    table: PathLike | None = None,
    extractors: Sequence[PathLike] = (),
    trust: Sequence[str] = (),
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Return `subject`, `p_<class>`, `predicted` and `missing_features` for each subject.

    ECGs are measured with the settings that the model was trained with. Subjects that cannot be
    scored are left out with a warning, and are listed in `attrs["excluded"]`.

    Args:
        model_uri: `model_uri` of `metrics.json`, or a result's folder.
        cohort: A cohort sheet, with the model's covariates and visits if it has any.
        records: ECG files or `Recording`s, each its own subject.
        table: Ready features, in place of ECGs.
        extractors: The Python files of your own extractors that the model uses.
        trust: Types in the model, beyond pwml's own, that may be loaded.
        jobs: Processes; by default every core, once the work is worth it.
        cache: Whether to read and write the cache.
        scheduler: The address of a Dask scheduler.
    """
    model = _open(str(model_uri), [*TRUSTED_TYPES, *trust])
    card = model.card
    if card.simulated:
        warn("This model was trained on simulated data: its scores say nothing about real people.")
    if table is not None:
        if records or cohort is not None:
            raise InputError("Give either ECGs or --table, not both.")
        frame, _, notes = read_feature_table(
            Path(table), card.label, None, card.inputs.covariates, optional=[card.label]
        )
        warn(*notes)
        return _scored(model, frame, pd.DataFrame(columns=EXCLUDED_COLUMNS))
    plan = _plan(card, extractors)
    entries, sheet = gather(records, cohort)
    if card.marks != any(entry.marks for entry in entries):
        warn(
            f"The model was trained on {'your own' if card.marks else 'automatic'} P marks and "
            "these ECGs are not marked so. Their features are not measured alike."
        )
    covariates = _covariates(card, sheet, bool(records))
    with workers(jobs, scheduler):
        [tally] = measure_cohort(_visits(card, entries), [plan], card.rhythm, Cache.default(cache))
    measured = tally.cohort()
    warn(*measured.notes)
    rates = set(measured.records["sampling_rate"].dropna()) - set(card.sampling_rates)
    if rates:
        warn(
            f"The model was trained on ECGs at {listed(f'{r:g}' for r in card.sampling_rates)} Hz, "
            f"not {listed(f'{r:g}' for r in sorted(rates))} Hz. Some features depend on the rate."
        )
    frame = measured.table if covariates is None else measured.table.merge(covariates, on="subject")
    return _scored(model, frame, measured.excluded)


def versions_of(plan: FeaturePlan) -> dict[str, str]:
    """Return what a model keeps, to tell later whether its features have changed."""
    # A user's extractor is known by its code: its author may never raise its version.
    steps = {step.name: step.version if step.builtin else step.key for step in plan.steps}
    return {BEATS: str(beats.VERSION), **steps}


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
    with tempfile.TemporaryDirectory(prefix="pwml-") as scratch, impatient():
        try:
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


def _scored(model: StoredModel, frame: pd.DataFrame, excluded: pd.DataFrame) -> pd.DataFrame:
    """Score the subjects that have any of the model's features; count what each lacks."""
    inputs = model.card.inputs
    frame = frame.reindex(columns=["subject", *inputs.columns])
    features = [name for name in inputs.used if name not in inputs.covariates]
    missing = frame[inputs.used].isna().sum(axis=1)
    empty = frame[features].isna().all(axis=1) & bool(features)
    if empty.all():
        raise InputError(
            f"None of the model's features ({listed(features)}) is there: the leads or columns "
            "differ from those that it was trained on."
        )
    reason = "It has none of the model's features."
    lost = frame.loc[empty, ["subject"]].assign(record="", reason=reason)
    excluded = stacked(excluded, lost)
    frame, missing = frame[~empty], missing[~empty]
    if missing.any():
        absent = [name for name in inputs.used if frame[name].isna().any()]
        warn(
            f"{np.count_nonzero(missing)} of {len(frame)} subjects lack some of the model's "
            f"{len(inputs.used)} columns ({listed(absent, 3)}), which were filled in from the "
            "training data. The column missing_features counts them."
        )
    warn(*exclusion_notes(excluded))
    probabilities = model.probabilities(frame)
    scores = pd.concat([frame["subject"], probabilities], axis=1).assign(
        predicted=np.asarray(model.pipeline.classes_)[probabilities.to_numpy().argmax(axis=1)],
        missing_features=missing,
    )
    scores = scores.reset_index(drop=True)
    scores.attrs = {"excluded": excluded.to_dict("records")}
    return scores
