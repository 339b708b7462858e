"""What can be known of a classification before any work: refusals, and notices of adaptations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pwml.errors import InputError, listed, unknown_name
from pwml.models.adapter import class_weights, column_requests
from pwml.models.folds import groups_holding, possible_folds
from pwml.models.prepare import LARGEST, MOST_LEVELS
from pwml.models.resampling import SMOTE_NEIGHBOURS
from pwml.stats.roc import Codes, auc
from pwml.validation.config import LearningConfig, Target, Validation
from pwml.validation.cost import time_notice
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample, positive_class
from pwml.validation.splits import Split, make_splits
from pwml.validation.tuning import search_space

FEWEST_IN_CLASS = 3  # one to hold out, and two to learn a spread from
# With this many in each class, a column of noise separates them with a chance of 1e-5.
_SUSPICIOUS_FROM = 10


def check_learning(
    config: LearningConfig,
    labels: pd.Series,
    groups: Codes,
    n_features: int | None,
    model: Any = None,
    permutations: int = 0,
) -> list[str]:
    """Refuse a design that cannot be validated; return what is adapted, and if it takes hours."""
    recipe, known = Recipe.of(config, model), labels.notna().to_numpy()
    if by_site := config.validation.site:  # the sites are checked with the columns
        config = config.model_copy(update={"validation": Validation()})
    splits, notices = plan_splits(config, recipe, labels[known], np.asarray(groups)[known])
    forecast = time_notice(recipe, len(splits), permutations, int(known.sum()), n_features)
    return forecast if by_site else notices + forecast


def plan_splits(
    config: LearningConfig,
    recipe: Recipe,
    labels: pd.Series,
    groups: Codes,
    sites: Codes | None = None,
) -> tuple[list[Split], list[str]]:
    """Return the splits and the notices of what was adapted to the size of the classes."""
    classes, y, sizes = np.unique(labels.to_numpy(object), return_inverse=True, return_counts=True)
    counts = listed((f"{name}: {size}" for name, size in zip(classes, sizes, strict=True)), 8)
    if len(classes) < 2:
        raise InputError(
            f"The label {config.label!r} has only one class ({counts or 'no subjects'}). "
            "A classifier needs subjects of at least two classes."
        )
    if sizes.min() < FEWEST_IN_CLASS:
        raise InputError(
            f"Too few subjects: each class of {config.label!r} needs at least {FEWEST_IN_CLASS}, "
            f"and the counts are {counts}. Add subjects, or merge or remove the rare classes."
        )
    positive = positive_class(labels, config.positive)
    if recipe.threshold and len(classes) > 2:
        raise InputError(f"A threshold parts two classes, and there are {len(classes)} ({counts}).")
    _check_recipe(recipe, classes.tolist())

    validation = config.validation
    _check_validation(validation)
    nested = recipe.tuning or (recipe.selection and recipe.selection.kind == "forward_wrapper")
    holding = groups_holding(y, groups)
    needed = 2 + bool(nested) + isinstance(recipe.threshold, Target)
    if holding.min() < needed:
        raise InputError(
            f"Too few groups: the subjects of {classes[holding.argmin()]!r} are in "
            f"{holding.min()}, and this validation needs {needed}. Use a finer groups column, "
            "and see that subjects do not share a recording."
        )
    splits = make_splits(validation, y, groups, config.seed, sites)
    left = np.array([sizes - np.bincount(y[s.held_out], minlength=len(sizes)) for s in splits])
    if sites is not None:
        _check_sites(splits, y, left, classes)
    if not left.all():
        raise InputError(
            f"Too few groups: holding some out leaves no subject of "
            f"{classes[left.min(axis=0).argmin()]!r} to learn from. Use a finer groups column."
        )

    notices = []
    rarest = f"{classes[holding.argmin()]!r} has only {holding.min()} " + (
        "subjects" if len(set(groups)) == len(y) else "groups"
    )
    folds = possible_folds(y, groups, validation.folds)
    if validation.kind == "kfold" and folds < validation.folds:
        notices.append(f"Using {folds} folds instead of {validation.folds}: {rarest} ({counts}).")
    pairs = (sizes.sum() ** 2 - (sizes**2).sum()) // 2
    if validation.kind == "leave_pair_out" and len(splits) < pairs:
        notices.append(f"Leave-pair-out holds out a sample of {len(splits):,} of {pairs:,} pairs.")
    fewest = int(left.min())
    inner_folds = [recipe.tuning.folds] if recipe.tuning else []
    if recipe.selection and recipe.selection.kind == "forward_wrapper":
        inner_folds.append(recipe.selection.folds)
    if inner_folds and min(fewest, holding.min() - 1) < max(inner_folds):
        notices.append(f"Inner validation uses fewer than {max(inner_folds)} folds: {rarest}.")
    if recipe.resampling == "smote" and fewest <= SMOTE_NEIGHBOURS and np.ptp(sizes):
        notices.append(
            f"SMOTE uses fewer than {SMOTE_NEIGHBOURS} neighbours, and copies a lone subject: a "
            f"training fold has as few as {fewest} subjects of a class ({counts})."
        )
    if isinstance(recipe.threshold, Target):
        notices += _target_notices(recipe.threshold, left, classes != positive)
    return splits, notices


def _check_sites(splits: Sequence[Split], y: Codes, left: Codes, classes: Any) -> None:
    if not any(np.ptp(y[split.test]) for split in splits):
        raise InputError(
            "No site has subjects of two classes, so a model cannot be told from one that "
            "recognises the site. Each class must be recorded at several sites."
        )
    if left.min() < FEWEST_IN_CLASS:
        raise InputError(
            f"With one site left out, {left.min()} subjects of "
            f"{classes[left.min(axis=0).argmin()]!r} remain to learn from, and {FEWEST_IN_CLASS} "
            "are needed. Use validation: kfold, with the site under `subgroups`."
        )


def _target_notices(target: Target, left: Codes, negative: Any) -> list[str]:
    """Return a notice if even the most extreme training subject is too common a threshold."""
    ((name, share),) = target.model_dump().items()
    fewest = int(left[:, negative == (name == "specificity")].min())
    if (most := fewest / (fewest + 1)) >= share - 1e-9:
        return []
    return [
        f"A {name} of {share:g} cannot be learned from {fewest} training subjects of its class: "
        f"expect about {most:.2f}."
    ]


def _check_validation(validation: Validation) -> None:
    if validation.kind != "kfold" and validation.repeats > 1:
        raise InputError(f"Only kfold has repeats; remove them from validation: {validation.kind}.")


def _check_recipe(recipe: Recipe, classes: Sequence[str]) -> None:
    if recipe.model.chooses_columns and len(classes) > 2:
        raise InputError(
            f"Stepwise logistic regression needs two classes, and there are {len(classes)} "
            f"({listed(classes)}). Merge classes, or use model: logistic or random_forest."
        )
    recipe.estimator()  # refuses class weights where the classifier takes none
    estimator = recipe.model.estimator()
    for weights in class_weights(estimator).values():
        for name in weights if isinstance(weights, dict) else ():
            if str(name) not in classes:
                raise unknown_name("class in class_weight", str(name), classes)
    if recipe.selection and not all(isinstance(one, str) for one in column_requests(estimator)):
        raise InputError(
            "The model picks columns by position, and selection moves them. Name them instead."
        )
    if not hasattr(estimator, "predict_proba") and not hasattr(estimator, "decision_function"):
        raise InputError(f"{type(estimator).__name__} gives no scores, so it can have no AUC.")
    if recipe.tuning:
        search_space(recipe.model, recipe.tuning)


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
    if min(sample.class_counts.values()) >= _SUSPICIOUS_FROM:
        notes += _give_aways(numbers, sample)
    return notes


def _give_aways(numbers: pd.DataFrame, sample: Sample) -> list[str]:
    """Return notes on columns whose values, or whose being missing, tell a class exactly."""
    masks = [sample.y == k for k in range(len(sample.classes))]

    def telling(table: pd.DataFrame) -> list[str]:
        return [n for n in table if any(auc(mask, table[n]) in (0, 1) for mask in masks)]

    notes = []
    if names := telling(numbers):
        notes.append(
            f"A single column separates a class from all others ({listed(names)}): check that it "
            "does not encode the label."
        )
    if names := telling(numbers.isna()):
        notes.append(
            f"Some columns are missing in exactly one class, or in all but one ({listed(names)}): "
            "a model can learn that from the imputed value, instead of from the ECG."
        )
    return notes
