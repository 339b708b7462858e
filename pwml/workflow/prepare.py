"""Checks a study's inputs before any long work, and returns that work."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any

from pwml._cache import Cache
from pwml.errors import InputError, listed, warn
from pwml.features.plan import FeaturePlan, make_plan
from pwml.io.sheets.table import find_column, read_table
from pwml.studies.config import CohortConfig
from pwml.studies.data import Dataset, signals_of
from pwml.studies.result import Result
from pwml.workflow.account import NothingLeft, exclusion_notes
from pwml.workflow.datasets import Listing, complete, list_sheet, list_table
from pwml.workflow.experiment import Experiment


@dataclass(frozen=True)
class Prepared:
    """A study that is ready to run.

    Attributes:
        config: With every feature set spelt out.
        plan: What measures the study's ECGs, where it has one set of features.
    """

    config: Any
    compute: Callable[[Cache], Result]
    plan: FeaturePlan | None = None


def prepare(experiment: Experiment) -> Prepared:
    """Return the study of an experiment, or raise what is wrong with its inputs."""
    special = {"compare": _compare, "trend": _trend}
    return special.get(experiment.config.study, _one_cohort)(experiment.config, experiment.base)


def _one_cohort(config: Any, base: Path) -> Prepared:
    study = import_module(f"pwml.studies.{config.study}")
    own = _listing(config.cohort, config.table, config)
    if own is None:
        raise InputError("The study has no data: give `cohort` (or --cohort SHEET) or `table`.")
    test_paths = getattr(config, "test_cohort", None), getattr(config, "test_table", None)
    test = _listing(*test_paths, _for_test(config, test_paths[0] or test_paths[1]))
    plan = None
    if own.entries is not None or (test and test.entries is not None):
        plan = make_plan(config.features, base=base, files=config.extractors)
        config = config.model_copy(update={"features": plan.to_specs()})
    elif config.features:
        warn("`features` is ignored: with a `table`, its numeric columns are the features.")
    notices = study.check(config, own.labels, own.data.groups, len(own.data.features) or None)
    warn(*notices)

    def compute(cache: Cache) -> Result:
        datasets = [_measured(listing, config, plan, cache) for listing in (own, test) if listing]
        if test:
            _refuse_overlap(*datasets)
            _note_marks(*datasets)
        data = datasets[0]
        try:
            later = study.check(config, data.frame[data.label], data.groups, len(data.features))
        except InputError as error:
            raise InputError(f"After the exclusions: {error}") from error
        warn(*(note for note in later if note not in notices))
        result: Result = study.run(config, *datasets)
        warn(*(note for note in result.notes if note not in notices + later))
        return result

    return Prepared(config, compute, plan if own.entries is not None else None)


def _compare(config: Any, base: Path) -> Prepared:
    from pwml.studies import compare

    plans = {
        name: make_plan(specs, base=base, files=config.extractors)
        for name, specs in config.feature_sets.items()
    }
    resolved = {name: plan.to_specs() for name, plan in plans.items()}
    config = config.model_copy(update={"feature_sets": resolved})
    listings = {name: list_sheet(path, config, name) for name, path in config.cohorts.items()}
    labels = {name: listing.labels for name, listing in listings.items()}
    groups = {name: listing.data.groups for name, listing in listings.items()}
    notices = compare.check(config, labels, groups)
    warn(*notices)

    def compute(cache: Cache) -> Result:
        data = {}
        for (cohort, listing), (name, plan) in product(listings.items(), plans.items()):
            try:
                data[cohort, name] = _measured(listing, config, plan, cache)
            except NothingLeft as error:  # the study drops such a set, and says so
                warn(f"For {name!r} in {cohort!r}: {error}")
                data[cohort, name] = listing.data
        result = compare.run(config, data, cache)
        warn(*(note for note in result.notes if note not in notices))
        return result

    return Prepared(config, compute)


def _trend(config: Any, base: Path) -> Prepared:
    from pwml.workflow import trend_windows

    listing = trend_windows.prepare(config)

    def compute(cache: Cache) -> Result:
        result = trend_windows.run_trend(config, listing, cache)
        warn(*result.notes)
        return result

    return Prepared(config, compute)


def _listing(sheet: Path | None, table: Path | None, config: CohortConfig) -> Listing | None:
    if sheet and table:
        raise InputError("Give either `cohort` or `table`, not both.")
    if table:
        return list_table(table, config)
    return list_sheet(sheet, config) if sheet else None


def _for_test(config: CohortConfig, path: Path | None) -> CohortConfig:
    """A test cohort is never split, so its groups are optional; they widen its intervals."""
    if path and config.groups and not find_column(read_table(path, key="subject"), config.groups):
        return config.model_copy(update={"groups": None})
    return config


def _measured(listing: Listing, config: Any, plan: FeaturePlan | None, cache: Cache) -> Dataset:
    data = complete(listing, config, plan, cache)
    warn(*data.notes, *exclusion_notes(data.excluded))
    return data


def _note_marks(train: Dataset, test: Dataset) -> None:
    if len({bool(data.records["marks"].any()) for data in (train, test) if len(data.records)}) > 1:
        test.notes.append(
            "One of the training and test cohorts has your own P marks and the other automatic "
            "ones, so their features are not measured alike."
        )
        warn(test.notes[-1])


def _refuse_overlap(train: Dataset, test: Dataset) -> None:
    ours, theirs = signals_of(train.records), signals_of(test.records)
    repeated = theirs.loc[theirs["key"].isin(ours["key"]), "subject"].unique()
    if len(repeated):
        raise InputError(
            f"The test cohort has the same signal as the training cohort for {listed(repeated)}, "
            "which would flatter the result. Remove them from one of the two."
        )
