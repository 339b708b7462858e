"""The keys that say who is in a study, and how their ECGs are measured."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, model_validator

from pwml._config import StudyConfig
from pwml.errors import InputError, unknown_name

FeatureSpec = str | dict[str, Any]
"""An extractor, a feature set's name or file, or `{extractor: settings}`."""


Combine = Literal["median", "mean", "max", "min"]
_SPELT_OUT = {"maximum": "max", "minimum": "min", "average": "mean"}


def combining(typed: object) -> Combine:
    """Return the way to combine a subject's recordings that a user typed."""
    name = str(typed).strip().casefold()
    ways: tuple[Combine, ...] = get_args(Combine)
    for way in ways:
        if way == _SPELT_OUT.get(name, name):
            return way
    raise unknown_name("way to combine recordings", str(typed), ways)


def _several(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


ReviewFiles = Annotated[tuple[Path, ...], BeforeValidator(_several)]
"""One file of `pwml review`'s decisions, or a list of them."""


class LabelledConfig(StudyConfig):
    """Keys of a study of labelled subjects.

    Attributes:
        combine: How a subject's recordings become one value.
        keep_without_p: Keep a subject who has none of the P features that were asked for.
        controls: Also measure each recording's steady twin, and the recorder.
    """

    label: str
    positive: str | None = None
    groups: str | None = None
    covariates: list[str] = []
    extractors: list[Path] = []
    rhythm: str | None = None
    review: ReviewFiles = ()
    combine: Annotated[Combine, BeforeValidator(combining)] = "median"
    keep_without_p: bool = False
    controls: bool = True

    @property
    def sheet_columns(self) -> list[str]:
        """Further columns that the study reads into `Dataset.sheet`. None is a table's feature."""
        return []

    @property
    def outcome_columns(self) -> list[str]:
        """Those of them that stand for the outcome, and so are no rival explanation of it."""
        return []


class CohortConfig(LabelledConfig):
    """Keys of a study of one cohort, given as ECGs or as a ready table."""

    cohort: Path | None = None
    table: Path | None = None
    features: list[FeatureSpec] = []


class TestedConfig(CohortConfig):
    """Keys of a study that learns a model. `visits` keeps only those visits' columns."""

    test_cohort: Path | None = None
    test_table: Path | None = None
    visits: list[str] = []

    @model_validator(mode="after")
    def _one_test_set(self) -> Self:
        if self.test_cohort and self.test_table:
            raise InputError("Give either test_cohort or test_table, not both.")
        return self
