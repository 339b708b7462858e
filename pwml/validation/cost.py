"""A rough forecast of a study's CPU time, so that one of hours says so before it starts.

The constants are seconds on one core of an AMD EPYC. Expect an error of a factor of 3.
"""

from math import log2, sqrt

from pwml.models.kinds.random_forest import RandomForest
from pwml.models.kinds.svm import Svm
from pwml.models.margins import CALIBRATION_FOLDS
from pwml.models.stacking import STACK_FOLDS
from pwml.validation.config import THRESHOLD_FOLDS, Target
from pwml.validation.recipe import Recipe

LONG_S = 1800.0
ASSUMED_FEATURES = 100  # before extraction has shown how many there are
_SCREEN_PASSES = 0.4  # 108 of 263 in Filos et al.
_WRAPPER_KEEPS = 10
_RANKING_TREES = 500
_FOLD_OVERHEAD_S = 0.005
_TRIAL_OVERHEAD_S = 0.005


def _kernel_s(trees: int, rows: int, columns: float) -> float:
    return trees * 8e-9 * rows * log2(rows) * sqrt(columns)


def pipeline_seconds(recipe: Recipe, rows: int, columns: float) -> float:
    """Return about how long one pipeline takes to learn."""
    model, seconds = recipe.model, _FOLD_OVERHEAD_S + 1e-7 * rows * columns

    def inner_s(width: float, most_trees: int) -> float:
        if isinstance(model, RandomForest):
            return _kernel_s(min(model.trees, most_trees), rows, width)
        return model.fit_seconds(rows, width)

    if chosen := recipe.selection:
        columns = max(1.0, columns * _SCREEN_PASSES)
        if chosen.kind != "screen":
            seconds += _kernel_s(_RANKING_TREES, rows, columns)
            candidates = min(columns, chosen.keep or columns)
            columns = min(candidates, _WRAPPER_KEEPS)
            if chosen.kind == "forward_wrapper":
                seconds += candidates * chosen.folds * inner_s(columns, chosen.trees)
    if tuning := recipe.tuning:
        one = inner_s(columns, getattr(model, "trees", 0))
        seconds += tuning.trials * (_TRIAL_OVERHEAD_S + tuning.folds * one)
    calibration_fits = CALIBRATION_FOLDS if isinstance(model, Svm) else 1
    if recipe.compiled:
        seconds += inner_s(columns, getattr(model, "trees", 0))
    else:
        seconds += calibration_fits * model.fit_seconds(rows, columns)
    return seconds


def time_notice(
    recipe: Recipe, folds: int, permutations: int, rows: int, n_features: int | None
) -> list[str]:
    """Return a warning if the study would take long."""
    columns = n_features or ASSUMED_FEATURES
    quick_fits = folds * permutations
    if isinstance(recipe.threshold, Target):
        quick_fits += (folds + 1) * THRESHOLD_FOLDS
    if recipe.stack:
        quick_fits += (folds + 1 + quick_fits) * STACK_FOLDS
    fits = folds + 1 + quick_fits
    seconds = (folds + 1) * pipeline_seconds(recipe, rows, columns)
    seconds += quick_fits * pipeline_seconds(recipe.quick(), rows, columns)
    if seconds < LONG_S:
        return []
    assumed = "" if n_features else f", if there are {ASSUMED_FEATURES} features"
    return [
        f"This will take long: roughly {seconds / 3600:,.1f} hours on one core, to learn the "
        f"pipeline {fits:,} times on {rows:,} subjects{assumed}. To shorten it, use validation: "
        "kfold with one repeat, fewer trials or permutations, selection.keep, or more --jobs."
    ]
