"""Prepares a study of one cohort, which may have a test cohort beside it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from pwml.cohorts.assembly import complete
from pwml.cohorts.column_checks import unit_notices
from pwml.cohorts.config import CohortConfig
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.listing import list_subjects
from pwml.cohorts.overlap import refuse_shared_signals
from pwml.errors import InputError, warn
from pwml.features.plan import make_plan
from pwml.reporting.result import Result
from pwml.studies.study import Prepared
from pwml.support.cache import Cache

Config = TypeVar("Config", bound=CohortConfig)


def prepare_cohort(
    config: Config,
    base: Path,
    check: Callable[[Config, Dataset], list[str]],
    run: Callable[..., Result[Config]],
    test_sources: tuple[Path | None, Path | None] = (None, None),
) -> Prepared[Config]:
    """Read the sheet or table, and return the work of measuring and running it.

    Args:
        check: Refuses the cohort, or gives notices. It is called before and after the measuring.
        run: Takes the config and the dataset, and then the test dataset if there is one.
        test_sources: The sheet and the table of a test cohort.
    """
    own = list_subjects(config.cohort, config.table, config)
    if own is None:
        raise InputError("The study has no data: give `cohort` (or --cohort SHEET) or `table`.")
    test = list_subjects(*test_sources, config, test=True)
    listings = [listing for listing in (own, test) if listing]
    plan = None
    if any(listing.entries is not None for listing in listings):
        plan = make_plan(config.features, base=base, files=config.extractors)
        config = config.model_copy(update={"features": plan.to_specs()})
    elif config.features:
        warn("`features` is ignored: with a `table`, its numeric columns are the features.")
    notices = check(config, own.data) + (unit_notices(own.data, test.data) if test else [])
    warn(*notices)

    def analyse(datasets: Sequence[Dataset]) -> Result[Config]:
        data, *tests = datasets
        for other in tests:
            refuse_shared_signals(data, other)
            _note_marks(data, other)
        try:
            later = check(config, data)
        except InputError as error:
            raise InputError(f"After the exclusions: {error}") from error
        warn(*(note for note in later if note not in notices))
        result = run(config, data, *tests)
        warn(*(note for note in result.notes if note not in notices + later))
        return result

    def compute(cache: Cache) -> Result[Config]:
        return analyse([complete(listing, plan, cache) for listing in listings])

    inputs = [(listing, plan) for listing in listings]
    return Prepared(config, compute, plan if own.entries is not None else None, inputs, analyse)


def _note_marks(train: Dataset, test: Dataset) -> None:
    if len({bool(data.records["marks"].any()) for data in (train, test) if len(data.records)}) > 1:
        test.notes.append(
            "One of the training and test cohorts has your own P marks and the other automatic "
            "ones, so their features are not measured alike."
        )
        warn(test.notes[-1])
