"""scikit-learn estimators for screening, ranking, wrapping and stepwise logistic regression."""

from pwml.models.ranking import AverageSDRanker
from pwml.models.screen import KruskalScreen
from pwml.models.stepwise import StepwiseLogistic
from pwml.models.wrapper import ForwardWrapper

__all__ = ["AverageSDRanker", "ForwardWrapper", "KruskalScreen", "StepwiseLogistic"]
