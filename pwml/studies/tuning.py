"""Optuna's search for a model's settings, inside one training set."""

from dataclasses import replace
from typing import Any, cast

import pandas as pd
from pydantic import ValidationError
from sklearn.base import clone

from pwml.errors import InputError, unknown_name
from pwml.models.inner_cv import InnerCV
from pwml.stats.roc import Codes
from pwml.studies.learning_config import BuiltInModel, Choice, Range, Tuning, model_name
from pwml.studies.recipe import Recipe

Space = dict[str, Range | list[Choice]]

DEFAULT_SPACES: dict[str, Space] = {
    "random_forest": {
        "max_features": Range(low=0.05, high=1.0, log=True),
        "min_leaf": Range(low=1, high=10, log=True),
    },
    "stepwise_logistic": {"criterion": ["aic", "bic"], "direction": ["forward", "both"]},
    "logistic": {"C": Range(low=1e-3, high=1e2, log=True)},
    "svm": {
        "C": Range(low=1e-2, high=1e3, log=True),
        "gamma": Range(low=1e-4, high=1.0, log=True),
    },
    "gradient_boosting": {
        "learning_rate": Range(low=0.01, high=0.3, log=True),
        "max_depth": Range(low=1, high=5),
        "min_leaf": Range(low=2, high=20, log=True),
    },
}
_COUNTS = ("trees", "min_leaf", "max_depth")


def _with_settings(model: Any, settings: dict[str, Choice]) -> Any:
    if isinstance(model, BuiltInModel):
        return type(model).model_validate(model.model_dump() | settings)
    return clone(model).set_params(**settings)


def search_space(model: Any, tuning: Tuning) -> Space:
    """Return what is searched, having checked that the model takes it."""
    built_in = isinstance(model, BuiltInModel)
    if not tuning.space and not built_in:
        raise InputError(f"To tune {model_name(model)}, name its parameters in tuning.space.")
    space = tuning.space or DEFAULT_SPACES[model.kind]
    known = list(model.model_dump(exclude={"kind"}) if built_in else model.get_params())
    for name, values in space.items():
        if name not in known:
            raise unknown_name(f"setting of {model_name(model)} in tuning.space", name, known)
        for value in [values.low, values.high] if isinstance(values, Range) else values:
            try:
                _with_settings(model, {name: value})
            except ValidationError as error:
                problem = error.errors()[-1]["msg"]
                raise InputError(f"tuning.space: {name} cannot be {value!r}. {problem}.") from error
    return space


def _suggest(trial: Any, model: Any, name: str, values: Range | list[Choice]) -> Choice:
    if not isinstance(values, Range):
        choice = trial.suggest_categorical(name, values)
    elif (
        name in _COUNTS
        if isinstance(model, BuiltInModel)
        else isinstance(values.low + values.high, int)
    ):
        choice = trial.suggest_int(name, int(values.low), int(values.high), log=values.log)
    else:
        choice = trial.suggest_float(name, values.low, values.high, log=values.log)
    return cast(Choice, choice)


def tune(
    recipe: Recipe, tuning: Tuning, table: pd.DataFrame, y: Codes, groups: Codes
) -> tuple[Recipe, dict[str, Choice], pd.DataFrame]:
    """Return the recipe with the settings of the best inner AUC, those settings, and the trials."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    space = search_space(recipe.model, tuning)
    inner = InnerCV(
        table.to_numpy(),
        y,
        groups,
        folds=tuning.folds,
        resampler=recipe.resampler(),
        seed=recipe.seed,
        names=list(table),
    )
    sampler = optuna.samplers.TPESampler(seed=recipe.seed)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    known: dict[tuple[Choice, ...], float] = {}
    tried, aucs = [], []
    for _ in range(tuning.trials):
        trial = study.ask()
        settings = {
            name: _suggest(trial, recipe.model, name, space[name]) for name in sorted(space)
        }
        if (key := tuple(settings.values())) not in known:
            candidate = replace(recipe, model=_with_settings(recipe.model, settings))
            known[key] = inner.auc(candidate.estimator(), range(table.shape[1]))
        study.tell(trial, known[key])
        tried.append(settings)
        aucs.append(known[key])

    best = aucs.index(max(aucs))
    trials = pd.DataFrame({"trial": range(len(aucs)), "auc": aucs})
    trials["best"] = trials["trial"] == best
    trials = trials.join(pd.DataFrame(tried).add_prefix("param_"))
    return replace(recipe, model=_with_settings(recipe.model, tried[best])), tried[best], trials
