"""Measures the records of all of a sweep's points together."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from pwml.cohorts.assembly import warn_of_notes, with_features
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.listing import Listing
from pwml.cohorts.measure import CohortCollector, measure_cohort
from pwml.errors import InputError
from pwml.features.plan import FeaturePlan
from pwml.studies.study import Prepared
from pwml.support.cache import Cache, key_of
from pwml.support.config import StudyConfig


@dataclass
class _Batch:
    """Records that several points measure alike, and the plans of those points by key."""

    listing: Listing
    plans: dict[str, FeaturePlan] = field(default_factory=dict)
    collectors: dict[str, CohortCollector] = field(default_factory=dict)

    def measure(self, cache: Cache) -> None:
        def under(plans: list[FeaturePlan]) -> list[CohortCollector]:
            return measure_cohort(self.listing.entries or [], plans, self.listing.request, cache)

        plans = list(self.plans.values())
        collectors = under(plans)
        # An extractor that raises costs every plan the record. Alone, only its own plan loses it.
        if len(plans) > 1 and not _all_were_read(collectors[0]):
            collectors = [under([plan])[0] for plan in plans]
        self.collectors = dict(zip(self.plans, collectors, strict=True))


class SharedMeasurements:
    """The datasets of several studies, from one reading of each record."""

    def __init__(self, studies: Sequence[Prepared[StudyConfig]], cache: Cache) -> None:
        self._batches: list[_Batch] = []
        for study in studies:
            for listing, plan in study.inputs:
                if listing.entries is not None and plan is not None:
                    self._batch(listing).plans[_key(plan)] = plan
        for batch in self._batches:
            batch.measure(cache)

    def datasets(self, study: Prepared[StudyConfig]) -> list[Dataset]:
        """Return a study's cohorts with their features, and warn of their notes."""
        datasets = []
        for listing, plan in study.inputs:
            data = listing.data
            if listing.entries is not None and plan is not None:
                data = with_features(listing, self._batch(listing).collectors[_key(plan)])
            datasets.append(warn_of_notes(replace(data, notes=list(data.notes))))
        return datasets

    def _batch(self, listing: Listing) -> _Batch:
        for batch in self._batches:
            if (batch.listing.request, batch.listing.entries) == (listing.request, listing.entries):
                return batch
        self._batches.append(_Batch(listing))
        return self._batches[-1]


def _key(plan: FeaturePlan) -> str:
    return key_of([step.key for step in plan.steps])


def _all_were_read(collector: CohortCollector) -> bool:
    with suppress(InputError):
        return bool(collector.cohort().records["digest"].notna().all())
    return False
