"""The types in a stored pipeline that skops does not trust by itself.

Stored models name these paths and rely on these classes' fitted attributes: never move or
rename one, and only add to the list.
"""

from pwml.models.kinds import MODELS
from pwml.models.kinds.cox import COX_MODELS

TRUSTED_TYPES = (
    "imblearn.pipeline.Pipeline",
    "pwml.models.adapter.Adapter",
    "pwml.models.prepare.Prepare",
    "pwml.models.ranking.AverageSDRanker",
    "pwml.models.resampling.Resampler",
    "pwml.models.screen.KruskalScreen",
    "pwml.models.splines.Splines",
    "pwml.models.stacking.StackedClassifier",
    "pwml.models.stacking.StackedCox",
    "pwml.models.threshold.ThresholdPipeline",
    "pwml.models.wrapper.ForwardWrapper",
    *(name for kind in (MODELS | COX_MODELS).values() for name in kind.stored_types),
)
