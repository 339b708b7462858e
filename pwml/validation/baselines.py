"""Baselines that a cross-validated model is compared with: covariates alone, and the controls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError
from pwml.models.kinds.base import ModelKind
from pwml.models.kinds.own import OwnClassifier
from pwml.stats.performance.concordance import DECIMALS, paired_gain
from pwml.stats.performance.estimate import Estimate, flat
from pwml.validation.config import Validation
from pwml.validation.cross_validation import Validated, cross_validate
from pwml.validation.pipeline import Fitted
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.splits import SplitPlan


@dataclass(frozen=True)
class Baseline:
    """Other columns of the same subjects: their predictions, their model, and the study's gain.

    The gain over the recordings alone is that over the recordings and the covariates together.
    """

    validated: Validated
    model: ModelKind
    gain: Estimate

    @property
    def headline(self) -> Estimate:
        """The baseline's own AUC or C."""
        return self.validated.headline

    def as_json(self) -> dict[str, Any]:
        """Return the baseline's block of metrics.json."""
        gain = flat({f"{self.validated.sample.outcome.metric}_gain": self.gain})
        return self.validated.as_json() | {"model": self.model.kind} | gain


@dataclass(frozen=True)
class Baselines:
    """Those of the baselines that a cohort has."""

    covariates_only: Baseline | None = None
    recording_only: Baseline | None = None
    twin: Baseline | None = None

    def named(self) -> dict[str, Baseline]:
        """Return them by their keys in metrics.json."""
        return {name: one for name, one in vars(self).items() if one}


@dataclass(frozen=True)
class BaselineComparison:
    """A cross-validated model, to be compared with other columns of the same subjects.

    Both sides are scored within the same folds, and with the same kind of forest.

    Attributes:
        nested: What `cross_validate` gave for `recipe` and `plan`.
    """

    recipe: Recipe
    nested: Validated
    plan: SplitPlan

    def baselines(self, data: Dataset) -> Baselines:
        """Score the covariates alone and the two controls."""
        found, columns = {}, list(self.nested.sample.frame)
        if data.covariates and len(columns) > len(data.covariates):
            found["covariates_only"] = self._best(data.frame[data.covariates], "Covariates")
        if recorder := data.of_recorder():
            alone = recorder.frame[recorder.features]
            found["recording_only"] = self._best(alone, "Recording only")
            if data.covariates:  # the study's side has them, so this side must too
                both = alone.assign(**data.frame[data.covariates])
                gain = self._best(both, "Recording and covariates").gain
                found["recording_only"] = replace(found["recording_only"], gain=gain)
        if twins := data.of_twins():
            found["twin"] = self._best(twins.frame[columns], "Twins", [self.recipe])
        return Baselines(**found)

    def _best(self, table: pd.DataFrame, label: str, recipes: Sequence[Recipe] = ()) -> Baseline:
        sample = self.nested.sample
        recipes = recipes or sample.outcome.baselines([self.recipe], list(table))
        quick = [recipe.quick() for recipe in recipes]
        best, model = best_of(quick, sample, table, self.comparable, label)
        # Where the features add nothing, the study's side has learned the more noise of the two.
        gain = paired_gain(self.own.scores, best.scores, self.own.bootstrap)
        return Baseline(best, model, gain.size)

    @cached_property
    def quick_recipe(self) -> Recipe:
        """The cheapest recipe that gives the study's headline metric."""
        return replace(self.recipe.quick(), threshold=None)

    @cached_property
    def quick(self) -> Validated:
        """The study's model again, with the forest that its baselines get."""
        recipe, sample = self.quick_recipe, self.nested.sample
        if recipe.compiled == self.recipe.compiled:
            return self.nested
        return cross_validate(recipe, sample, self.plan, "Folds", chosen=self.nested)

    @cached_property
    def comparable(self) -> SplitPlan:
        """The splits that both sides are scored on."""
        return comparable_plan(self.plan, self.nested.sample, self.recipe.seed)

    @cached_property
    def own(self) -> Validated:
        """The study's side of every comparison."""
        if self.comparable is self.plan:
            return self.quick.within_folds()
        sample = self.nested.sample
        return cross_validate(self.quick_recipe, sample, self.comparable, "Folds").within_folds()


def comparable_plan(plan: SplitPlan, sample: Sample, seed: int) -> SplitPlan:
    """Return `plan`, or 10 folds if it leaves one out: such a fold holds no pair to compare."""
    return sample.outcome.split(Validation(), sample.groups, seed) if plan.kind == "loo" else plan


def best_of(
    recipes: Sequence[Recipe], sample: Sample, table: pd.DataFrame, plan: SplitPlan, label: str
) -> tuple[Validated, ModelKind]:
    """Cross-validate each recipe on `table` in place of the sample's columns; return the best."""
    tried = []
    for recipe in recipes:
        try:
            validated = cross_validate(recipe, replace(sample, frame=table), plan, label)
        except InputError:
            if not isinstance(recipe.model, OwnClassifier):
                raise
            padded = with_shuffled_columns(table, sample.frame, recipe.seed)
            validated = cross_validate(recipe, replace(sample, frame=padded), plan, label)
        tried.append((validated.within_folds(), recipe.model))
    return max(tried, key=lambda one: merit(one[0]))


def merit(validated: Validated) -> float:
    """Return the figure by which the best baseline is chosen; of equals, the first is kept."""
    return round(validated.scores.headline(), DECIMALS)


def with_shuffled_columns(table: pd.DataFrame, frame: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Add the other columns of `frame`, shuffled, for a user's classifier that asks for them."""
    shuffled = frame.sample(frac=1, random_state=seed).set_axis(table.index)
    return shuffled.assign(**dict(table.items()))


def as_published(final: Fitted, sample: Sample, plan: SplitPlan) -> Validated:
    """Cross-validate the columns and settings that were chosen on all subjects: optimistic."""
    stack = tuple(final.pipeline["model"].covariates_) if final.first else ()
    chosen = final.pipeline["prepare"].transform(sample.frame)[final.selected]
    recipe = replace(final.choices.recipe.on_every_column(final.selected), tuning=None, stack=stack)
    return cross_validate(recipe, replace(sample, frame=chosen), plan, "As published")
