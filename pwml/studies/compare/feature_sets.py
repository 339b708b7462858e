"""What a comparison's feature sets are in each cohort: measured in ECGs, or picked from a table."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Self

import numpy as np

from pwml.cohorts.assembly import warn_of_notes, with_features
from pwml.cohorts.config import FeatureSpec
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.exclusions import AllRecordsExcluded
from pwml.cohorts.listing import Listing
from pwml.cohorts.measure import measure_cohort
from pwml.errors import InputError, unknown_name
from pwml.features.plan import FeaturePlan, make_plan
from pwml.io.text import name_key
from pwml.studies.compare.config import CompareConfig
from pwml.support.cache import Cache


@dataclass(frozen=True)
class FeatureSets:
    """By the name of each set.

    Attributes:
        specs: As the result's experiment file has them.
        plans: What measures the ECGs; none if every cohort is a table.
        columns: Those that the set picks from tables.
    """

    specs: dict[str, list[FeatureSpec]]
    plans: dict[str, FeaturePlan]
    columns: dict[str, list[str]]

    @classmethod
    def of(cls, config: CompareConfig, listings: Iterable[Listing], base: Path) -> Self:
        """Resolve the sets. Among tables alone, an entry may be a column or a pattern: `ed_*`."""
        listings = list(listings)
        tables = [one.data for one in listings if one.entries is None]
        known = list(dict.fromkeys(name for data in tables for name in data.features))
        if len(tables) == len(listings):
            specs = config.feature_sets or {"all": ["*"]}
            columns = {
                name: [c for spec in own for c in _picked(spec, known, config, base)]
                for name, own in specs.items()
            }
            return cls(specs, {}, columns)
        if not config.feature_sets:
            raise InputError("`feature_sets` is required. `pwml features` lists what there is.")
        plans = {
            name: make_plan(own, base=base, files=config.extractors)
            for name, own in config.feature_sets.items()
        }
        return cls(
            {name: list(plan.to_specs()) for name, plan in plans.items()},
            plans,
            {name: _given_by(plan, known) for name, plan in plans.items()},
        )

    def datasets(self, listing: Listing, cache: Cache) -> dict[str, Dataset]:
        """Return a cohort under each set."""
        if listing.entries is None:
            data = warn_of_notes(listing.data)
            return {
                name: replace(data, features=[c for c in data.features if c in columns])
                for name, columns in self.columns.items()
            }
        found = {}
        warn_of_notes(listing.data)  # what each set lost is told as its coverage
        collectors = measure_cohort(listing.entries, [*self.plans.values()], listing.request, cache)
        for name, collector in zip(self.plans, collectors, strict=True):
            try:
                found[name] = with_features(listing, collector)
            except AllRecordsExcluded as error:
                everyone = np.ones(len(listing.data.frame), bool)
                found[name] = listing.data.without(everyone, error.reason)
        return found


def _given_by(plan: FeaturePlan, columns: list[str]) -> list[str]:
    return [c for c in columns if plan.unit_of(c) is not None and not c.endswith("_twin")]


def _picked(spec: FeatureSpec, known: list[str], config: CompareConfig, base: Path) -> list[str]:
    """Return the columns that an entry names, matches, or would measure as an extractor."""
    if isinstance(spec, str) and (
        found := [c for c in known if c == spec]
        or [c for c in known if name_key(c) == name_key(spec) or fnmatchcase(c, spec)]
    ):
        return found
    try:
        found = _given_by(make_plan([spec], base=base, files=config.extractors), known)
    except InputError:
        found = []
    if not found:
        raise unknown_name("column of the tables", str(spec), known)
    return found
