"""How much held-out AUC is lost when a column, or a family of them, is taken from other people."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwml.models.threshold import PROBABILITY_DECIMALS
from pwml.stats.corrected_t import FoldScores, corrected_t
from pwml.stats.roc import Codes, Floats, contrasts
from pwml.support.parallel import run_tasks
from pwml.validation.baselines import Contest
from pwml.validation.config import Validation
from pwml.validation.cross_validation import fit_split
from pwml.validation.pipeline import Fitted
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.splits import Split, make_splits

# These bound the cost: a fold scores about as many rows for each column, whatever its size.
MOST_IN_CLASS = 50
ROWS_A_FOLD = 50
MOST_DRAWS = 5
_CELLS_AT_ONCE = 5_000_000
_FIGURES = ["auc_drop", "auc_drop_low", "auc_drop_high"]


class Importance(NamedTuple):
    """Each has `auc_drop` and its bounds, the largest first.

    Attributes:
        columns: With `feature` and `family`.
        families: With `family` and `features`, their number.
    """

    columns: pd.DataFrame
    families: pd.DataFrame


def held_out_importance(contest: Contest, families: Mapping[str, str]) -> Importance:
    """Measure the fall of each fold's AUC; intervals are those of the corrected t test.

    Args:
        families: By column. A column that has none is a family of its own.
    """
    sample, recipe = contest.nested.sample, replace(contest.recipe.quick(), threshold=None)
    if contest.kind in ("kfold", "leave_site_out"):
        splits = [split for split in contest.splits if split.repeat == 0]
        recipes = list(map(recipe.settled, contest.nested.selections, contest.nested.settings))
    else:  # folds of one or two subjects have too coarse an AUC
        splits = make_splits(Validation(), sample.y, sample.groups, recipe.seed)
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
    none, figures = FoldScores(np.zeros(len(splits)), ""), {}
    for columns, values in zip(sets, drops.T, strict=True):
        test = corrected_t(
            FoldScores(values, ""), none, test_to_train=held / (len(sample.y) - held)
        )
        figures[columns] = (test.difference, test.low, test.high)
    by_column = [(name, kin, *figures[name,]) for name, kin in zip(names, family, strict=True)]
    by_family = [(kin, len(columns), *figures[columns]) for kin, columns in members.items()]
    return Importance(
        _ordered(by_column, ["feature", "family"]), _ordered(by_family, ["family", "features"])
    )


def _ordered(rows: list[Any], keys: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=keys + _FIGURES)
    return table.sort_values("auc_drop", ascending=False, kind="stable", ignore_index=True)


def _fold_drops(sample: Sample, sets: list[tuple[str, ...]], task: tuple[Recipe, Split]) -> Floats:
    """Return the fall in one fold's AUC for each set of columns; NaN if it holds one class."""
    recipe, split = task
    y = sample.y[split.test]
    if not np.ptp(y):
        return np.full(len(sets), np.nan)
    random = np.random.default_rng([recipe.seed, split.fold])
    rows = np.concatenate([random.permutation(split.test[y == k])[:MOST_IN_CLASS] for k in set(y)])
    rows = np.tile(rows, np.clip(ROWS_A_FOLD // len(rows), 1, MOST_DRAWS))
    donors = random.choice(split.train(len(sample.y)), len(rows))

    fitted, drops = fit_split(recipe, sample, split), np.zeros(len(sets))
    prepare = fitted.pipeline["prepare"]
    own, given = (prepare.transform(sample.frame.take(who)).to_numpy() for who in (rows, donors))
    swapped = np.array([[source in one for source in prepare.sources_] for one in sets], bool)
    used = np.flatnonzero((swapped & np.isin(prepare.names_out_, fitted.selected)).any(axis=1))
    at_once = max(1, _CELLS_AT_ONCE // max(own.size, 1))
    for start in range(0, len(used), at_once):
        chunk = used[start : start + at_once]
        # The untouched rows go along, since a compiled forest is grown anew for each table.
        tables = np.concatenate([own[None], np.where(swapped[chunk, None], given, own)])
        areas = _aucs(sample.y[rows], _probabilities(fitted, tables, sample.classes))
        drops[chunk] = areas[0] - areas[1:]
    return drops


def _probabilities(fitted: Fitted, tables: Floats, classes: list[str]) -> NDArray[np.float64]:
    """Return tables x rows x classes, from tables x rows x prepared columns."""
    names = fitted.pipeline["prepare"].names_out_
    table = pd.DataFrame(tables.reshape(-1, len(names)), columns=names, copy=False)
    for selector in fitted.selectors.values():
        table = table.loc[:, selector.support_]
    model, found = fitted.pipeline["model"], np.zeros((len(table), len(classes)))
    found[:, [classes.index(name) for name in model.classes_]] = model.predict_proba(table)
    return found.round(PROBABILITY_DECIMALS).reshape(*tables.shape[:2], -1)


def _aucs(y: Codes, scores: Floats) -> Floats:
    """Return Hand and Till's M for each of tables x rows x classes."""
    won = [
        np.sign(scores[..., first][:, y == first, None] - scores[..., first][:, None, y == second])
        for first, second in contrasts(y, scores.shape[2])
    ]
    return np.asarray(np.mean([one.mean(axis=(1, 2)) for one in won], axis=0) / 2 + 0.5)
