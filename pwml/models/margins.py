"""Probabilities for a classifier that gives only margins, such as a support-vector machine.

Platt's method is not safe when folds are pooled. A heavily penalised machine's intercept swings
with one subject's class, and Platt's slope can be negative: on pure noise, leave-one-out then
gives an AUC of 1. Here the margins are centred, which removes the intercept, and the slope is
kept positive.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils.validation import check_is_fitted

from pwml.models.adapter import Adapter, class_weights
from pwml.models.base import column_names, read_labelled, read_values
from pwml.models.folds import index_pairs, stratified_folds
from pwml.stats.roc import Codes, Floats

CALIBRATION_FOLDS = 5  # scikit-learn's default
# Log odds for each SD of the margin. Below the least, class shares would outweigh the margin.
SLOPES = (0.5, 10.0)


def margins_of(fitted: BaseEstimator, x: ArrayLike) -> Floats:
    """Return rows x classes, even for two classes."""
    margin = np.asarray(fitted.decision_function(x))
    return np.column_stack([-margin, margin]) if margin.ndim == 1 else margin


class MarginScale(NamedTuple):
    centre: Floats  # of each class: midway between its own rows and the others
    spread: Floats


def margin_scale(margins: Floats, y: Codes) -> MarginScale:
    """Return the centre and SD by which each class's margins are standardised."""
    own = np.equal.outer(y, np.unique(y))
    centre = (margins.mean(axis=0, where=own) + margins.mean(axis=0, where=~own)) / 2
    spread = margins.std(axis=0)
    return MarginScale(centre, np.where(np.ptp(margins, axis=0) > 0, spread, 1.0))


class MarginClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Log odds are those of the class shares, plus a slope times the standardised margin.

    The slope is fitted to held-out margins.

    Args:
        estimator: Has `decision_function`.
        resampler: Applied to every training set, inside the folds that give the slope.
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        *,
        resampler: BaseEstimator | None = None,
        random_state: int = 0,
    ) -> None:
        self.estimator = estimator
        self.resampler = resampler
        self.random_state = random_state

    def _learn(self, x: Floats, y: Codes) -> tuple[BaseEstimator, Floats, Floats]:
        rows, codes = (x, y) if self.resampler is None else self.resampler.fit_resample(x, y)
        fitted = clone(self.estimator).fit(self._table(rows), self.classes_[codes])
        return fitted, *margin_scale(margins_of(fitted, self._table(x)), y)

    def _table(self, x: Floats) -> pd.DataFrame | Floats:
        by_name = isinstance(self.estimator, Adapter)
        return pd.DataFrame(x, columns=column_names(self)) if by_name else x

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit the estimator and the slope. Rows with the same value in `groups` share a fold."""
        x, codes, self.classes_ = read_labelled(self, X, y)
        self.estimator_, self.centre_, self.spread_ = self._learn(x, codes)
        counts = np.bincount(codes)
        self.log_shares_ = np.log(counts / len(codes))

        groups = np.arange(len(codes)) if groups is None else np.asarray(groups)
        folds = stratified_folds(codes, groups, CALIBRATION_FOLDS, self.random_state)
        held_out = np.zeros((len(codes), len(counts)))
        for train, test in index_pairs(folds):
            if len(set(codes[train])) == len(counts):
                fitted, centre, spread = self._learn(x[train], codes[train])
                held_out[test] = (margins_of(fitted, self._table(x[test])) - centre) / spread

        def loss(slope: float) -> float:
            fit = log_softmax(self._log_odds(held_out, slope), axis=1)
            return -float(fit[np.arange(len(codes)), codes].sum())

        self.slope_ = float(minimize_scalar(loss, bounds=SLOPES).x) if held_out.any() else SLOPES[0]
        if self.resampler is not None or any(class_weights(self.estimator).values()):
            self.log_shares_ = np.zeros(len(counts))  # as for any other balanced model
        return self

    def _log_odds(self, standardised: Floats, slope: float) -> Floats:
        return np.asarray(self.log_shares_ + slope / 2 * standardised)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return rows x `classes_`."""
        check_is_fitted(self)
        margins = margins_of(self.estimator_, self._table(read_values(self, X, reset=False)))
        standardised = (margins - self.centre_) / self.spread_
        return np.asarray(softmax(self._log_odds(standardised, self.slope_), axis=1))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the likeliest class."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])
