"""Refuses a classification that cannot be validated, and notes what is adapted to small classes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pwml.errors import InputError, listed, unknown_name
from pwml.models.adapter import class_weights, column_requests
from pwml.models.folds import groups_holding, possible_folds
from pwml.models.resampling import SMOTE_NEIGHBOURS
from pwml.stats.roc import Codes
from pwml.validation.config import Target, Validation
from pwml.validation.outcomes.base import Outcome
from pwml.validation.recipe import Recipe
from pwml.validation.splits import Split, SplitPlan

FEWEST_IN_CLASS = 3  # one to hold out, and two to learn a spread from


def plan_classes(
    outcome: Outcome, recipe: Recipe, validation: Validation, groups: Codes, sites: Codes | None
) -> tuple[SplitPlan, list[str]]:
    """Return the splits, and notes on what was adapted to the size of the classes."""
    classes, y, sizes = outcome.classes, outcome.y, np.bincount(outcome.y)
    counts = listed((f"{name}: {size}" for name, size in zip(classes, sizes, strict=True)), 8)
    if sizes.min() < FEWEST_IN_CLASS:
        raise InputError(
            f"Too few subjects: each class of {outcome.column!r} needs at least {FEWEST_IN_CLASS}, "
            f"and the counts are {counts}. Add subjects, or merge or remove the rare classes."
        )
    if recipe.threshold and len(classes) > 2:
        raise InputError(f"A threshold parts two classes, and there are {len(classes)} ({counts}).")
    _check_recipe(recipe, classes)

    nested = recipe.tuning or (recipe.selection and recipe.selection.kind == "forward_wrapper")
    holding = groups_holding(y, groups)
    needed = 2 + bool(nested) + isinstance(recipe.threshold, Target)
    if holding.min() < needed:
        raise InputError(
            f"Too few groups: the subjects of {classes[holding.argmin()]!r} are in "
            f"{holding.min()}, and this validation needs {needed}. Use a finer groups column, "
            "and see that subjects do not share a recording."
        )
    plan = outcome.split(validation, groups, recipe.seed, sites)
    splits = plan.splits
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
        notices += _target_notices(
            recipe.threshold, left, np.arange(len(classes)) != outcome.positive
        )
    return plan, notices


def _check_sites(splits: Sequence[Split], y: Codes, left: Codes, classes: Sequence[str]) -> None:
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


def _target_notices(target: Target, left: Codes, negative: NDArray[np.bool_]) -> list[str]:
    """Return a notice if even the most extreme training subject is too common a threshold."""
    ((name, share),) = target.model_dump().items()
    fewest = int(left[:, negative == (name == "specificity")].min())
    if (most := fewest / (fewest + 1)) >= share - 1e-9:
        return []
    return [
        f"A {name} of {share:g} cannot be learned from {fewest} training subjects of its class: "
        f"expect about {most:.2f}."
    ]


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
