"""Balancing the classes of a training set, however small its rarest class is."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.metrics import pairwise_distances_argmin

from pwml.models.base import check_choice
from pwml.models.prepare import MOST_LEVELS
from pwml.models.splines import MOST_GRADES
from pwml.stats.logistic import standardised_design
from pwml.stats.roc import Floats

SMOTE_NEIGHBOURS = 5  # Chawla et al. (2002)


def _categories(values: Floats) -> NDArray[np.bool_]:
    """Return which columns hold levels: two values, a few that recur, or small whole numbers."""
    distinct = 1 + (np.diff(np.sort(values, axis=0), axis=0) > 0).sum(axis=0)
    few = distinct <= max(2, min(MOST_GRADES, len(values) // 3))
    return np.asarray(few | ((values % 1 == 0) & (values >= 0) & (values < MOST_LEVELS)).all(0))


class Resampler(BaseEstimator):  # type: ignore[misc]
    """An imbalanced-learn pipeline step: `smote`, `oversample` or `undersample`.

    SMOTE finds neighbours among standardised columns, so that units do not matter. It uses as
    many as the rarest class allows, and copies a class of one. A new row takes its categories from
    the nearest real row of its class: a value between two sexes would give the class away, and the
    neighbours' majority, as in SMOTE-NC, would change the mix of levels.
    """

    def __init__(
        self, kind: str = "smote", *, random_state: int | np.random.RandomState | None = 0
    ) -> None:
        self.kind = kind
        self.random_state = random_state

    def fit_resample(self, X: ArrayLike, y: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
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
            real, levels = len(values), np.flatnonzero(_categories(values))
            values = np.vstack([values, scaled[real:] * spread + mean])
            for code in np.unique(codes[real:]) if len(levels) else ():
                old, new = np.split(np.flatnonzero(codes == code), [counts[code]])
                nearest = old[pairwise_distances_argmin(scaled[new], scaled[old])]
                values[np.ix_(new, levels)] = values[np.ix_(nearest, levels)]
        else:
            sampler = RandomUnderSampler if self.kind == "undersample" else RandomOverSampler
            values, codes = sampler(random_state=self.random_state).fit_resample(values, codes)
        if isinstance(X, pd.DataFrame):
            return pd.DataFrame(values, columns=X.columns), classes[codes]
        return values, classes[codes]
