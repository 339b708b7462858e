"""Joins the measurements of a sheet's recordings to its subjects."""

from dataclasses import replace

from pwml.cohorts.dataset import Dataset, signals_of, stacked
from pwml.cohorts.exclusions import exclusion_notes
from pwml.cohorts.listing import Listing
from pwml.cohorts.measure import CohortCollector, measure_cohort
from pwml.cohorts.overlap import linked_groups
from pwml.errors import InputError, listed, warn, with_code
from pwml.features.plan import FeaturePlan
from pwml.io.sheets.identifiers import SUSPECT_COLUMN
from pwml.support.cache import Cache


def complete(listing: Listing, plan: FeaturePlan | None, cache: Cache) -> Dataset:
    """Return the listing's dataset with its recordings measured, and warn of its notes."""
    data = listing.data
    if listing.entries is not None and plan is not None:
        data = with_features(
            listing, *measure_cohort(listing.entries, [plan], listing.request, cache)
        )
    return warn_of_notes(data)


def warn_of_notes(data: Dataset) -> Dataset:
    """Warn of a dataset's notes and exclusions, and return it."""
    shown = with_code(data.notes, SUSPECT_COLUMN)  # before the measuring, by `list_subjects`
    warn(*(note for note in data.notes if note not in shown), *exclusion_notes(data.excluded))
    return data


def with_features(listing: Listing, collector: CohortCollector) -> Dataset:
    """Return a sheet's subjects with what was measured in their recordings."""
    data, measured = listing.data, collector.cohort()
    features = list(measured.table.columns[1:])
    if clashes := [name for name in data.frame if name in features]:
        raise InputError(f"{listed(clashes)} names a feature too. Rename the sheet's column.")
    frame = data.frame.merge(measured.table, on="subject")
    labels = data.frame.set_index("subject")[data.label]
    records = measured.records.assign(label=measured.records["subject"].map(labels))
    units = {name: collector.plan.unit_of(name) for name in features}
    required = [] if listing.request.keep_without_p else filter(collector.plan.measures_p, features)
    return replace(
        data,
        frame=frame,
        features=features,
        groups=linked_groups(frame, listing.groups, signals_of(records)),
        excluded=stacked(data.excluded, measured.excluded),
        records=records,
        waves=measured.waves,
        own_waves=measured.own_waves,
        quality=measured.quality,
        titles={
            name: collector.plan.label(name) for name in _with_measures(features, measured.visits)
        },
        sources=[step.extractor.source for step in collector.plan.steps],
        units={name: unit for name, unit in units.items() if unit},
        visits=measured.visits,
        notes=[*data.notes, *measured.notes],
        required=list(required),
        losses=collector.plan.losses,
        twin=measured.twin,
        recorder=measured.recorder,
        heart=measured.heart,
        review=measured.review,
    )


def _with_measures(features: list[str], visits: list[str]) -> list[str]:
    """Return the columns, and each without its visit."""
    return [*features, *(name.removesuffix(f"_{visit}") for visit in visits for name in features)]
