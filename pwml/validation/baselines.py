"""What stands beside the nested figure: the papers' protocol, covariates alone, shuffled labels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pwml._parallel import run_tasks
from pwml.models.kinds.base import ModelKind
from pwml.models.kinds.logistic import Logistic
from pwml.models.kinds.own import OwnClassifier
from pwml.stats.roc import Codes
from pwml.validation.config import Validation
from pwml.validation.cross_validation import cross_validate
from pwml.validation.pipeline import Fitted
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.scoring import Validated
from pwml.validation.splits import Split, make_splits


def _on_fixed_columns(
    recipe: Recipe, sample: Sample, splits: Sequence[Split], kind: str, label: str
) -> Validated:
    """Cross-validate the model on every column of `sample`, with no selection or tuning."""
    forced = tuple(sample.frame.columns) if recipe.model.chooses_columns else ()
    fixed = replace(recipe, selection=None, tuning=None, forced=forced)
    return cross_validate(fixed, sample, splits, kind, label)


def as_published(final: Fitted, sample: Sample, splits: Sequence[Split], kind: str) -> Validated:
    """Cross-validate the columns and settings that were chosen on all subjects: optimistic."""
    chosen = final.pipeline["prepare"].transform(sample.frame)[final.selected]
    fixed = replace(sample, frame=chosen)
    return _on_fixed_columns(final.recipe, fixed, splits, kind, "As published")


def covariates_only(
    recipe: Recipe, sample: Sample, covariates: list[str], splits: Sequence[Split], kind: str
) -> tuple[str, Validated]:
    """Return the better of the study's model and a logistic one on the covariates, with its name.

    A forest makes poor use of one or two columns, which would flatter what the ECG adds. A user's
    classifier is not tried, since it may need columns that are not there.
    """
    clinical = replace(sample, frame=sample.frame[covariates])
    own = [] if isinstance(recipe.model, OwnClassifier) else [recipe.model]
    rivals: dict[ModelKind, None] = dict.fromkeys([Logistic(), *own])
    results = [
        (m.kind, _on_fixed_columns(replace(recipe, model=m), clinical, splits, kind, "Covariates"))
        for m in rivals
    ]
    return max(results, key=lambda result: result[1].held.plain_auc())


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
    y = shuffled_labels(sample.y, sample.groups, np.random.default_rng([recipe.seed, number]))
    splits = make_splits(validation, y, sample.groups, recipe.seed)
    return cross_validate(
        recipe, replace(sample, y=y), splits, validation.kind, ""
    ).held.plain_auc()


def permutation_test(
    recipe: Recipe, sample: Sample, validation: Validation, count: int, observed: float
) -> tuple[float, pd.DataFrame]:
    """Return the one-sided p of the nested AUC, and the AUC under each shuffle of the labels."""
    task = partial(_shuffled_auc, recipe, sample, validation)
    aucs = np.array(run_tasks(task, range(count), "Permutations"))
    as_high = (~(aucs < observed - 1e-12)).sum()
    table = pd.DataFrame({"permutation": range(count), "auc": aucs})
    return float((1 + as_high) / (1 + count)), table
