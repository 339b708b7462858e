"""What every kind of study offers to the workflow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.listing import Listing
from pwml.features.plan import FeaturePlan
from pwml.reporting.document import Report
from pwml.reporting.result import Child, Config, Result
from pwml.support.cache import Cache


@dataclass(frozen=True)
class Prepared(Generic[Config]):
    """A study whose inputs are checked, and that is ready for its long work.

    Attributes:
        config: With every feature set spelt out.
        plan: What measures the study's ECGs, where it has one set of features.
        inputs, analyse: `compute` in two steps, so that a sweep can measure for all its points at
            once: each cohort with its plan, and the work on those cohorts once they are measured.
    """

    config: Config
    compute: Callable[[Cache], Result[Config]]
    plan: FeaturePlan | None = None
    inputs: Sequence[tuple[Listing, FeaturePlan | None]] = ()
    analyse: Callable[[Sequence[Dataset]], Result[Config]] | None = None


def _own_then_test(position: int, name: str) -> str:
    return "test_features.csv" if position else "features.csv"


@dataclass(frozen=True)
class Study(Generic[Config]):
    """A kind of study.

    Attributes:
        config: The keys of its experiment files.
        prepare: Raises all that is wrong with the inputs before any long work. It takes the
            folder that feature-set files are relative to.
        report: What it has to say of a result.
        features_file: Where the dataset of this position and name is written.
        children: The MLflow runs that go under its own.
    """

    config: type[Config]
    prepare: Callable[[Config, Path], Prepared[Config]]
    report: Callable[[Result[Config]], Report]
    features_file: Callable[[int, str], str] = _own_then_test
    children: Callable[[Result[Config]], list[Child]] = lambda result: []
