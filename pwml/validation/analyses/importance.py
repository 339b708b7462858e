"""The held-out AUC or C that is lost when a column, or a family of them, is shuffled."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from pwml.stats.performance.concordance import fold_mean
from pwml.stats.performance.estimate import figure_table
from pwml.stats.roc import Floats
from pwml.support.parallel import run_tasks
from pwml.validation.baselines import BaselineComparison
from pwml.validation.config import Validation
from pwml.validation.cross_validation import fit_split
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.splits import Split

# These bound the cost: a fold scores about as many rows for each column, whatever its size.
MOST_IN_CLASS = 50
ROWS_A_FOLD = 50
MOST_DRAWS = 5
_CELLS_AT_ONCE = 5_000_000


def held_out_importance(
    comparison: BaselineComparison, families: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    """Return `held_out_importance` and `family_importance`, with corrected t intervals.

    Args:
        families: By column. A column that has none is a family of its own.
    """
    sample, recipe, plan = comparison.nested.sample, comparison.quick_recipe, comparison.plan
    if plan.kind in ("kfold", "leave_site_out"):
        splits = [split for split in plan.splits if split.repeat == 0]
        recipes = comparison.nested.settled(recipe)
    else:  # folds of one or two subjects have too coarse an AUC
        splits = sample.outcome.split(Validation(), sample.groups, recipe.seed).splits
        recipes = [recipe] * len(splits)
    names = sample.frame.columns.tolist()
    family = pd.Series([families.get(name, name) for name in names])
    members = {
        key: tuple(names[row] for row in rows)
        for key, rows in family.groupby(family).groups.items()
    }
    sets = list(dict.fromkeys([*((name,) for name in names), *members.values()]))
    tasks = list(zip(recipes, splits, strict=False))
    drops = np.array(run_tasks(partial(_fold_drops, sample, sets), tasks, "Importance", keep=True))

    held = np.mean([len(split.test) for split in splits])
    drop, ratio = f"{sample.outcome.metric}_drop", held / (len(sample) - held)
    figures = {one: {drop: fold_mean(own, ratio)} for one, own in zip(sets, drops.T, strict=True)}
    rows = {
        "held_out_importance": [
            {"feature": name, "family": kin} | figures[name,]
            for name, kin in zip(names, family, strict=True)
        ],
        "family_importance": [
            {"family": kin, "features": len(columns)} | figures[columns]
            for kin, columns in members.items()
        ],
    }
    return {
        name: figure_table(own).sort_values(drop, ascending=False, kind="stable", ignore_index=True)
        for name, own in rows.items()
    }


def _fold_drops(sample: Sample, sets: list[tuple[str, ...]], task: tuple[Recipe, Split]) -> Floats:
    """Return the fall in one fold's metric for each set of columns; NaN if it holds no pair."""
    recipe, split = task
    y = sample.outcome.y[split.test]
    if not any(
        np.ptp(pd.factorize(one[split.test])[0]) for one in sample.outcome.observed().values()
    ):
        return np.full(len(sets), np.nan)
    random = np.random.default_rng([recipe.seed, split.fold])
    rows = np.concatenate([random.permutation(split.test[y == k])[:MOST_IN_CLASS] for k in set(y)])
    rows = np.tile(rows, np.clip(ROWS_A_FOLD // len(rows), 1, MOST_DRAWS))
    donors = random.choice(split.train(len(sample)), len(rows))
    fitted, drops = fit_split(recipe, sample, split), np.zeros(len(sets))
    prepare = fitted.pipeline["prepare"]
    own, given = (prepare.transform(sample.frame.take(who)).to_numpy() for who in (rows, donors))
    swapped = np.array([[source in one for source in prepare.sources_] for one in sets], bool)
    used = np.flatnonzero((swapped & np.isin(prepare.names_out_, fitted.selected)).any(axis=1))
    at_once = max(1, _CELLS_AT_ONCE // max(own.size, 1))
    for start in range(0, len(used), at_once):
        chunk = used[start : start + at_once]
        # The untouched rows go along, since a compiled forest is grown anew for each table.
        copies = np.vstack([own, *np.where(swapped[chunk, None], given, own)])
        table = pd.DataFrame(copies, columns=prepare.names_out_, copy=False)
        found = sample.outcome.take(rows).headlines(fitted.pipeline["model"], table[fitted.inputs])
        drops[chunk] = found[0] - found[1:]
    return drops
