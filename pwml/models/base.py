"""What the estimators share: reading labelled data, naming columns, checking options."""

import warnings
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data

from pwml.errors import InputError, unknown_name, warn
from pwml.stats.roc import Codes, Floats

LEVEL_MARK = "="  # a category's column is named `sex=M`


def read_values(estimator: Any, x: Any, *, reset: bool) -> Floats:
    """Validate `x`, and note or check its columns."""
    # scikit-learn takes longer to check a frame's columns one by one than a small fit takes.
    plain = x.to_numpy() if isinstance(x, pd.DataFrame) else None
    if plain is None or plain.dtype != np.float64:
        return np.asarray(validate_data(estimator, x, dtype=np.float64, reset=reset))
    validate_data(estimator, x, reset=reset, skip_check_array=True)
    return np.asarray(check_array(plain, input_name="X", estimator=estimator))


class Labelled(NamedTuple):
    values: Floats  # rows x columns
    codes: Codes  # each row's position in `classes`
    classes: NDArray[Any]


def read_labelled(estimator: Any, x: Any, y: Any) -> Labelled:
    """Validate training data."""
    values, labels = check_X_y(read_values(estimator, x, reset=True), y, estimator=estimator)
    check_classification_targets(labels)
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise InputError(f"{type(estimator).__name__} needs two classes; y holds one class.")
    return Labelled(values, codes.astype(np.int64), classes)


def column_names(estimator: Any) -> list[str]:
    """Return the names of the columns seen in `fit`; an array's are x0, x1 and so on."""
    if hasattr(estimator, "feature_names_in_"):
        return [str(name) for name in estimator.feature_names_in_]
    return [f"x{column}" for column in range(estimator.n_features_in_)]


def forced_columns(estimator: Any) -> list[int]:
    """Return the positions of `estimator.forced`. A category's name stands for all its levels."""
    names = column_names(estimator)
    forced = [estimator.forced] if isinstance(estimator.forced, str) else estimator.forced
    positions: list[int] = []
    for wanted in forced:
        found = [k for k, name in enumerate(names) if name == wanted] or [
            k for k, name in enumerate(names) if name.startswith(f"{wanted}{LEVEL_MARK}")
        ]
        if not found:
            raise unknown_name("forced column", wanted, names)
        positions += found
    return list(dict.fromkeys(positions))


def seeded(estimator: Any, seed: int) -> Any:
    """Return a copy of `estimator` in which every unset `random_state` is `seed`."""
    unset = [
        name
        for name, value in estimator.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    return clone(estimator).set_params(**dict.fromkeys(unset, seed))


def check_choice(name: str, value: object, allowed: Collection[object]) -> None:
    """Refuse an option that is not one of `allowed`."""
    if value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")


def check_range(name: str, value: object, low: float, high: float = np.inf) -> None:
    """Refuse an option that is not a number from `low` to `high`."""
    if not isinstance(value, int | float | np.number) or not low <= value <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}.")


class Selector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """A supervised choice of columns.

    Attributes:
        selected_: The chosen names, best first where the method orders them.
        support_: True for each chosen column.
    """

    def _choose(self, columns: Sequence[int]) -> None:
        names = column_names(self)
        self.selected_ = [names[column] for column in columns]
        self.support_ = np.isin(np.arange(len(names)), columns)

    def transform(self, X: Any) -> Any:
        """Return the chosen columns. Choosing none is a finding, not a fault."""
        if self._get_support_mask().any():
            return super().transform(X)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No features were selected")
            none = super().transform(X)
        warn(f"{type(self).__name__} chose no column.")
        return none

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class Keep(Selector):
    """Passes on the columns that were chosen before."""

    def __init__(self, forced: Sequence[str]) -> None:
        self.forced = forced

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the columns in `X`."""
        read_values(self, X, reset=True)
        self._choose(forced_columns(self))
        return self
