"""Runs the arms of a comparison, storing each as it finishes so that none is run twice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from pwml.cohorts.dataset import Dataset
from pwml.models.kinds.own import OwnClassifier
from pwml.stats.intervals import Bootstrap
from pwml.stats.metrics import HeldOut
from pwml.support.cache import Cache, code_key, key_of
from pwml.support.config import Settings
from pwml.support.parallel import stream_tasks
from pwml.validation.cross_validation import cross_validate
from pwml.validation.external import external_test
from pwml.validation.pipeline import fit_pipeline
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.scoring import Validated
from pwml.validation.splits import Split, splits_digest

_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "imbalanced-learn", "optuna")
_VERSIONED_CODE = ("sklearn", "imblearn", "pwml")


@dataclass(frozen=True)
class Job:
    """A pipeline to learn from `train`, for scoring each of `tests`."""

    recipe: Recipe
    positive: str | None
    train: Dataset
    tests: Sequence[Dataset] = ()

    @property
    def sample(self) -> Sample:
        """The training subjects."""
        return Sample.of(self.train, self.positive)

    def key(self, *protocol: str) -> str | None:
        """Return a hash of all that decides the outcome; None if that includes a user's code."""
        try:
            recipe = [_described(getattr(self.recipe, one.name)) for one in fields(self.recipe)]
        except _UsersCode:
            return None
        data = [
            (one.name, one.digest, one.label, one.features, one.covariates)
            for one in (self.train, *self.tests)
        ]
        code = (
            code_key("stats", "models", "validation", "studies"),
            [version(name) for name in _LIBRARIES],
        )
        return key_of("arm", recipe, self.positive, data, protocol, code)


class _UsersCode(Exception):
    """Code that can change without any version changing."""


def _described(value: Any) -> Any:
    if isinstance(value, OwnClassifier):
        return _described(value.classifier)
    if isinstance(value, Settings):
        return value.model_dump(mode="json")
    if isinstance(value, BaseEstimator) and type(value).__module__.split(".")[0] in _VERSIONED_CODE:
        return [type(value).__name__, _described(value.get_params(deep=False))]
    if isinstance(value, dict):
        return [_described(item) for item in value.items()]
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise _UsersCode


def validate_within(
    job: Job,
    splits: Sequence[Split],
    kind: str,
    label: str,
    cache: Cache,
    chosen: Validated | None = None,
) -> Validated:
    """Return the job's cross-validation, from the cache if it was finished before."""
    sample = job.sample
    key = job.key(kind, str(chosen is None), splits_digest(splits, sample.subjects))
    stored = cache.get(key) if key else None
    if stored is None:
        stored = _packed(cross_validate(job.recipe, sample, splits, kind, label, chosen=chosen))
        if key:
            cache.put(key, stored)
    return _unpacked(stored, sample, job.recipe.seed)


def validate_across(jobs: Sequence[Job], cache: Cache) -> Iterator[list[Validated]]:
    """Yield each job's scores on its test cohorts, fitting only those that the cache lacks."""
    keys = [job.key("external") for job in jobs]
    stored = [cache.get(key) if key else None for key in keys]
    waiting = [position for position, value in enumerate(stored) if value is None]
    fresh = stream_tasks(_fit_and_test, [jobs[position] for position in waiting], "Across cohorts")
    for position, value in zip(waiting, fresh, strict=True):
        stored[position] = value
        if key := keys[position]:
            cache.put(key, value)
    for job, values in zip(jobs, stored, strict=True):
        yield [
            _unpacked(value, Sample.of(test, job.positive), job.recipe.seed)
            for test, value in zip(job.tests, values or (), strict=True)
        ]


def _fit_and_test(job: Job) -> list[dict[str, Any]]:
    sample = job.sample
    fitted = fit_pipeline(job.recipe, sample)
    own_notes = [f"In training, {note}." for note in fitted.notes]
    tested = (external_test(fitted, sample, job.train, test, job.recipe.seed) for test in job.tests)
    return [_packed(one) | {"notes": own_notes + one.notes} for one in tested]


def _packed(validated: Validated) -> dict[str, Any]:
    held = validated.held
    return {
        "subject": held.subject.tolist(),
        "repeat": held.repeat.tolist(),
        "probability": held.probability.tolist(),
        "paired": held.paired,
        "fold": validated.fold.tolist(),
        "widening": validated.bootstrap.widening,
        "biased": validated.biased,
        "notes": validated.notes,
        "folds": validated.folds.to_dict("list"),
        "selections": validated.selections,
        "settings": validated.settings,
    }


def _unpacked(stored: dict[str, Any], sample: Sample, seed: int) -> Validated:
    subject, repeat, probability, fold = (
        np.array(stored[name]) for name in ("subject", "repeat", "probability", "fold")
    )
    return Validated(
        sample,
        HeldOut(sample.y, subject, repeat, probability, sample.positive, stored["paired"]),
        fold,
        Bootstrap(sample.groups, seed, stored["widening"]),
        biased=stored["biased"],
        notes=stored["notes"],
        folds=pd.DataFrame(stored["folds"]),
        selections=stored["selections"],
        settings=stored["settings"],
    )
