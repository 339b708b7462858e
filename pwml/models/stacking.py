"""The second model of a stack: a small regression on the covariates and the first model's score.

Stored models name these classes by path.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.preprocessing import StandardScaler

from pwml.models.cox import WEAK_RIDGE, CoxRegression
from pwml.models.inner_cv import InnerCV
from pwml.models.splines import Splines
from pwml.stats.roc import Codes, Floats
from pwml.stats.survival.cox import RiskSets
from pwml.stats.survival.follow_up import FollowUp

STACK_FOLDS = 5
_LEAST_PROBABILITY = 0.01  # a forest can say exactly 0, whose logarithm is infinite
_CURVE_MUST_GAIN = 0.03  # in inner AUC or C; less is often luck, and costs a straight risk some
_AIC = 2.0  # the deviance that a score must gain, for each of its columns
_CONSTANT = 1e-9


def raw_score(pipeline: Any, table: pd.DataFrame, classes: Sequence[str]) -> Floats:
    """Return rows x scores: a log hazard, the log odds of two classes, or one column a class."""
    if not is_classifier(pipeline):
        return np.asarray(pipeline.predict(table))[:, None]
    found = pd.DataFrame(pipeline.predict_proba(table), columns=pipeline.classes_)
    logs = np.log(found.reindex(columns=classes, fill_value=0).to_numpy().clip(_LEAST_PROBABILITY))
    centred = logs - logs.mean(axis=1, keepdims=True)
    return np.asarray(centred[:, 1:] if len(classes) == 2 else centred)


def standardised(score: Floats, of_training: Floats) -> Floats:
    """Return a model's scores in SDs of its training subjects', so that models are comparable."""
    spread = of_training.std(axis=0)
    scale = np.where(spread > _CONSTANT, spread, np.inf)
    return np.asarray((score - of_training.mean(axis=0)) / scale)


class _Stack(BaseEstimator):  # type: ignore[misc]
    """Joins a fitted first model to the covariates.

    Attributes:
        first_: The pipeline that scores the columns `features_`.
        splines_: Of the covariates, if a curve in them was clearly better than a line.
        uses_score_: False if the score said nothing of held-out subjects, and so was left out.
    """

    def _regression(self) -> Any:
        raise NotImplementedError

    def _deviance(self, fitted: Any, x: Floats, y: Any) -> float:
        raise NotImplementedError

    def fit(
        self, X: pd.DataFrame, y: Any, *, first: Any, held_out: Floats, groups: Codes, seed: int
    ) -> Self:
        """Fit the second model.

        Args:
            X: The columns of `first`, and the covariates.
            held_out: Each row's `standardised` score from a first model that did not see it.
        """
        self.first_, self.features_ = first, list(first.feature_names_in_)
        self.covariates_ = [name for name in X if name not in self.features_]
        self.classes_ = np.array([] if isinstance(y, FollowUp) else sorted(set(y)), object)
        trained = raw_score(first, X[self.features_], self.classes_.tolist())
        # Two rows with the training scores' mean and SD: a stored model holds no subject's value.
        self.score_scale_ = trained.mean(axis=0) + np.outer([-1, 1], trained.std(axis=0))
        line = (scaler := StandardScaler()).fit_transform(X[self.covariates_].to_numpy())
        curve = (splines := Splines()).fit_transform(line)
        names = [f"x{at}" for at in range(curve.shape[1])]
        inner = InnerCV(curve, y, groups, folds=STACK_FOLDS, resampler=None, seed=seed, names=names)
        straight, curved = (inner.auc(self._regression(), range(x.shape[1])) for x in (line, curve))
        self.scaler_ = scaler
        self.splines_ = splines if curved > straight + _CURVE_MUST_GAIN else None
        given = curve if self.splines_ else line
        both = np.hstack([given, held_out])
        alone, joined = (self._regression().fit(x, y) for x in (given, both))
        gained = self._deviance(alone, given, y) - self._deviance(joined, both, y)
        weights = np.atleast_2d(joined.coef_)[:, given.shape[1] :]
        self.uses_score_ = bool(np.trace(weights) > 0 and gained > _AIC * held_out.shape[1])
        self.second_ = joined if self.uses_score_ else alone
        return self

    def _inputs(self, table: pd.DataFrame) -> Floats:
        given = self.scaler_.transform(table[self.covariates_].to_numpy())
        given = self.splines_.transform(given) if self.splines_ else given
        if not self.uses_score_:
            return np.asarray(given)
        score = raw_score(self.first_, table[self.features_], self.classes_.tolist())
        return np.hstack([given, standardised(score, self.score_scale_)])

    def predict(self, X: pd.DataFrame) -> NDArray[Any]:
        """Return each row's class, or its log hazard."""
        return np.asarray(self.second_.predict(self._inputs(X)))


class StackedClassifier(ClassifierMixin, _Stack):  # type: ignore[misc]
    """A stack that ends in ridge logistic regression."""

    def __init__(self, class_weight: str | None = None) -> None:
        self.class_weight = class_weight

    def _regression(self) -> Any:
        return LogisticRegression(class_weight=self.class_weight, max_iter=1000)

    def _deviance(self, fitted: Any, x: Floats, y: Any) -> float:
        return 2 * float(log_loss(y, fitted.predict_proba(x), normalize=False))

    def predict_proba(self, X: pd.DataFrame) -> Floats:
        """Return rows x `classes_`."""
        return np.asarray(self.second_.predict_proba(self._inputs(X)))


class StackedCox(_Stack):
    """A stack that ends in Cox regression."""

    def __init__(self, horizon: float | None = None) -> None:
        self.horizon = horizon

    def _regression(self) -> Any:
        return CoxRegression(WEAK_RIDGE, horizon=self.horizon)

    def _deviance(self, fitted: Any, x: Floats, y: Any) -> float:
        sets = RiskSets(y)
        return float(sets.deviance(fitted.predict(x)[sets.order]))

    def risks(self, X: pd.DataFrame) -> pd.DataFrame:
        """Return the columns of `CoxRegression.risks`."""
        risks: pd.DataFrame = self.second_.risks(self._inputs(X))
        return risks
