"""The settings that every kind of study shares."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

FeatureSpec = str | dict[str, Any]
"""An extractor, a feature set's name or file, or `{extractor: settings}`."""


class Settings(BaseModel):
    """A block of an experiment file. Unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class StudyConfig(Settings):
    """Keys of every study. Each `Path` in a config is absolute once the file is loaded."""

    name: str = Field("study", min_length=1)
    study: str
    description: str = ""
    citation: str = ""
    seed: int = Field(0, ge=0, lt=2**32)


class LabelledConfig(StudyConfig):
    """Keys of a study of labelled subjects."""

    label: str
    positive: str | None = None
    groups: str | None = None
    covariates: list[str] = []
    extractors: list[Path] = []


class CohortConfig(LabelledConfig):
    """Keys of a study of one cohort, given as ECGs or as a ready table."""

    cohort: Path | None = None
    table: Path | None = None
    features: list[FeatureSpec] = []
