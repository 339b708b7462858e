"""The survival study: a nested estimate of performance, then a Cox model on all subjects.

docs/survival.md lists its metrics and tables.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.follow_up import had_event
from pwml.cohorts.visits import keep_visits
from pwml.errors import InputError
from pwml.models.kinds.cox import Cox
from pwml.reporting.result import Result
from pwml.stats.clinical.sample_size import subjects_for_events
from pwml.stats.roc import Codes
from pwml.stats.survival.follow_up import FollowUp, median_follow_up
from pwml.studies.one_cohort import prepare_cohort
from pwml.studies.study import Prepared
from pwml.studies.survival.config import SurvivalConfig
from pwml.studies.survival.outcome import Followed, followed, followed_test
from pwml.studies.survival.tables import hazard_ratios, risk_tables
from pwml.studies.survival.validate import Method, clauses, cross_validate, external_test
from pwml.validation.baselines import rival_tables
from pwml.validation.checks import check_columns
from pwml.validation.config import Validation
from pwml.validation.cross_validation import selection_frequency
from pwml.validation.external import column_notes
from pwml.validation.scoring import plain
from pwml.validation.splits import Split, make_splits, splits_digest

FEWEST_EVENTS = 5  # our choice: one to hold out, and the rest to tune a penalty on
FEWEST_GROUPS = 3
_UNSCORED = "Its signal or values are a training subject's."


def prepare(config: SurvivalConfig, base: Path) -> Prepared[SurvivalConfig]:
    """Check the study's inputs, and return its work."""
    return prepare_cohort(config, base, check, run, (config.test_cohort, config.test_table))


def check(
    config: SurvivalConfig, labels: pd.Series, groups: Codes, n_features: int | None
) -> list[str]:
    """Refuse a study that cannot be validated; return what is adapted."""
    event = had_event(labels, config.positive)
    notices = _plan_splits(config, event, groups)[1]
    columns = (n_features or 0) + len(config.covariates)
    plain_model = config.model == Cox(penalty=0) and not (config.selection or config.visits)
    if plain_model and columns >= event.sum():
        raise InputError(
            f"Too few events for a plain Cox model: {event.sum()} for {columns} columns. Leave "
            "`penalty` out to tune a ridge, or use fewer features."
        )
    return notices


def _plan_splits(
    config: SurvivalConfig, event: np.ndarray, groups: Codes
) -> tuple[list[Split], list[str]]:
    holding = len(set(groups[event]))
    if event.sum() < FEWEST_EVENTS:
        raise InputError(
            f"Too few events: {event.sum()} of {len(event)} subjects have {config.event!r}, and a "
            f"validated model needs at least {FEWEST_EVENTS}. Add subjects or follow-up, and "
            "check `positive`."
        )
    if holding < FEWEST_GROUPS:
        raise InputError(
            f"Too few groups: the events are in {holding}, and this validation needs "
            f"{FEWEST_GROUPS}. Use a finer groups column."
        )
    validation, notices = config.validation, []
    if validation.kind in ("loo", "leave_pair_out"):
        notices.append(
            f"Using kfold instead of {validation.kind}: C compares subjects who were held out "
            "together, and of whom one is known to have had the event first."
        )
        validation = Validation()
    if validation.kind == "kfold":
        folds = min(validation.folds, holding, max(2, len(event) // 3))
        if folds < validation.folds:
            notices.append(
                f"Using {folds} folds instead of {validation.folds}: each needs an event and "
                f"others to compare it with, and there are {event.sum()} events in {holding} "
                f"independent groups, among {len(event)} subjects."
            )
        validation = validation.model_copy(update={"folds": folds})
    # A handful of censored subjects is no class that every fold must have.
    strata = event * (len(set(groups[~event])) >= validation.folds)
    splits = make_splits(validation, strata.astype(np.int64), groups, config.seed)
    if any(event[split.held_out].sum() == event.sum() for split in splits):
        raise InputError("Holding some groups out leaves no event to learn from. Use fewer folds.")
    return splits, notices


def _check_horizon(config: SurvivalConfig, follow_up: FollowUp) -> None:
    if (horizon := config.horizon) is None:
        return
    known = follow_up.until(horizon)
    if not known.events or not (~known.event & (follow_up.time >= horizon)).any():
        raise InputError(
            f"A horizon of {horizon:g} needs events before it, and subjects still followed at it. "
            f"In {config.time!r}, the first event is at {follow_up.time[follow_up.event].min():g} "
            f"and follow-up ends at {follow_up.time.max():g}. Give it in the same unit."
        )


def run(
    config: SurvivalConfig, data: Dataset, test: Dataset | None = None
) -> Result[SurvivalConfig]:
    """Validate the pipeline on `data`, fit it on all of `data`, and score `test` with it."""
    data = keep_visits(data, config.visits)
    method, sample = Method.of(config), followed(data, config)
    splits, notes = _plan_splits(config, sample.follow_up.event, sample.groups)
    _check_horizon(config, sample.follow_up)
    notes += check_columns(method.forced, sample)
    if test:
        test = keep_visits(test, config.visits)
        aligned, test_notes = followed_test(sample, data, test, config)

    nested, final = cross_validate(method, sample, splits, "Folds"), method.fit(sample)
    model = final["model"]
    notes += nested.notes + [f"On all subjects, {clause}." for clause in clauses(final)]
    ratios = hazard_ratios(final, sample, data.covariates)
    metrics = nested.metrics | _design(config, sample, splits)
    metrics |= {"selected": model.selected_, "penalty": model.penalty_}
    metrics |= {"separation": model.separated_, "proportional_p": plain(ratios.proportional_p)}
    tables = {"predictions": nested.predictions, "folds": nested.folds()}
    tables |= {"hazard_ratios": ratios.table} | risk_tables(nested.predictions, config.horizon)
    if config.selection or config.model.chooses_columns:
        chosen = [part.selected for part in nested.parts]
        tables["selection_frequency"] = selection_frequency(chosen, model.selected_)
    if config.model.chooses_columns:
        path = {"move": ["start", *model.moves_], "criterion": model.criterion_path_}
        tables["stepwise_path"] = pd.DataFrame(path).reset_index(names="step")
    for name, rival in rival_tables(data).items():
        scores, metrics[name] = nested.against(rival)
        tables[f"{name}_predictions"] = scores.predictions

    datasets = {data.name: data}
    if test:
        external = external_test(final, method, aligned)
        metrics["test"] = external.metrics | _follow_up(aligned)
        notes += test_notes + column_notes(final["prepare"], model.selected_, aligned, test.name)
        tested = {"predictions": external.predictions}
        tested |= risk_tables(external.predictions, config.horizon)
        tables |= {f"test_{name}": table for name, table in tested.items()}
        test = test.without(~test.frame["subject"].isin(aligned.subjects), _UNSCORED)
        datasets[test.name if test.name != data.name else f"{test.name} (test)"] = test
    return Result(config, metrics, tables, datasets, notes, final)


def _follow_up(sample: Followed) -> dict[str, Any]:
    return {
        "median_follow_up": plain(median_follow_up(sample.follow_up)),
        "longest_follow_up": float(sample.time.max()),
    }


def _design(config: SurvivalConfig, sample: Followed, splits: list[Split]) -> dict[str, Any]:
    swapped = config.validation.kind in ("loo", "leave_pair_out")
    return _follow_up(sample) | {
        "horizon": config.horizon,
        "groups": len(set(sample.groups)),
        "features": sample.frame.shape[1],
        "subjects_needed": subjects_for_events(sample.frame.shape[1], float(sample.y.mean())),
        "model": config.model.kind,
        "validation": "kfold" if swapped else config.validation.kind,
        "folds": max(split.fold for split in splits) + 1,
        "repeats": config.validation.repeats,
        "splits_hash": splits_digest(splits, sample.subjects),
    }
