"""What a study gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd

from pwml._config import StudyConfig
from pwml.cohorts.dataset import Dataset

Config = TypeVar("Config", bound=StudyConfig)


class Child(NamedTuple):
    """A part of a result that MLflow shows as a run of its own."""

    name: str
    params: Mapping[str, Any]
    metrics: Mapping[str, Any]


@dataclass(repr=False)
class Result(Generic[Config]):
    """The outcome of a study.

    Attributes:
        metrics: `metrics.json`: plain Python values, None where a figure is undefined.
        tables: Every table of the study by name, each also written as CSV.
        datasets: The measured cohorts by name; the first is the study's own.
        notes: Sentences on what was adapted or needs care.
        model: The scikit-learn pipeline fitted on all subjects, where the study has one.
        finding: The report's opening sentence.
        cautions: The cautions that follow it.
        out: The folder that holds the report and the tables.
    """

    config: Config
    metrics: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    datasets: dict[str, Dataset] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    model: Any = None
    finding: str = ""
    cautions: list[str] = field(default_factory=list)
    out: Path | None = None

    @property
    def predictions(self) -> pd.DataFrame | None:
        """The out-of-fold probabilities, where the study makes any."""
        return self.tables.get("predictions")

    def __repr__(self) -> str:
        return f"<Result of {self.config.study} {self.config.name!r}: {', '.join(self.tables)}>"
