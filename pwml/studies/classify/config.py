"""The settings of a classification study."""

from typing import Literal

from pwml.validation.config import DecisionConfig, TestedPredictionConfig


class ClassifyConfig(TestedPredictionConfig, DecisionConfig):
    """The keys of a classification."""

    study: Literal["classify"] = "classify"
