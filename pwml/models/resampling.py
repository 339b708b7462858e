"""Balancing the classes of a training set, however small its rarest class is."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from pwml.models.base import check_choice
from pwml.stats.logistic import standardised_design

SMOTE_NEIGHBOURS = 5  # Chawla et al. (2002)


class Resampler(BaseEstimator):  # type: ignore[misc]
    """An imbalanced-learn pipeline step: `smote`, `oversample` or `undersample`.

    SMOTE finds neighbours among standardised columns, so that units do not matter. It uses as
    many as the rarest class allows, and copies a class of one.
    """

    def __init__(self, kind: str = "smote", *, random_state: Any = 0) -> None:
        self.kind = kind
        self.random_state = random_state

    def fit_resample(self, X: Any, y: Any) -> tuple[Any, Any]:
        """Return the balanced rows and labels; a data frame stays one."""
        # Imported here because predicting never resamples.
        from imblearn.over_sampling import SMOTE, RandomOverSampler
        from imblearn.under_sampling import RandomUnderSampler

        check_choice("kind", self.kind, ("smote", "oversample", "undersample"))
        values = np.asarray(X, dtype=float)
        classes, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        if counts.min() == counts.max():
            return X, y
        if self.kind == "smote" and counts.min() > 1:
            design, mean, spread = standardised_design(values)
            neighbours = min(SMOTE_NEIGHBOURS, int(counts.min()) - 1)
            smote = SMOTE(k_neighbors=neighbours, random_state=self.random_state)
            scaled, codes = smote.fit_resample(design[1:].T, codes)
            values = np.vstack([values, scaled[len(values) :] * spread + mean])
        else:
            sampler = RandomUnderSampler if self.kind == "undersample" else RandomOverSampler
            values, codes = sampler(random_state=self.random_state).fit_resample(values, codes)
        balanced = pd.DataFrame(values, columns=X.columns) if hasattr(X, "columns") else values
        return balanced, classes[codes]
