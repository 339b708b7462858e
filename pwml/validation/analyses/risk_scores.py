"""Compares a model with a ready risk score, such as CHA2DS2-VASc."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pwml.stats.performance.concordance import Gain, paired_gain
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import Floats
from pwml.validation.cross_validation import Validated


@dataclass(frozen=True)
class ScoreComparison:
    """The headline metric of a score and of the model, among the subjects who have the score."""

    subjects: int
    score: Estimate
    model: Estimate
    gain: Gain

    def row(self, metric: str) -> dict[str, Any]:
        """Return the figures under the names of their columns."""
        figures = {metric: self.score, f"model_{metric}": self.model}
        return {
            "subjects": self.subjects,
            **figures,
            f"{metric}_gain": self.gain.size,
            "p": self.gain.p,
        }


def against_score(validated: Validated, score: Floats) -> ScoreComparison:
    """Compare the model with `score`, which has a value or NaN for each subject."""
    members, bootstrap = np.isfinite(score).astype(float), validated.bootstrap
    model, ready = validated.scores.beside(np.nan_to_num(score))
    return ScoreComparison(
        int(members.sum()),
        # Nothing is learned for a ready score, so its own interval needs no widening.
        ready.among(members, replace(bootstrap, widening=1.0)),
        model.among(members, bootstrap),
        paired_gain(model, ready, bootstrap, floor=0, members=members),
    )
