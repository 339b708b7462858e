"""Optuna's search for a model's settings, inside one training set."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import pandas as pd
from pydantic import ValidationError

from pwml.errors import InputError, unknown_name
from pwml.models.inner_cv import InnerCV
from pwml.models.kinds.base import Choice, ModelKind, Range, Space
from pwml.stats.roc import Codes
from pwml.support.resume import kept
from pwml.validation.config import Tuning
from pwml.validation.recipe import Recipe


def search_space(model: ModelKind, tuning: Tuning) -> Space:
    """Return what is searched, having checked that the model takes it."""
    space, known = tuning.space or model.space, model.settings()
    if not space:
        raise InputError(f"To tune {model.kind}, name its parameters in tuning.space.")
    for name, values in space.items():
        if name not in known:
            raise unknown_name(f"setting of {model.kind} in tuning.space", name, known)
        for value in [values.low, values.high] if isinstance(values, Range) else values:
            try:
                model.with_settings({name: value})
            except ValidationError as error:
                problem = error.errors()[-1]["msg"]
                raise InputError(f"tuning.space: {name} cannot be {value!r}. {problem}.") from error
    return space


def _suggest(trial: Any, model: ModelKind, name: str, values: Range | list[Choice]) -> Choice:
    if not isinstance(values, Range):
        choice = trial.suggest_categorical(name, values)
    elif model.is_count(name, values):
        choice = trial.suggest_int(name, int(values.low), int(values.high), log=values.log)
    else:
        choice = trial.suggest_float(name, values.low, values.high, log=values.log)
    return cast(Choice, choice)


class Tuned(NamedTuple):
    """The recipe with the settings of the best inner AUC, those settings, and every trial."""

    recipe: Recipe
    settings: dict[str, Choice]
    trials: pd.DataFrame


def tune(recipe: Recipe, tuning: Tuning, table: pd.DataFrame, labels: Any, groups: Codes) -> Tuned:
    """Search the model's settings by inner cross-validation."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    space = search_space(recipe.model, tuning)
    inner = InnerCV(
        table.to_numpy(),
        labels,
        groups,
        folds=tuning.folds,
        resampler=recipe.resampler(),
        seed=recipe.seed,
        names=list(table),
    )

    def inner_auc(settings: dict[str, Choice]) -> float:
        candidate = replace(recipe, model=recipe.model.with_settings(settings))
        return inner.auc(candidate.estimator(), range(table.shape[1]))

    auc_of = kept(inner_auc, "trial", recipe, tuning, table, labels, groups)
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
            known[key] = auc_of(settings)
        study.tell(trial, known[key])
        tried.append(settings)
        aucs.append(known[key])

    best = aucs.index(max(aucs))
    trials = pd.DataFrame({"trial": range(len(aucs)), "auc": aucs})
    trials["best"] = trials["trial"] == best
    trials = trials.join(pd.DataFrame(tried).add_prefix("param_"))
    model = recipe.model.with_settings(tried[best])
    return Tuned(replace(recipe, model=model), tried[best], trials)
