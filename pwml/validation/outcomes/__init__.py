"""All that differs between predicting a class and predicting the time to an event."""

from pwml.cohorts.config import LabelledConfig
from pwml.cohorts.dataset import Dataset
from pwml.validation.outcomes.base import Outcome
from pwml.validation.outcomes.classes import Classes
from pwml.validation.outcomes.survival import Survival


def outcome_of(data: Dataset, config: LabelledConfig) -> Outcome:
    """Return what a study predicts of a cohort's subjects."""
    if data.time:
        return Survival.of(data, config.positive, getattr(config, "horizon", None))
    return Classes.of(data, config.positive)
