"""The permutation test: the whole validation again, on shuffled outcomes."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pwml.stats.roc import Codes
from pwml.support.parallel import run_tasks
from pwml.validation.baselines import BaselineComparison
from pwml.validation.config import Validation
from pwml.validation.cross_validation import cross_validate
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample


def permutation_test(comparison: BaselineComparison, count: int) -> tuple[float, pd.DataFrame]:
    """Return the one-sided p of the nested headline metric, and its value under each shuffle."""
    sample = comparison.nested.sample
    task = partial(_shuffled_headline, comparison.quick_recipe, sample, comparison.plan.validation)
    values = np.array(run_tasks(task, range(count), "Permutations", keep=True))
    as_high = (~(values < comparison.quick.scores.headline() - 1e-12)).sum()
    table = pd.DataFrame({"permutation": range(count), sample.outcome.metric: values})
    return float((1 + as_high) / (1 + count)), table


def shuffled_rows(codes: Codes, groups: Codes, random: np.random.Generator) -> Codes:
    """Return, for each subject, the row whose outcome they get. Equal outcomes have equal `codes`.

    Groups of one outcome each exchange their outcomes. Otherwise outcomes move within groups, and
    between groups of the same size.
    """
    members = list(pd.Series(codes).groupby(groups).indices.values())
    donors = np.empty_like(codes)
    if not any(np.ptp(codes[rows]) for rows in members):
        for rows, donor in zip(members, random.permutation(len(members)), strict=True):
            donors[rows] = members[donor][0]
        return donors
    for size in sorted({len(rows) for rows in members}):
        block = np.array([rows for rows in members if len(rows) == size])
        donors[block] = random.permuted(random.permutation(block), axis=1)
    return donors


def _shuffled_headline(
    recipe: Recipe, sample: Sample, validation: Validation, number: int
) -> float:
    random, donors = np.random.default_rng([recipe.seed, number]), np.arange(len(sample))
    codes = pd.MultiIndex.from_arrays(list(sample.outcome.observed().values())).factorize()[0]
    sites = np.zeros(len(sample)) if sample.sites is None else sample.sites
    for site in np.unique(sites):
        here = np.flatnonzero(sites == site)
        donors[here] = here[shuffled_rows(codes[here], sample.groups[here], random)]
    outcome = sample.outcome.take(donors)
    plan = outcome.split(validation, sample.groups, recipe.seed, sample.sites)
    return cross_validate(recipe, replace(sample, outcome=outcome), plan, "").scores.headline()
