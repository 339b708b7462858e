"""What stands beside the nested figure: the papers' protocol, rival tables, shuffled labels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError
from pwml.models.kinds.logistic import Logistic
from pwml.models.kinds.own import OwnClassifier
from pwml.models.kinds.smooth import Smooth
from pwml.stats.metrics import auc_gain
from pwml.stats.roc import Codes
from pwml.support.parallel import run_tasks
from pwml.validation.config import Validation
from pwml.validation.cross_validation import cross_validate
from pwml.validation.pipeline import Fitted
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.scoring import Validated, plain
from pwml.validation.splits import Split, comparable_splits, make_splits


def _on_every_column(recipe: Recipe, columns: Iterable[str]) -> Recipe:
    forced = tuple(columns) if recipe.model.chooses_columns else ()
    return replace(recipe, selection=None, forced=forced)


def as_published(final: Fitted, sample: Sample, splits: Sequence[Split], kind: str) -> Validated:
    """Cross-validate the columns and settings that were chosen on all subjects: optimistic."""
    chosen = final.pipeline["prepare"].transform(sample.frame)[final.selected]
    recipe = replace(_on_every_column(final.recipe, final.selected), tuning=None)
    return cross_validate(recipe, replace(sample, frame=chosen), splits, kind, "As published")


def baseline_recipes(recipes: Iterable[Recipe], columns: Sequence[str]) -> list[Recipe]:
    """Return what is tried on a baseline's few columns: a line, a curve, and each of `recipes`.

    A model that is freer than its baseline gains from any columns, even noise; and a forest alone
    makes poor use of one or two. No column is dropped, and the study's models are tuned as ever.
    """
    own = [_on_every_column(recipe, columns) for recipe in recipes]
    plain_fit = Recipe(Logistic(), seed=own[0].seed, threshold=own[0].threshold)
    if own[0].resampling:
        plain_fit = replace(plain_fit, resampling="class_weights")
    found = [plain_fit, replace(plain_fit, model=Smooth())]
    return found + [recipe for recipe in own if recipe != plain_fit]


class RivalTable(NamedTuple):
    """Other columns of the same subjects; the rest is as `Contest.against` takes it."""

    table: pd.DataFrame
    label: str
    flexible: bool


def rival_tables(data: Dataset) -> dict[str, RivalTable]:
    """Return the covariates alone and the two controls, where the cohort has them."""
    rivals, columns = {}, list(dict.fromkeys(data.features + data.covariates))
    if data.covariates and len(columns) > len(data.covariates):
        rivals["covariates_only"] = RivalTable(data.frame[data.covariates], "Covariates", True)
    if recorder := data.of_recorder():
        alone = recorder.frame[recorder.features]
        rivals["recording_only"] = RivalTable(alone, "Recording only", True)
    if twins := data.of_twins():
        rivals["twin"] = RivalTable(twins.frame[columns], "Twins", False)
    return rivals


def merit(scores: Validated) -> float:
    """Return the AUC by which the best baseline is chosen; of equals, the first is kept."""
    return round(scores.held.plain_auc(), 12)


class Rival(NamedTuple):
    """A rival's held-out scores, and its block of metrics.json."""

    scores: Validated
    metrics: dict[str, Any]


@dataclass(frozen=True)
class Contest:
    """A cross-validated model, to be set against other columns of the same subjects.

    Both sides are scored within the same folds, and with the same kind of forest.

    Attributes:
        nested: What `cross_validate` gave for `recipe`, `splits` and `kind`.
    """

    recipe: Recipe
    nested: Validated
    splits: Sequence[Split]
    kind: str

    def against(self, table: pd.DataFrame, label: str, *, flexible: bool) -> Rival:
        """Score `table`, which has a row for each subject, in their order.

        The block has every metric, the `model` that gave them, and the study's `auc_gain`.

        Args:
            label: Names the progress bar.
            flexible: Take the best of `baseline_recipes`. Otherwise learn as the study does, from
                a table with the study's column names.
        """
        recipes = baseline_recipes([self.recipe], list(table)) if flexible else [self.recipe]
        tried = [(recipe.model.kind, self._rival(recipe, table, label)) for recipe in recipes]
        name, best = max(tried, key=lambda one: merit(one[1]))
        # Where the features add nothing, the study's side has learned the more noise of the two.
        gain, (low, high) = auc_gain(self.own.held, best.held, self.own.bootstrap)
        gains = {"auc_gain": plain(gain), "auc_gain_low": plain(low), "auc_gain_high": plain(high)}
        return Rival(best, best.metrics | {"model": name} | gains)

    def permutation_test(self, validation: Validation, count: int) -> tuple[float, pd.DataFrame]:
        """Return the one-sided p of the nested AUC, and the AUC under each shuffle of labels."""
        task = partial(_shuffled_auc, self._ranking, self.nested.sample, validation)
        aucs = np.array(run_tasks(task, range(count), "Permutations", keep=True))
        as_high = (~(aucs < self._quick.held.plain_auc() - 1e-12)).sum()
        table = pd.DataFrame({"permutation": range(count), "auc": aucs})
        return float((1 + as_high) / (1 + count)), table

    @cached_property
    def _ranking(self) -> Recipe:
        """The cheapest recipe that gives the study's AUC."""
        return replace(self.recipe.quick(), threshold=None)

    @cached_property
    def _quick(self) -> Validated:
        """The study's model again, with the forest that its rivals get."""
        recipe, sample = self._ranking, self.nested.sample
        if not recipe.compiled:
            return self.nested
        return cross_validate(recipe, sample, self.splits, self.kind, "Folds", chosen=self.nested)

    @cached_property
    def comparable(self) -> tuple[Sequence[Split], str]:
        """The splits that both sides are scored on, and their kind."""
        sample = self.nested.sample
        return comparable_splits(self.splits, self.kind, sample.y, sample.groups, self.recipe.seed)

    @cached_property
    def own(self) -> Validated:
        """The study's side of every comparison."""
        if self.comparable[0] is self.splits:
            return self._quick.within_folds()
        return self._score(self._ranking, self.nested.sample.frame, "Folds")

    def _score(self, recipe: Recipe, table: pd.DataFrame, label: str) -> Validated:
        sample = replace(self.nested.sample, frame=table)
        return cross_validate(recipe.quick(), sample, *self.comparable, label).within_folds()

    def _rival(self, recipe: Recipe, table: pd.DataFrame, label: str) -> Validated:
        try:
            return self._score(recipe, table, label)
        except InputError:
            if not isinstance(recipe.model, OwnClassifier):
                raise
        # The user's classifier needs the study's columns, so it gets them from other subjects.
        return self._score(recipe, blinded(self.nested.sample.frame, table, recipe.seed), label)


def blinded(frame: pd.DataFrame, table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Return `table` with the other columns of `frame`, whose rows are shuffled."""
    shuffled = frame.sample(frac=1, random_state=seed).set_axis(table.index)
    return shuffled.assign(**dict(table.items()))


def shuffled_labels(y: Codes, groups: Codes, random: np.random.Generator) -> Codes:
    """Return labels that are as likely as `y` if the inputs say nothing of them.

    Groups of one class each exchange their labels. Otherwise labels move within groups, and
    between groups of the same size.
    """
    members = list(pd.Series(y).groupby(groups).indices.values())
    shuffled = np.empty_like(y)
    if not any(np.ptp(y[rows]) for rows in members):
        for rows, donor in zip(members, random.permutation(len(members)), strict=True):
            shuffled[rows] = y[members[donor][0]]
        return shuffled
    for size in sorted({len(rows) for rows in members}):
        block = np.array([rows for rows in members if len(rows) == size])
        shuffled[block] = random.permuted(random.permutation(y[block]), axis=1)
    return shuffled


def _shuffled_auc(recipe: Recipe, sample: Sample, validation: Validation, number: int) -> float:
    random, y = np.random.default_rng([recipe.seed, number]), sample.y.copy()
    sites = np.zeros_like(y) if sample.sites is None else sample.sites
    for site in np.unique(sites):
        here = sites == site
        y[here] = shuffled_labels(y[here], sample.groups[here], random)
    splits = make_splits(validation, y, sample.groups, recipe.seed, sample.sites)
    return cross_validate(
        recipe, replace(sample, y=y), splits, validation.kind, ""
    ).held.plain_auc()
