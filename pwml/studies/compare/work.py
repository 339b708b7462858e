"""The comparison study: feature sets x models x cohorts.

Metrics:
    subjects: in all cohorts. cohorts: by cohort, its `subjects`, `class_counts`, `folds` and
    `splits_hash`. classes, positive, validation, repeats: the design. arms: their number.
    features: by feature set, the columns that the cohorts share.
    cohort_auc: by feature set, how well it tells the cohorts apart.
    There is no single `auc`: the best of many arms is optimistic.

Tables:
    comparison: train, test, feature_set, model, auc, auc_low, auc_high. `train` = `test` is
        cross-validation; with one cohort left out, `train` joins the others' names with `+`.
        The controls are the feature sets `(recording only)` and `<set> (twin)`.
    arm_metrics: the same rows with `protocol`, `control`, `fitted` (the kind of model, which
        for a `baseline` is the best that was tried), `subjects` and every metric.
    arm_differences: every two arms on the same subjects, controls apart, with `p` and `p_holm`.
    control_differences: each arm less each of its controls.
    predictions: the arm, then subject, label, repeat, fold, p_<class>.
    dropped_features, feature_shift, cohort_prediction: what the cohorts do not share.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.listing import list_sheet, list_table, lists_records
from pwml.errors import InputError, listed, warn
from pwml.io.sheets.subjects import match_label
from pwml.reporting.result import Child, Result
from pwml.reporting.wording import file_name
from pwml.stats.roc import Codes
from pwml.studies.compare.cohorts import (
    all_features,
    share,
    shared_labels,
)
from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.controls import control_differences
from pwml.studies.compare.feature_sets import FeatureSets
from pwml.studies.compare.grid import Grid
from pwml.studies.compare.guards import guard
from pwml.studies.compare.pairs import Arm, paired_differences
from pwml.studies.compare.shift import cohort_prediction, feature_shift
from pwml.studies.study import Prepared
from pwml.support.cache import Cache
from pwml.validation.checks import check_columns, check_learning, plan_splits
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample, positive_class
from pwml.validation.splits import Split, splits_digest

COMPARISON_COLUMNS = ["train", "test", "feature_set", "model", "auc", "auc_low", "auc_high"]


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
    labels = {name: listing.labels for name, listing in listings.items()}
    notices = check(config, labels, {name: one.data.groups for name, one in listings.items()})
    warn(*notices)

    def compute(cache: Cache) -> Result[CompareConfig]:
        data = {
            (cohort, name): one
            for cohort, listing in listings.items()
            for name, one in sets.datasets(listing, cache).items()
        }
        result = run(config, data, cache)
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
            {key: arm.pop(key) for key in COMPARISON_COLUMNS[:4]},
            arm,
        )
        for arm in result.tables["comparison"].to_dict("records")
    ]


def check(
    config: CompareConfig, labels: Mapping[str, pd.Series], groups: Mapping[str, Codes]
) -> list[str]:
    """Refuse a comparison that cannot be made; return what is adapted, and if it takes hours."""
    for (a, sheet), (b, other) in combinations(config.sources.items(), 2):
        if sheet.resolve() == other.resolve():
            raise InputError(
                f"The cohorts {a!r} and {b!r} are one sheet, so the same signal would be on both "
                "sides. Keep one: a single cohort is compared by cross-validation."
            )
        if f"{a}+{b}" in config.sources:
            raise InputError(f"'{a}+{b}' is the name of two cohorts pooled. Rename that cohort.")
    spelling, notices = shared_labels(config, labels)
    common = {cohort: labels[cohort].map(spelling[cohort]) for cohort in config.sources}
    config = _with_positive(config, pd.concat(common.values()))
    for cohort, column in common.items():
        with _naming(cohort):
            for model in config.named_models.values():
                found = check_learning(config, column, groups[cohort], None, model)
                notices += [f"In the cohort {cohort!r}: {notice}" for notice in found]
    return list(dict.fromkeys(notices))


def run(
    config: CompareConfig, data: Mapping[tuple[str, str], Dataset], cache: Cache
) -> Result[CompareConfig]:
    """Run every arm on `data`, which is keyed by cohort and feature set."""
    shared = share(config, data)
    cohorts = {
        cohort: all_features({name: own[cohort] for name, own in shared.data.items()})
        for cohort in config.sources
    }
    labels = pd.concat([one.frame[config.label] for one in cohorts.values()])
    settled = _with_positive(config, labels)
    splits, notes = _plan(settled, cohorts)
    notes += guard(settled, shared)

    grid = Grid(settled, shared.data, splits, cache)
    arms, controls = grid.arms(), grid.controls()
    tables = _arm_tables(arms, controls)
    if controls:
        beside = [grid.beside_controls(arm) for arm in arms]
        tables["control_differences"] = control_differences(beside, controls)
    if len(shared.dropped):
        tables["dropped_features"] = shared.dropped
    metrics = _design(settled, cohorts, splits) | {
        "arms": len(arms),
        "features": {
            name: len(next(iter(own.values())).features) for name, own in shared.data.items()
        },
    }
    if len(cohorts) > 1:
        tables["feature_shift"] = feature_shift(cohorts)
        probe = tables["cohort_prediction"] = cohort_prediction(shared.data, config.seed, cache)
        metrics["cohort_auc"] = dict(zip(probe["feature_set"], probe["auc"].tolist(), strict=True))
    notes = list(dict.fromkeys(shared.notes + notes + _arm_notes(arms)))
    return Result(config, metrics, tables, cohorts, notes)


@contextmanager
def _naming(cohort: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In the cohort {cohort!r}: {error}") from error


def _with_positive(config: CompareConfig, labels: pd.Series) -> CompareConfig:
    """Settle the positive class once: the rarer class of one cohort need not be another's."""
    asked = config.positive
    for name, others in config.spellings.items():
        if asked is not None and match_label(asked, others):
            asked = name
    return config.model_copy(update={"positive": positive_class(labels.dropna(), asked)})


def _plan(
    config: CompareConfig, cohorts: Mapping[str, Dataset]
) -> tuple[dict[str, list[Split]], list[str]]:
    """Return each cohort's splits, which depend on neither the model nor the features."""
    splits, notes = {}, []
    for cohort, data in cohorts.items():
        with _naming(cohort):
            for model in config.named_models.values():
                recipe = Recipe.of(config, model)
                splits[cohort], found = plan_splits(
                    config, recipe, data.frame[data.label], data.groups
                )
            sample = Sample.of(data, config.positive)
            found += check_columns(recipe.forced, sample)
        notes += [f"In the cohort {cohort!r}: {note}" for note in found]
    return splits, notes


def _arm_tables(real: list[Arm], controls: list[Arm]) -> dict[str, pd.DataFrame]:
    routes = list(dict.fromkeys((arm.train, arm.test) for arm in real))
    names = {arm.feature_set for arm in controls}
    arms = sorted(real + controls, key=lambda arm: routes.index((arm.train, arm.test)))
    real = [arm for arm in arms if arm.feature_set not in names]
    rows = [
        arm.names
        | {"protocol": arm.protocol, "control": arm.feature_set in names, "fitted": arm.fitted}
        | arm.scores.metrics
        for arm in arms
    ]
    metrics = pd.DataFrame(rows).drop(columns="class_counts")
    predictions = pd.concat(
        {tuple(arm.names.values()): arm.scores.predictions for arm in arms},
        names=list(arms[0].names),
    )
    return {
        "comparison": metrics[COMPARISON_COLUMNS],
        "arm_metrics": metrics,
        "arm_differences": paired_differences(real),
        "predictions": predictions.droplevel(-1).reset_index(),
    }


def _design(
    config: CompareConfig, cohorts: Mapping[str, Dataset], splits: Mapping[str, list[Split]]
) -> dict[str, Any]:
    each = {
        name: {
            "subjects": len(data.frame),
            "class_counts": data.frame[data.label].value_counts().sort_index().to_dict(),
            "folds": max(split.fold for split in splits[name]) + 1,
            "splits_hash": splits_digest(splits[name], data.frame["subject"].tolist()),
        }
        for name, data in cohorts.items()
    }
    return {
        "subjects": sum(len(data.frame) for data in cohorts.values()),
        "cohorts": each,
        "classes": list(next(iter(each.values()))["class_counts"]),
        "positive": config.positive,
        "validation": config.validation.kind,
        "repeats": config.validation.repeats,
    }


def _arm_notes(arms: list[Arm]) -> list[str]:
    """Return each note once, with the arms that it is about."""
    about = defaultdict(list)
    for arm in arms:
        for note in arm.scores.notes:
            about[note].append(f"{arm.feature_set} with {arm.model}, {arm.train} to {arm.test}")
    return [f"{note.rstrip('.')} ({listed(names, 3)})." for note, names in about.items()]
