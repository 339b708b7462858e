"""Wraps a user's classifier: passes it named columns, and numbers the classes if it needs that."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.utils.metaestimators import available_if

from pwml.errors import InputError
from pwml.stats.roc import Floats

_REFUSALS = (ValueError, TypeError, LookupError)
_PLAIN_NAMES = str.maketrans("[]<", "()‹")  # noqa: RUF001  XGBoost refuses the first three


def column_requests(estimator: BaseEstimator) -> list[Any]:
    """Return the names and positions that the estimator's column transformers ask for."""
    return [
        column
        for part in estimator.get_params().values()
        if isinstance(part, ColumnTransformer)
        for _, _, columns in part.transformers
        for column in ([columns] if isinstance(columns, slice) else np.ravel(columns).tolist())
        if not callable(column)
    ]


def class_weights(estimator: BaseEstimator) -> dict[str, Any]:
    """Return every `class_weight` parameter of the estimator and its parts."""
    found = estimator.get_params().items()
    return {name: value for name, value in found if name.split("__")[-1] == "class_weight"}


class Adapter(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Fits `estimator` to the labels or, if it refuses them as XGBoost does, to 0, 1 and so on.

    Args:
        positive: Of two classes, the one that is 1, as options such as `scale_pos_weight` assume.

    Attributes:
        codes_: The number of each of `classes_`, or None if it accepted the labels.
    """

    def __init__(self, estimator: BaseEstimator, *, positive: str | None = None) -> None:
        self.estimator = estimator
        self.positive = positive

    def fit(self, X: pd.DataFrame, y: ArrayLike) -> Self:
        """Fit a copy of the estimator."""
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.codes_: NDArray[np.int64] | None = None
        with self._explaining():
            try:
                self.estimator_ = clone(self.estimator).fit(X, y)
            except _REFUSALS:
                # Numbering the classes would make weights for other classes seem to fit.
                if any(isinstance(one, dict) for one in class_weights(self.estimator).values()):
                    raise
                self.codes_ = np.arange(len(self.classes_))
                if len(self.classes_) == 2 and self.classes_[0] == self.positive:
                    self.codes_ = self.codes_[::-1].copy()
                self.estimator_ = clone(self.estimator).fit(self._named(X), self.codes_[codes])
        return self

    def unwrapped(self) -> BaseEstimator:
        """Return the fitted estimator itself, if it needs no adapting."""
        return self.estimator_ if self.codes_ is None else self

    @available_if(lambda self: hasattr(self.estimator, "predict_proba"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: pd.DataFrame) -> Floats:
        """Return rows x `classes_`."""
        return self._scores("predict_proba", X)

    @available_if(lambda self: hasattr(self.estimator, "decision_function"))  # type: ignore[untyped-decorator]
    def decision_function(self, X: pd.DataFrame) -> Floats:
        """Return rows x `classes_` or, for two classes, the second one's margin."""
        return self._scores("decision_function", X)

    def predict(self, X: pd.DataFrame) -> NDArray[Any]:
        """Return the estimator's choice of class."""
        found = np.asarray(self.estimator_.predict(self._named(X)))
        return found if self.codes_ is None else self.classes_[self.codes_[found.astype(int)]]

    def _scores(self, method: str, table: pd.DataFrame) -> Floats:
        with self._explaining():
            scores = np.asarray(getattr(self.estimator_, method)(self._named(table)), float)
        if not np.isfinite(scores).all():
            raise InputError(f"{type(self.estimator).__name__} gave scores that are not numbers.")
        if self.codes_ is None or self.codes_[0] == 0:
            return scores
        return -scores if scores.ndim == 1 else scores[:, self.codes_]

    def _named(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.codes_ is None or column_requests(self.estimator):
            return table
        return table.rename(columns=lambda name: name.translate(_PLAIN_NAMES))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except _REFUSALS as error:
            name = type(self.estimator).__name__
            raise InputError(f"The model, {name}, failed on these subjects: {error}") from error
