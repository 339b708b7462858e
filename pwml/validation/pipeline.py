"""Learns one pipeline from one training set. Nothing else in a study fits anything."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from imblearn.pipeline import Pipeline
from sklearn.dummy import DummyClassifier

from pwml.models import ForwardWrapper, StepwiseLogistic
from pwml.models.adapter import Adapter
from pwml.models.fast_forest import CompiledForest, ForestShape
from pwml.models.folds import index_pairs, stratified_folds
from pwml.models.kinds.base import Choice
from pwml.models.margins import MarginClassifier
from pwml.models.threshold import (
    PROBABILITY_DECIMALS,
    ThresholdPipeline,
    for_sensitivity,
    for_specificity,
)
from pwml.stats.roc import Floats
from pwml.validation.config import Target
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.tuning import tune

THRESHOLD_FOLDS = 5  # scikit-learn's default

NO_FEATURE = "no feature was chosen, so the model predicts the class shares"
_WHY_EMPTY = {
    "prepare": "every column was constant or missing, so the model predicts the class shares",
    "screen": "no feature passed the screen, so the model predicts the class shares",
}
ONE_CLASS = "the training subjects were of one class, so the model predicts that class"
SEPARATION = "the chosen columns showed separation of the classes, so the estimates are Firth's"


@dataclass(frozen=True)
class Fitted:
    """A fitted pipeline and how it came about.

    Attributes:
        recipe: With the tuned settings in its model.
        selected: The prepared columns that the classifier uses.
        selectors: The fitted selection steps by name, even those that left no column.
        notes: Clauses, worded so that equal ones can be counted over folds.
        threshold: Of the positive class's probability, if the study has one.
    """

    pipeline: Any
    recipe: Recipe
    selected: list[str]
    selectors: dict[str, Any]
    notes: list[str]
    tuned: dict[str, Choice] = field(default_factory=dict)
    trials: pd.DataFrame | None = None
    threshold: float | None = None

    def probabilities(self, sample: Sample) -> Floats:
        """Return subjects x `sample.classes`; a class that was never seen gets 0."""
        found = np.zeros((len(sample.y), len(sample.classes)))
        seen = [sample.classes.index(name) for name in self.pipeline.classes_]
        found[:, seen] = self.pipeline.predict_proba(sample.frame)
        return found.round(PROBABILITY_DECIMALS)


def fit_pipeline(recipe: Recipe, sample: Sample, *, inference: bool = False) -> Fitted:
    """Prepare, select, tune, resample, fit and set the threshold, in that order, on `sample` alone.

    Args:
        inference: Also find a stepwise model's profile intervals.
    """
    fitted = _fit_steps(recipe.suited_to(sample), sample, inference)
    if recipe.threshold is None or sample.positive is None:
        return fitted
    if not isinstance(threshold := recipe.threshold, float):
        threshold = _learn_threshold(recipe, threshold, sample) if np.ptp(sample.y) else 0.5
    pipeline = ThresholdPipeline(fitted.pipeline.steps)
    pipeline.positive_, pipeline.threshold_ = sample.classes[sample.positive], threshold
    return replace(fitted, pipeline=pipeline, threshold=threshold)


def _learn_threshold(recipe: Recipe, target: Target, sample: Sample) -> float:
    """Cross-validate the whole pipeline: its own training subjects' scores are too sure."""
    inner, scores = replace(recipe.quick(), threshold=None), np.empty(len(sample.y))
    fold = stratified_folds(sample.y, sample.groups, THRESHOLD_FOLDS, recipe.seed)
    for train, test in index_pairs(fold):
        fitted = fit_pipeline(inner, sample.take(train))
        scores[test] = fitted.probabilities(sample.take(test))[:, sample.positive]
    positive = sample.y == sample.positive
    if target.specificity is not None:
        return for_specificity(scores[~positive], target.specificity)
    return for_sensitivity(scores[positive], target.sensitivity or 0.0)


def _fit_steps(recipe: Recipe, sample: Sample, inference: bool) -> Fitted:
    labels, prepare = sample.labels, recipe.prepare()
    table = prepare.fit_transform(sample.frame)
    steps: list[tuple[str, Any]] = [("prepare", prepare)]

    def class_shares(why: str) -> Fitted:
        shares = DummyClassifier().fit(np.zeros((len(labels), 1)), labels)
        return Fitted(Pipeline([steps[0], ("model", shares)]), recipe, [], dict(steps[1:]), [why])

    if not np.ptp(sample.y):
        return class_shares(ONE_CLASS)
    for name, selector in recipe.selectors():
        if not _varies(table):
            break
        grouping = {"groups": sample.groups} if isinstance(selector, ForwardWrapper) else {}
        selector.set_output(transform="pandas").fit(table, labels, **grouping)
        steps.append((name, selector))
        table = table.loc[:, selector.support_]
    if not _varies(table):
        return class_shares(_WHY_EMPTY.get(steps[-1][0], NO_FEATURE))
    selectors = dict(steps[1:])
    selected = steps[-1][1].selected_ if selectors else table.columns.tolist()

    tuned: dict[str, Choice] = {}
    trials, notes = None, []
    if recipe.tuning:
        recipe, tuned, trials = tune(recipe, recipe.tuning, table, labels, sample.groups)
    steps += _fit_classifier(recipe, table, sample, inference)
    if isinstance(model := steps[-1][1], StepwiseLogistic):
        selected = model.selected_
        notes += [SEPARATION] * model.separated_ + [NO_FEATURE] * (not selected)
    return Fitted(Pipeline(steps), recipe, selected, selectors, notes, tuned, trials)


def _varies(table: pd.DataFrame) -> bool:
    return bool(np.ptp(table.to_numpy(), axis=0).any())


def _fit_classifier(
    recipe: Recipe, table: pd.DataFrame, sample: Sample, inference: bool
) -> list[tuple[str, Any]]:
    """Return the fitted last steps: the resampler, if there is one, and the classifier."""
    labels, resampler, model = sample.labels, recipe.resampler(), recipe.estimator()
    if recipe.compiled and (shape := ForestShape.of(model)):
        model = CompiledForest(shape, recipe.seed)
    if not hasattr(model, "predict_proba"):
        model = MarginClassifier(model, resampler=resampler, random_state=recipe.seed)
        return [("model", model.fit(table, labels, groups=sample.groups))]
    if isinstance(model, StepwiseLogistic):
        model.set_params(inference=inference)
    model.fit(*((table, labels) if resampler is None else resampler.fit_resample(table, labels)))
    last = [("model", model.unwrapped() if isinstance(model, Adapter) else model)]
    return last if resampler is None else [("resample", resampler), *last]
