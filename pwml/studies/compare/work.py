"""The comparison: feature sets x models x cohorts. docs/compare.md lists its metrics and tables."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pwml.cohorts.assembly import warn_of_notes
from pwml.cohorts.dataset import Dataset, by_cohort
from pwml.cohorts.visits import keep_visits
from pwml.errors import InputError, PwmlWarning, listed, warn
from pwml.features.plan import FeaturePlan
from pwml.reporting.result import Child, Result, Training
from pwml.reporting.wording import file_name
from pwml.stats.performance.estimate import UNKNOWN, columns_of, flat
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.arms import COVARIATES_ONLY, Arm, run_arms
from pwml.studies.compare.cohorts import BySet, SharedData, pooled, share
from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.differences import arm_differences, control_differences
from pwml.studies.compare.feature_sets import FeatureSets
from pwml.studies.compare.guards import guard
from pwml.studies.compare.labels import by_event, respelled, shared_labels, with_positive
from pwml.studies.compare.leaderboard import Leaderboard, leaderboard
from pwml.studies.compare.shift import cohort_prediction, feature_shift
from pwml.studies.compare.sources import list_cohorts
from pwml.studies.study import Prepared
from pwml.support.cache import Cache
from pwml.validation.analyses.null_bounds import NullBounds, null_bounds
from pwml.validation.analyses.requested import check_analyses
from pwml.validation.associations import Answers, answer
from pwml.validation.checks import check_columns, check_design, plan_study
from pwml.validation.evaluation import design_columns
from pwml.validation.outcomes import outcome_of
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.splits import SplitPlan, splits_digest

ARM_COLUMNS = ["train", "test", "feature_set", "model"]


@dataclass(repr=False, kw_only=True)
class Comparison(Result[CompareConfig]):
    """A comparison's result with its figures in typed form, which its report is written from.

    Attributes:
        answers: Of the features of all sets together, in all cohorts.
        uncut: With `by`, the one cohort with those who were excluded before it was cut.
    """

    arms: list[Arm]
    plans: dict[str, SplitPlan]
    board: Leaderboard
    answers: Answers
    bounds: NullBounds | None
    uncut: Dataset | None = None


def prepare(config: CompareConfig, base: Path) -> Prepared[CompareConfig]:
    """Check the study's inputs, and return its work."""
    listings, uncut = list_cohorts(config)
    if uncut:
        warn_of_notes(uncut)
    sets = FeatureSets.of(config, listings.values(), base)
    config = config.model_copy(update={"feature_sets": sets.specs})
    notices = check(config, {name: listing.data for name, listing in listings.items()})
    warn(*notices)

    def compute(cache: Cache) -> Result[CompareConfig]:
        measured = {cohort: sets.datasets(listing, cache) for cohort, listing in listings.items()}
        by_set = {name: {c: own[name] for c, own in measured.items()} for name in sets.specs}
        result = run(config, by_set, sets.plans)
        warn(*(note for note in result.notes if note not in notices))
        if uncut:
            lost = {name: data.excluded for name, data in result.datasets.items()}
            result.tables["excluded"] = by_cohort({"": uncut.excluded} | lost)
            result.uncut, result.notes = uncut, uncut.notes + result.notes
        return result

    return Prepared(config, compute)


def features_file(position: int, cohort: str) -> str:
    """Return where a cohort's features are written."""
    return f"tables/features_{position + 1}_{file_name(cohort)}.csv"


def arm_runs(result: Result[CompareConfig]) -> list[Child]:
    """Return an MLflow run for each arm."""
    return [
        Child(
            f"{arm['feature_set']}, {arm['model']}: {arm['train']} to {arm['test']}",
            {key: arm.pop(key) for key in ARM_COLUMNS},
            arm,
        )
        for arm in result.tables["comparison"].to_dict("records")
    ]


def check(config: CompareConfig, cohorts: Mapping[str, Dataset]) -> list[str]:
    """Refuse a comparison that cannot be made; return what is adapted, and if it takes hours."""
    for a, b in combinations(cohorts, 2):
        if f"{a}+{b}" in cohorts:
            raise InputError(f"'{a}+{b}' is the name of two cohorts pooled. Rename that cohort.")
    cohorts = {name: by_event(data, config) for name, data in cohorts.items()}
    labels = {name: data.frame[data.label] for name, data in cohorts.items()}
    spelling, notices = shared_labels(config, labels)
    cohorts = {name: respelled(data, spelling[name]) for name, data in cohorts.items()}
    config = with_positive(config, cohorts)
    for cohort, data in cohorts.items():
        with _naming(cohort):
            for model in config.named_models.values():
                found = check_design(config, replace(data, features=[]), Recipe.of(config, model))
                notices += [f"In the cohort {cohort!r}: {notice}" for notice in found]
    return list(dict.fromkeys(notices))


def run(
    config: CompareConfig, measured: BySet, measuring: Mapping[str, FeaturePlan] | None = None
) -> Comparison:
    """Run and rank every arm, and fit the winner on all cohorts.

    Args:
        measured: By feature set, then by cohort.
        measuring: What measures each set in new ECGs.
    """

    def narrowed(data: Dataset) -> Dataset:
        return by_event(keep_visits(data, config.visits if data.features else []), config)

    shared = share(
        config, {n: {c: narrowed(d) for c, d in own.items()} for n, own in measured.items()}
    )
    plans, notes = _plan(shared)
    notes += _drop_sparse_sets(shared) + guard(shared)
    arms, cohorts = run_arms(shared), shared.cohorts
    by_set = {name: _answers(shared, own) for name, own in shared.by_set.items()}
    board, answers = (
        leaderboard(arms, shared.coverage, by_set, config.seed),
        _answers(shared, cohorts),
    )

    tables = {"leaderboard": board.table(), "coverage": shared.coverage} | _arm_tables(arms, board)
    tables |= _stacked({(name,): one.tables() for name, one in by_set.items()}, ["feature_set"])
    tables |= _stacked({(name,): own for name, own in shared.matching.items()}, ["cohort"])
    losses = {"unmeasured": shared.unmeasured, "dropped_features": shared.dropped}
    tables |= {name: table for name, table in losses.items() if len(table)}
    metrics = board.ranking.as_json() | _design(shared, plans) | {"tests": answers.as_json()}
    baseline = np.fmax(board.winner.baselines.get("covariates_only", UNKNOWN).value, CHANCE_AUC)
    if bounds := null_bounds(answers.features, baseline, board.ranking.corrected.less(baseline)):
        metrics["null_result"] = flat(bounds)
    metrics["arms"] = sum(not arm.control for arm in arms)
    metrics["feature_sets"] = {name: {"tests": one.as_json()} for name, one in by_set.items()}
    if len(cohorts) > 1:
        tables["feature_shift"] = feature_shift(cohorts)
        probe = tables["cohort_prediction"] = cohort_prediction(shared.by_set, config.seed)
        metrics["cohort_auc"] = dict(zip(probe["feature_set"], probe["auc"].tolist(), strict=True))

    feature_set, model = board.winner.key
    everyone = pooled(list(shared.by_set[feature_set].values()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PwmlWarning)  # separation is among its notes
        recipe = Recipe.of(config, config.named_models[model])
        final = Sample.of(everyone, shared.config).fit(recipe)
    notes += [f"In fitting the winner on all subjects, {note}." for note in final.notes]
    return Comparison(
        config,
        metrics | {"feature_set": feature_set, "model": model, "selected": final.selected},
        tables,
        cohorts,
        list(dict.fromkeys(shared.notes + notes + _arm_notes(arms))),
        final.pipeline,
        training=Training(everyone, (measuring or {}).get(feature_set), final.selected),
        arms=arms,
        plans=plans,
        board=board,
        answers=answers,
        bounds=bounds,
    )


@contextmanager
def _naming(cohort: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In the cohort {cohort!r}: {error}") from error


def _plan(shared: SharedData) -> tuple[dict[str, SplitPlan], list[str]]:
    """Return each cohort's splits: those of every arm that can measure all its subjects."""
    config, plans, notes = shared.config, {}, []
    for cohort, data in shared.cohorts.items():
        with _naming(cohort):
            for model in config.named_models.values():
                sample, plans[cohort], found = plan_study(config, Recipe.of(config, model), data)
            found += check_columns(config.forced, sample)
            check_analyses(config, sample, data)
        notes += [f"In the cohort {cohort!r}: {note}" for note in found]
    return plans, notes


def _drop_sparse_sets(shared: SharedData) -> list[str]:
    """Take out of `shared.by_set` the sets that measure too few subjects, and say why."""
    config, notes = shared.config, []
    for name, own in list(shared.by_set.items()):
        try:
            for cohort, data in own.items():
                with _naming(cohort):
                    for model in config.named_models.values():
                        sample = plan_study(config, Recipe.of(config, model), data)[0]
                    if sample.outcome.classes != outcome_of(shared.cohorts[cohort], config).classes:
                        raise InputError("It measures no subject of some class.")
        except InputError as error:
            del shared.by_set[name]
            notes.append(f"The feature set {name!r} measures too few, and is dropped. {error}")
    if not shared.by_set:
        raise InputError(" ".join(notes))
    return notes


def _answers(shared: SharedData, cohorts: Mapping[str, Dataset]) -> Answers:
    """Test the cohorts together, allowing for which one a subject is in."""
    config, given, sets = shared.config, [], []
    for name, data in cohorts.items():
        columns, own = design_columns(config, data, shared.matching[name])
        given.append(columns.assign(**{"the cohort": name}) if len(cohorts) > 1 else columns)
        sets.append(None if own is None else f"{name}/" + own.astype(str))
    everyone, allowed = pooled(list(cohorts.values())), pd.concat(given, ignore_index=True)
    strata = pd.concat(sets, ignore_index=True) if config.match else None
    return answer(everyone, outcome_of(everyone, config), config.seed, allowed, strata)


def _arm_tables(arms: list[Arm], board: Leaderboard) -> dict[str, pd.DataFrame]:
    rows = [
        arm.names
        | {"protocol": arm.protocol, "control": arm.control, "fitted": arm.fitted.kind}
        | {key: one for key, one in arm.analysed.as_json().items() if not isinstance(one, dict)}
        for arm in arms
    ]
    metrics, metric = pd.DataFrame(rows), board.ranking.metric
    own = {
        tuple(arm.names.values()): {"predictions": arm.validated.table} | arm.analysed.tables
        for arm in arms
    }
    tables = {
        "comparison": metrics[ARM_COLUMNS + columns_of(metric)],
        "arm_metrics": metrics,
        "arm_differences": arm_differences(arms, board.winner.key),
    }
    if any(arm.control for arm in arms):
        tables["control_differences"] = control_differences(arms)
    return tables | _stacked(own, ARM_COLUMNS)


def _stacked(
    parts: Mapping[tuple[str, ...], Mapping[str, pd.DataFrame]], keys: list[str]
) -> dict[str, pd.DataFrame]:
    """Join the parts' tables of one name, with `keys` as their first columns."""
    return {
        name: pd.concat({key: own[name] for key, own in parts.items() if name in own}, names=keys)
        .droplevel(-1)
        .reset_index()
        for name in dict.fromkeys(name for own in parts.values() for name in own)
    }


def _design(shared: SharedData, plans: Mapping[str, SplitPlan]) -> dict[str, Any]:
    config = shared.config
    samples = {name: Sample.of(data, config) for name, data in shared.cohorts.items()}
    widths = {name: len(next(iter(own.values())).features) for name, own in shared.by_set.items()}
    each = {
        name: {"subjects": len(sample), **sample.outcome.counts(), "folds": plans[name].folds}
        | {"splits_hash": splits_digest(plans[name].splits, sample.subjects)}
        for name, sample in samples.items()
    }
    return {
        "subjects": sum(map(len, samples.values())),
        "cohorts": each,
        "classes": next(iter(samples.values())).outcome.classes,
        "positive": config.positive,
        "validation": next(iter(plans.values())).kind,
        "features": widths | ({COVARIATES_ONLY: 0} if config.covariates else {}),
        "repeats": config.validation.repeats,
    }


def _arm_notes(arms: list[Arm]) -> list[str]:
    """Return each note once, with the arms that it is about."""
    about = defaultdict(list)
    for arm in arms:
        for note in [] if arm.control else arm.validated.notes:
            about[note].append(f"{arm.feature_set} with {arm.model}, {arm.train} to {arm.test}")
    return [f"{note.rstrip('.')} ({listed(names, 3)})." for note, names in about.items()]
