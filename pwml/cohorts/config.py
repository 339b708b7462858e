"""The keys that say who is in a study, and how their ECGs are measured."""

from pathlib import Path
from typing import Any

from pwml._config import StudyConfig

FeatureSpec = str | dict[str, Any]
"""An extractor, a feature set's name or file, or `{extractor: settings}`."""


class LabelledConfig(StudyConfig):
    """Keys of a study of labelled subjects."""

    label: str
    positive: str | None = None
    groups: str | None = None
    covariates: list[str] = []
    extractors: list[Path] = []
    rhythm: str | None = None


class CohortConfig(LabelledConfig):
    """Keys of a study of one cohort, given as ECGs or as a ready table."""

    cohort: Path | None = None
    table: Path | None = None
    features: list[FeatureSpec] = []
