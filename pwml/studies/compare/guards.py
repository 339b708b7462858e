"""Refuses cohorts on which a comparison would mislead, above all those that overlap."""

from collections.abc import Mapping
from itertools import combinations

from pwml.cohorts.column_checks import unit_notices
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.overlap import REMOVE_COPIES, namesake_notes, refuse_shared_signals
from pwml.errors import InputError, listed, unknown_name
from pwml.studies.compare.cohorts import SharedData, pooled
from pwml.studies.compare.config import CompareConfig
from pwml.validation.external import align_test
from pwml.validation.sample import Sample


def guard(shared: SharedData) -> list[str]:
    """Raise what is wrong with the measured cohorts; return warnings of what may be."""
    cohorts, notes = shared.cohorts, []
    _refuse_lost_classes(cohorts)
    _refuse_mixed_covariates(cohorts)
    _check_forced(shared.config, shared)
    for a, b in combinations(cohorts, 2):
        refuse_shared_signals(cohorts[a], cohorts[b])
        for name, own in shared.by_set.items():
            _refuse_copied_rows(shared.config, own[a], own[b], name)
        notes += unit_notices(cohorts[a], cohorts[b])
        notes += namesake_notes(cohorts[a].frame["subject"], cohorts[b].frame["subject"], b)
    return notes


def _refuse_copied_rows(config: CompareConfig, a: Dataset, b: Dataset, feature_set: str) -> None:
    """Refuse what the signal's hash cannot see, such as a copy without an unused lead."""
    train = pooled([a])
    kept = align_test(Sample.of(train, config), train, b, config.positive)[0].subjects
    if copies := sorted(set(b.frame["subject"]) - set(kept)):
        raise InputError(
            f"Subjects of {b.name!r} ({listed(copies)}) have exactly the {feature_set!r} features "
            f"of subjects of {a.name!r}. That is the same signal, {REMOVE_COPIES}"
        )


def _refuse_lost_classes(cohorts: Mapping[str, Dataset]) -> None:
    present = {name: set(data.frame[data.label]) for name, data in cohorts.items()}
    for name, classes in present.items():
        if lost := sorted(set().union(*present.values()) - classes):
            raise InputError(
                f"In the cohort {name!r}, no subject of {listed(map(repr, lost))} has a value in "
                "every feature set. Leave out that class, or the set that cannot be measured."
            )


def _refuse_mixed_covariates(cohorts: Mapping[str, Dataset]) -> None:
    for name in next(iter(cohorts.values())).covariates:
        if empty := [cohort for cohort, one in cohorts.items() if one.frame[name].isna().all()]:
            raise InputError(
                f"The covariate {name!r} is empty in {listed(empty)}. Fill it in, or leave it out."
            )
        text = [cohort for cohort, one in cohorts.items() if one.frame[name].dtype.kind != "f"]
        if 0 < len(text) < len(cohorts):
            raise InputError(
                f"The covariate {name!r} is text in {listed(text)} and numbers in the other "
                "cohorts. Code it alike, or leave it out."
            )


def _check_forced(config: CompareConfig, shared: SharedData) -> None:
    features = [set(next(iter(own.values())).features) for own in shared.by_set.values()]
    known = [*config.covariates, *sorted(set.intersection(*features))]
    for name in config.forced:
        if name not in known:
            raise unknown_name("forced column (every arm must have it)", name, known)
