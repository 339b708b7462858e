"""The settings of a classification study."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from pwml.cohorts.config import CohortConfig
from pwml.errors import InputError
from pwml.validation.config import LearningConfig


class ClassifyConfig(LearningConfig, CohortConfig):
    """The keys of a classification.

    Attributes:
        visits: Keep only those visits' columns.
        permutations: The number of label shuffles.
        match, subgroups, scores: Columns to match on, to report by, and to compare with.
        prevalence: Of the positive class, where the model would be used.
    """

    study: Literal["classify"] = "classify"
    test_cohort: Path | None = None
    test_table: Path | None = None
    visits: list[str] = Field(default_factory=list)
    permutations: int = Field(0, ge=0)
    match: list[str] = []
    subgroups: list[str] = []
    scores: list[str] = []
    prevalence: float | None = Field(None, gt=0, lt=1)

    @property
    def sheet_columns(self) -> list[str]:
        """The columns to match on, to report by, and to compare with."""
        return [*super().sheet_columns, *self.match, *self.subgroups, *self.scores]

    @property
    def outcome_columns(self) -> list[str]:
        """The ready risk scores."""
        return self.scores

    @model_validator(mode="after")
    def _one_test_set(self) -> Self:
        if self.test_cohort and self.test_table:
            raise InputError("Give either test_cohort or test_table, not both.")
        return self
