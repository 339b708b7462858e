"""The comparison: feature sets x models x cohorts. docs/compare.md lists its metrics and tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.listing import list_sheet, list_table, lists_records
from pwml.cohorts.visits import keep_visits
from pwml.errors import InputError, listed, warn
from pwml.io.sheets.subjects import match_label
from pwml.reporting.result import Child, Result
from pwml.reporting.wording import file_name
from pwml.stats.performance.estimate import columns_of
from pwml.studies.compare.arms import Arm, run_arms
from pwml.studies.compare.cohorts import all_features, by_event, share, shared_labels
from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.differences import arm_differences, control_differences
from pwml.studies.compare.feature_sets import FeatureSets
from pwml.studies.compare.guards import guard
from pwml.studies.compare.shift import cohort_prediction, feature_shift
from pwml.studies.study import Prepared
from pwml.support.cache import Cache
from pwml.validation.analyses.requested import check_analyses
from pwml.validation.checks import check_columns, check_design, plan_study
from pwml.validation.evaluation import matched_sample
from pwml.validation.outcomes.classes import positive_class
from pwml.validation.outcomes.survival import EVENT
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.splits import SplitPlan, splits_digest

ARM_COLUMNS = ["train", "test", "feature_set", "model"]


@dataclass(repr=False, kw_only=True)
class Comparison(Result[CompareConfig]):
    """A comparison's result with its figures in typed form, which its report is written from."""

    arms: list[Arm]
    plans: dict[str, SplitPlan]


def prepare(config: CompareConfig, base: Path) -> Prepared[CompareConfig]:
    """Check the study's inputs, and return its work."""
    listings = {
        name: list_table(path, config, name)
        if name in config.tables or not lists_records(path)
        else list_sheet(path, config, name)
        for name, path in config.sources.items()
    }
    sets = FeatureSets.of(config, listings.values(), base)
    config = config.model_copy(update={"feature_sets": sets.specs})
    notices = check(config, {name: listing.data for name, listing in listings.items()})
    warn(*notices)

    def compute(cache: Cache) -> Result[CompareConfig]:
        data = {
            (cohort, name): one
            for cohort, listing in listings.items()
            for name, one in sets.datasets(listing, cache).items()
        }
        result = run(config, data)
        warn(*(note for note in result.notes if note not in notices))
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
    for (a, sheet), (b, other) in combinations(config.sources.items(), 2):
        if sheet.resolve() == other.resolve():
            raise InputError(
                f"The cohorts {a!r} and {b!r} are one sheet, so the same signal would be on both "
                "sides. Keep one: a single cohort is compared by cross-validation."
            )
        if f"{a}+{b}" in config.sources:
            raise InputError(f"'{a}+{b}' is the name of two cohorts pooled. Rename that cohort.")
    cohorts = {name: by_event(data, config) for name, data in cohorts.items()}
    labels = {name: data.frame[data.label] for name, data in cohorts.items()}
    spelling, notices = shared_labels(config, labels)
    common = {cohort: labels[cohort].map(spelling[cohort]) for cohort in cohorts}
    config = _with_positive(config, pd.concat(common.values()))
    for cohort, data in cohorts.items():
        data = replace(data, frame=data.frame.assign(**{data.label: common[cohort]}), features=[])
        with _naming(cohort):
            for model in config.named_models.values():
                kept = data.without(common[cohort].isna(), "")
                found = check_design(config, kept, Recipe.of(config, model))
                notices += [f"In the cohort {cohort!r}: {notice}" for notice in found]
    return list(dict.fromkeys(notices))


def run(config: CompareConfig, data: Mapping[tuple[str, str], Dataset]) -> Result[CompareConfig]:
    """Run every arm on `data`, which is keyed by cohort and feature set."""
    data = {key: by_event(keep_visits(one, config.visits), config) for key, one in data.items()}
    shared, matching = share(config, data), {}
    first = next(iter(shared.data.values()))
    settled = _with_positive(config, pd.concat(one.frame[one.label] for one in first.values()))
    for own in shared.data.values():
        for cohort, one in own.items():
            own[cohort], matching[cohort] = matched_sample(settled, one)
    cohorts = {
        cohort: all_features({name: own[cohort] for name, own in shared.data.items()})
        for cohort in config.sources
    }
    plans, notes = _plan(settled, cohorts)
    notes += guard(settled, shared)

    arms = run_arms(settled, shared.data)
    tables = _arm_tables(arms) | _stacked({(c,): own for c, own in matching.items()}, ["cohort"])
    if len(shared.dropped):
        tables["dropped_features"] = shared.dropped
    metrics = _design(settled, cohorts, plans) | {
        "arms": sum(not arm.control for arm in arms),
        "features": {
            name: len(next(iter(own.values())).features) for name, own in shared.data.items()
        },
    }
    if len(cohorts) > 1:
        tables["feature_shift"] = feature_shift(cohorts)
        probe = tables["cohort_prediction"] = cohort_prediction(shared.data, config.seed)
        metrics["cohort_auc"] = dict(zip(probe["feature_set"], probe["auc"].tolist(), strict=True))
    notes = list(dict.fromkeys(shared.notes + notes + _arm_notes(arms)))
    return Comparison(config, metrics, tables, cohorts, notes, arms=arms, plans=plans)


@contextmanager
def _naming(cohort: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In the cohort {cohort!r}: {error}") from error


def _with_positive(config: CompareConfig, labels: pd.Series) -> CompareConfig:
    """Settle the positive class once: the rarer class of one cohort need not be another's."""
    asked = EVENT if config.time else config.positive
    for name, others in config.spellings.items():
        if asked is not None and match_label(asked, others):
            asked = name
    return config.model_copy(update={"positive": positive_class(labels.dropna(), asked)})


def _plan(
    config: CompareConfig, cohorts: Mapping[str, Dataset]
) -> tuple[dict[str, SplitPlan], list[str]]:
    """Return each cohort's splits, which depend on neither the model nor the features."""
    plans, notes = {}, []
    for cohort, data in cohorts.items():
        with _naming(cohort):
            for model in config.named_models.values():
                sample, plans[cohort], found = plan_study(config, Recipe.of(config, model), data)
            found += check_columns(config.forced, sample)
            check_analyses(config, sample, data)
        notes += [f"In the cohort {cohort!r}: {note}" for note in found]
    return plans, notes


def _arm_tables(arms: list[Arm]) -> dict[str, pd.DataFrame]:
    rows = [
        arm.names
        | {"protocol": arm.protocol, "control": arm.control, "fitted": arm.fitted.kind}
        | {key: one for key, one in arm.analysed.as_json().items() if not isinstance(one, dict)}
        for arm in arms
    ]
    metrics, metric = pd.DataFrame(rows), arms[0].validated.sample.outcome.metric
    own = {
        tuple(arm.names.values()): {"predictions": arm.validated.table} | arm.analysed.tables
        for arm in arms
    }
    tables = {
        "comparison": metrics[ARM_COLUMNS + columns_of(metric)],
        "arm_metrics": metrics,
        "arm_differences": arm_differences(arms),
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


def _design(
    config: CompareConfig, cohorts: Mapping[str, Dataset], plans: Mapping[str, SplitPlan]
) -> dict[str, Any]:
    samples = {name: Sample.of(data, config) for name, data in cohorts.items()}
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
        "repeats": config.validation.repeats,
    }


def _arm_notes(arms: list[Arm]) -> list[str]:
    """Return each note once, with the arms that it is about."""
    about = defaultdict(list)
    for arm in arms:
        for note in [] if arm.control else arm.validated.notes:
            about[note].append(f"{arm.feature_set} with {arm.model}, {arm.train} to {arm.test}")
    return [f"{note.rstrip('.')} ({listed(names, 3)})." for note, names in about.items()]
