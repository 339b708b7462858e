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
    arm_metrics: the same rows with `protocol`, `control`, `subjects` and every metric.
    arm_differences: every two arms on the same subjects, controls apart, with `p` and `p_holm`.
    control_differences: each arm less each of its controls.
    predictions: the arm, then subject, label, repeat, fold, p_<class>.
    dropped_features, feature_shift, cohort_prediction: what the cohorts do not share.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from pwml._cache import Cache
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.listing import list_sheet, list_table, lists_records
from pwml.errors import InputError, listed, warn
from pwml.io.sheets.subjects import match_label
from pwml.models.kinds.logistic import Logistic
from pwml.reporting.result import Child, Result
from pwml.reporting.wording import file_name
from pwml.stats.roc import Codes
from pwml.studies.compare.arms import Job, validate_across, validate_within
from pwml.studies.compare.cohorts import (
    COVARIATES_ONLY,
    all_features,
    pooled,
    share,
    shared_labels,
)
from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.controls import RECORDING_ONLY, BySet, control_data, control_differences
from pwml.studies.compare.feature_sets import FeatureSets
from pwml.studies.compare.guards import guard
from pwml.studies.compare.pairs import Arm, paired_differences
from pwml.studies.compare.shift import cohort_prediction, feature_shift
from pwml.studies.study import Prepared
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

    arms, controls = (
        [*_within(settled, data, splits, cache), *_across(settled, data, cache)] if data else []
        for data in (shared.data, control_data(shared.data))
    )
    tables = _arm_tables(arms, controls)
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
            found += check_columns(recipe, sample)
        notes += [f"In the cohort {cohort!r}: {note}" for note in found]
    return splits, notes


def _recipes(config: CompareConfig, feature_set: str) -> dict[str, Recipe]:
    """Return the pipelines that a feature set is tried with, by the name of their model."""
    if feature_set == RECORDING_ONLY:
        config = config.model_copy(update={"forced": []})
    if feature_set in (COVARIATES_ONLY, RECORDING_ONLY):
        # A forest or a screen makes poor use of one or two columns, which would flatter the ECG.
        plain = replace(Recipe.of(config, Logistic()), selection=None, tuning=None)
        return {"logistic": plain}
    return {name: Recipe.of(config, model) for name, model in config.named_models.items()}


def _within(
    config: CompareConfig, by_set: BySet, splits: Mapping[str, list[Split]], cache: Cache
) -> Iterator[Arm]:
    kind = config.validation.kind
    for cohort, own_splits in splits.items():
        for feature_set, cohorts in by_set.items():
            for name, recipe in _recipes(config, feature_set).items():
                job = Job(recipe, config.positive, cohorts[cohort])
                label = f"{cohort}: {feature_set}, {name}"
                scores = validate_within(job, own_splits, kind, label, cache)
                digest = splits_digest(own_splits, scores.sample.subjects)
                yield Arm(cohort, cohort, feature_set, name, kind, digest, scores)


def _across(config: CompareConfig, by_set: BySet, cache: Cache) -> Iterator[Arm]:
    others = {one: [other for other in config.sources if other != one] for one in config.sources}
    routes = [("external", [one], rest) for one, rest in others.items() if rest]
    routes += [("leave_cohort_out", rest, [one]) for one, rest in others.items() if len(rest) > 1]
    names, jobs = [], []
    for protocol, sources, targets in routes:
        for feature_set, cohorts in by_set.items():
            train = pooled([cohorts[cohort] for cohort in sources])
            tests = [cohorts[cohort] for cohort in targets]
            for name, recipe in _recipes(config, feature_set).items():
                names.append((feature_set, name, protocol))
                jobs.append(Job(recipe, config.positive, train, tests))
    for arm, job, scored in zip(names, jobs, validate_across(jobs, cache), strict=True):
        for test, scores in zip(job.tests, scored, strict=True):
            digest = splits_digest([], scores.sample.subjects)
            yield Arm(job.train.name, test.name, *arm, digest, scores)


def _arm_tables(real: list[Arm], controls: list[Arm]) -> dict[str, pd.DataFrame]:
    routes = list(dict.fromkeys((arm.train, arm.test) for arm in real))
    names = {arm.feature_set for arm in controls}
    arms = sorted(real + controls, key=lambda arm: routes.index((arm.train, arm.test)))
    real = [arm for arm in arms if arm.feature_set not in names]
    rows = [
        arm.names
        | {"protocol": arm.protocol, "control": arm.feature_set in names}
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
    } | ({"control_differences": control_differences(real, controls)} if controls else {})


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
