"""Checks of a study's design and columns that need no model to be fitted."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, listed, unknown_name
from pwml.models.kinds.cox import Cox
from pwml.models.prepare import LARGEST, MOST_LEVELS
from pwml.stats.roc import auc
from pwml.validation.analyses.sites import site_codes
from pwml.validation.config import LearningConfig, PredictionConfig, Validation
from pwml.validation.cost import time_notice
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.splits import SplitPlan
from pwml.validation.tuning import search_space

# With this many in each class, a column of noise separates them with a chance of 1e-5.
_SUSPICIOUS_FROM = 10


def check_design(
    config: PredictionConfig, data: Dataset, recipe: Recipe | None = None
) -> list[str]:
    """Refuse a design that cannot be validated; return what is adapted, and if it takes hours.

    The cohort need not be measured yet. Sites are checked later, once exclusions are known.
    """
    recipe, by_site = recipe or Recipe.of(config), config.validation.site
    if by_site:
        config = config.model_copy(update={"validation": Validation()})
    sample, plan, notes = plan_study(config, recipe, data)
    columns, events = sample.frame.shape[1], sample.outcome.y.sum()
    narrowed = recipe.selection or getattr(config, "visits", None)
    if recipe.model == Cox(penalty=0) and not narrowed and columns >= events:
        raise InputError(
            f"Too few events for a plain Cox model: {events} for {columns} columns. Leave "
            "`penalty` out to tune a ridge, or use fewer features."
        )
    sizes = len(plan.splits), config.permutations, len(sample), len(data.features) or None
    return ([] if by_site else notes) + time_notice(recipe, *sizes)


def plan_study(
    config: LearningConfig, recipe: Recipe, data: Dataset
) -> tuple[Sample, SplitPlan, list[str]]:
    """Return a cohort's sample, its splits, and notes on what was adapted to it."""
    validation = config.validation
    if validation.kind != "kfold" and validation.repeats > 1:
        raise InputError(f"Only kfold has repeats; remove them from validation: {validation.kind}.")
    sample = replace(Sample.of(data, config), sites=site_codes(validation, data))
    plan, notes = sample.outcome.plan(recipe, validation, sample.groups, sample.sites)
    if recipe.tuning:
        search_space(recipe.model, recipe.tuning)
    return sample, plan, notes


def check_columns(forced: Sequence[str], sample: Sample) -> list[str]:
    """Refuse inputs that cannot be used; return notes on those that look wrong."""
    frame, notes = sample.frame, []
    if frame.columns.empty:
        raise InputError("There is no column to learn from: name features or covariates.")
    for name in forced:
        if name not in frame:
            raise unknown_name("forced column", name, frame.columns)
    numbers = frame.select_dtypes("number")
    for name in frame.columns.difference(numbers.columns):
        if (levels := frame[name].nunique()) > MOST_LEVELS:
            raise InputError(
                f"The covariate {name!r} is text with {levels} different values, such as "
                f"{listed(frame[name].dropna().unique(), 3)}. Make it numeric, or leave it out."
            )
    if infinite := numbers.columns[(numbers.abs() >= LARGEST).any()].tolist():
        notes.append(f"Infinite values are read as missing in {listed(infinite)}.")
    if idle := frame.columns[frame.nunique() < 2].tolist():
        notes.append(
            f"{len(idle)} of {frame.shape[1]} columns are constant or all missing, and no model "
            f"uses them: {listed(idle)}."
        )
    if min(sample.outcome.class_counts.values()) >= _SUSPICIOUS_FROM:
        notes += _leak_notes(numbers, sample)
    return notes


def _leak_notes(numbers: pd.DataFrame, sample: Sample) -> list[str]:
    """Return notes on columns whose values, or whose being missing, tell a class exactly."""
    masks = [sample.outcome.y == k for k in range(len(sample.outcome.classes))]

    def separating(table: pd.DataFrame) -> list[str]:
        return [n for n in table if any(auc(mask, table[n]) in (0, 1) for mask in masks)]

    notes = []
    if names := separating(numbers):
        notes.append(
            f"A single column separates a class from all others ({listed(names)}): check that it "
            "does not encode the label."
        )
    if names := separating(numbers.isna()):
        notes.append(
            f"Some columns are missing in exactly one class, or in all but one ({listed(names)}): "
            "a model can learn that from the imputed value, instead of from the ECG."
        )
    return notes
