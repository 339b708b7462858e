"""The probability from which a subject is called positive."""

from typing import Any

import numpy as np
from imblearn.pipeline import Pipeline
from numpy.typing import ArrayLike, NDArray

from pwml.stats.roc import Floats

# Probabilities that differ only by rounding must tie in an AUC, here and when read from a file.
PROBABILITY_DECIMALS = 12


def _allowed_errors(count: int, share: float) -> int:
    """Return the errors allowed: a new value is below the k-th of n with chance k / (n + 1)."""
    return max(int((1 - share) * (count + 1) + 1e-9) - 1, 0)


def for_sensitivity(positives: Floats, share: float) -> float:
    """Return the highest threshold that `share` of new positive subjects are expected to reach."""
    return float(np.sort(positives)[_allowed_errors(len(positives), share)])


def for_specificity(negatives: Floats, share: float) -> float:
    """Return the lowest threshold that `share` of new negative subjects are expected to miss."""
    highest = np.sort(negatives)[::-1][_allowed_errors(len(negatives), share)]
    return round(float(highest) + 10.0**-PROBABILITY_DECIMALS, PROBABILITY_DECIMALS)


class ThresholdPipeline(Pipeline):  # type: ignore[misc]
    """A pipeline of two classes that predicts `positive_` from a probability of `threshold_`."""

    positive_: str
    threshold_: float

    def predict(self, X: ArrayLike, **params: Any) -> NDArray[Any]:
        """Return each row's class."""
        return called(self, self.predict_proba(X, **params))


def called(pipeline: Pipeline, probabilities: Floats) -> NDArray[Any]:
    """Return each row's class: by the pipeline's threshold if it has one, else the likeliest."""
    classes = np.asarray(pipeline.classes_)
    if not isinstance(pipeline, ThresholdPipeline):
        return np.asarray(classes[probabilities.argmax(axis=1)])
    k = classes.tolist().index(pipeline.positive_)
    reached = probabilities[:, k].round(PROBABILITY_DECIMALS) >= pipeline.threshold_
    return np.asarray(classes[np.where(reached, k, 1 - k)])
