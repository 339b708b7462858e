"""The types in a stored pipeline that skops does not trust by itself.

Stored models name these paths and rely on these classes' fitted attributes: never move or
rename one, and only add to the list.
"""

TRUSTED_TYPES = (
    "imblearn.pipeline.Pipeline",
    "pwml.models.margins.MarginClassifier",
    "pwml.models.prepare.Prepare",
    "pwml.models.ranking.AverageSDRanker",
    "pwml.models.resampling.Resampler",
    "pwml.models.screen.KruskalScreen",
    "pwml.models.stepwise.StepwiseLogistic",
    "pwml.models.wrapper.ForwardWrapper",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.tree._tree.Tree",
)
