"""The settings of a classification study."""

from typing import Literal

from pydantic import Field

from pwml.cohorts.config import TestedConfig
from pwml.validation.config import LearningConfig, Threshold


class ClassifyConfig(LearningConfig, TestedConfig):
    """The keys of a classification.

    Attributes:
        permutations: The number of label shuffles.
        match, subgroups, scores: Columns to match on, to report by, and to compare with.
        prevalence: Of the positive class, where the model would be used.
        threshold: The probability from which a subject is called positive, or how to learn it.
        importance, learning_curve: Whether to measure them.
    """

    study: Literal["classify"] = "classify"
    permutations: int = Field(0, ge=0)
    match: list[str] = []
    subgroups: list[str] = []
    scores: list[str] = []
    prevalence: float | None = Field(None, gt=0, lt=1)
    threshold: Threshold = None
    importance: bool = True
    learning_curve: bool = False

    @property
    def sheet_columns(self) -> list[str]:
        """The columns to match on, to report by, and to compare with."""
        return [*super().sheet_columns, *self.match, *self.subgroups, *self.scores]

    @property
    def outcome_columns(self) -> list[str]:
        """The ready risk scores."""
        return self.scores
