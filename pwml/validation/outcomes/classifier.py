"""Fits the classifier that ends a pipeline."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from imblearn.pipeline import Pipeline
from sklearn.dummy import DummyClassifier

from pwml.models import StepwiseLogistic
from pwml.models.adapter import Adapter
from pwml.models.fast_forest import CompiledForest, ForestShape
from pwml.models.margins import MarginClassifier
from pwml.stats.describe import Labels
from pwml.stats.roc import Codes
from pwml.validation.pipeline import Fitted, make_choices, varies
from pwml.validation.recipe import Recipe

NO_FEATURE = "no feature was chosen, so the model predicts the class shares"
_WHY_EMPTY = {
    "prepare": "every column was constant or missing, so the model predicts the class shares",
    "screen": "no feature passed the screen, so the model predicts the class shares",
}
ONE_CLASS = "the training subjects were of one class, so the model predicts that class"
SEPARATION = "the chosen columns showed separation of the classes, so the estimates are Firth's"


def fit_classifier(
    recipe: Recipe, frame: pd.DataFrame, labels: Labels, groups: Codes, inference: bool
) -> Fitted:
    """Prepare, select, tune, resample and fit. With nothing to learn, predict the class shares."""
    if one_class := len(set(labels)) < 2:
        recipe = replace(recipe, selection=None, columns=None, tuning=None)
    choices = make_choices(recipe, frame, labels, groups)
    if one_class or not varies(choices.table):
        why = ONE_CLASS if one_class else _WHY_EMPTY.get(choices.steps[-1][0], NO_FEATURE)
        shares = DummyClassifier().fit(np.zeros((len(labels), 1)), labels)
        return Fitted(Pipeline([choices.steps[0], ("model", shares)]), choices, [], [why])
    last = _last_steps(choices.recipe, choices.table, labels, groups, inference)
    selected, notes = choices.selected, []
    if isinstance(model := last[-1][1], StepwiseLogistic):
        selected = model.selected_
        if model.separated_:
            notes.append(SEPARATION)
        if not selected:
            notes.append(NO_FEATURE)
    return Fitted(Pipeline([*choices.steps, *last]), choices, selected, notes)


def _last_steps(
    recipe: Recipe, table: pd.DataFrame, labels: Labels, groups: Codes, inference: bool
) -> list[tuple[str, Any]]:
    """Return the fitted last steps: the resampler, if there is one, and the classifier."""
    resampler, model = recipe.resampler(), recipe.estimator()
    if recipe.compiled and (shape := ForestShape.of(model)):
        model = CompiledForest(shape, recipe.seed)
    if not hasattr(model, "predict_proba"):
        model = MarginClassifier(model, resampler=resampler, random_state=recipe.seed)
        return [("model", model.fit(table, labels, groups=groups))]
    if isinstance(model, StepwiseLogistic):
        model.set_params(inference=inference)
    model.fit(*((table, labels) if resampler is None else resampler.fit_resample(table, labels)))
    last = [("model", model.unwrapped() if isinstance(model, Adapter) else model)]
    return last if resampler is None else [("resample", resampler), *last]
