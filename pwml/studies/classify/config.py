"""The settings of a classification study."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from pwml.cohorts.config import CohortConfig
from pwml.errors import InputError
from pwml.validation.config import LearningConfig


class ClassifyConfig(LearningConfig, CohortConfig):
    """`visits` keeps only those visits' columns; `permutations` counts label shuffles."""

    study: Literal["classify"] = "classify"
    test_cohort: Path | None = None
    test_table: Path | None = None
    visits: list[str] = Field(default_factory=list)
    permutations: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _one_test_set(self) -> Self:
        if self.test_cohort and self.test_table:
            raise InputError("Give either test_cohort or test_table, not both.")
        return self
