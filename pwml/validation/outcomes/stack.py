"""Fits a stack: the study's model on the features, then a small one that adds the covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
from imblearn.pipeline import Pipeline

from pwml.models.base import LEVEL_MARK
from pwml.models.folds import index_pairs, stratified_folds
from pwml.models.prepare import Prepare
from pwml.models.stacking import STACK_FOLDS, StackedClassifier, StackedCox, raw_score, standardised
from pwml.stats.roc import Codes
from pwml.validation.outcomes.base import Outcome
from pwml.validation.pipeline import Fitted
from pwml.validation.recipe import Recipe

SCORE_LEFT_OUT = "the features' score did not help, so the stack used the covariates alone"


def _is_covariate(recipe: Recipe, name: str) -> bool:
    return name in recipe.stack or name.partition(LEVEL_MARK)[0] in recipe.stack


def is_stacked(recipe: Recipe, frame: pd.DataFrame) -> bool:
    """Return whether the recipe stacks, and `frame` has a feature and a covariate that vary."""
    varying = frame.columns[frame.nunique() > 1] if recipe.stack else []
    return len({_is_covariate(recipe, name) for name in varying}) == 2


def fit_stack(
    outcome: Outcome,
    recipe: Recipe,
    frame: pd.DataFrame,
    groups: Codes,
    second: StackedClassifier | StackedCox,
    inference: bool,
) -> Fitted:
    """Fit `second` on scores from an inner cross-validation of the whole first pipeline.

    A model's scores of its own training subjects are too good, and would crowd out the covariates.
    """
    prepare = Prepare(forced=recipe.forced)
    table = prepare.fit_transform(frame)
    features = table[[name for name in table if not _is_covariate(recipe, name)]]
    forced = tuple(name for name in recipe.forced if name in features)
    plain = replace(recipe, stack=(), threshold=None, forced=forced)
    first = outcome.fit(plain, features, groups, inference=inference)
    classes = sorted(set(outcome.labels))
    held_out = np.zeros_like(raw_score(first.pipeline, features[:1], classes)).repeat(len(table), 0)
    fold = stratified_folds(outcome.strata(groups, STACK_FOLDS), groups, STACK_FOLDS, recipe.seed)
    for train, test in index_pairs(fold):
        if len(set(groups[train])) > 1 and outcome.y[train].any():
            inner = outcome.take(train).fit(plain.quick(), features.take(train), groups[train])
            score = raw_score(inner.pipeline, features, classes)
            held_out[test] = standardised(score[test], score[train])
    parts = {"first": first.pipeline, "held_out": held_out, "groups": groups, "seed": recipe.seed}
    second.fit(table, outcome.target, **parts)
    return replace(
        first,
        pipeline=Pipeline([("prepare", prepare), ("model", second)]),
        selected=first.selected + second.covariates_,
        notes=[] if second.uses_score_ else [SCORE_LEFT_OUT],
        first=first,
    )
