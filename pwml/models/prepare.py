"""A pipeline's first step: from a table of subjects to complete numeric columns."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from pwml.errors import InputError, listed
from pwml.models.base import LEVEL_MARK
from pwml.stats.logistic import CONSTANT
from pwml.stats.roc import Floats

MOST_LEVELS = 50  # a text column with more is a name or a date
LARGEST = 1e38  # about the most that a tree's single precision holds


def level_of(value: Any) -> str | None:
    """Return a category's key. Case and spacing are ignored, and 2 is 2.0 is "2"."""
    if pd.isna(value):
        return None
    text = " ".join(str(value).split()).casefold()
    try:
        return repr(float(text))
    except ValueError:
        return text or None


def _numbers(table: pd.DataFrame, names: list[str]) -> Floats:
    """Return the named columns as floats, with NaN for a value that is all but infinite."""
    part = table if table.columns.tolist() == names else table[names]
    try:
        values = part.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        text = [name for name in names if not pd.api.types.is_numeric_dtype(part[name])]
        raise InputError(f"The model needs numbers in {listed(text)}: {error}.") from error
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def _medians(values: Floats) -> Floats:
    """Return each column's median, or 0 if it is empty. Faster than `np.nanmedian`."""
    ordered, known = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    middle = np.take_along_axis(ordered, np.array([(known - 1) // 2, known // 2]), axis=0)
    return np.where(known > 0, middle.mean(axis=0), 0.0)


class Prepare(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Impute, encode text, drop what does not vary, and optionally standardise.

    A missing number becomes the training median. A text column becomes one 0/1 column for each
    level but the commonest, which also stands for a missing or unseen level.

    Args:
        scale: Give every column mean 0 and SD 1.
        lift: Raise a smaller SD to 1. scikit-learn's trees take values within 1e-7 for equal.
        forced: Names that stay, as zeros, even if they do not vary.
        whole: Text columns that stay one column, of each level's alphabetical position.

    Attributes:
        levels_: For each text column, its levels as first spelled, the commonest first.
        names_out_: The columns that come out; `sources_` names the input of each.
    """

    whole: Sequence[str] = ()  # for stored models that lack it

    def __init__(
        self,
        *,
        scale: bool = False,
        lift: bool = False,
        forced: Sequence[str] = (),
        whole: Sequence[str] = (),
    ) -> None:
        self.scale = scale
        self.lift = lift
        self.forced = forced
        self.whole = whole

    def fit(self, X: pd.DataFrame, y: ArrayLike | None = None) -> Self:
        """Learn medians, levels and scales from `X`."""
        names = X.columns.tolist()
        self.feature_names_in_ = np.array(names, dtype=object)
        self.n_features_in_ = len(names)
        numeric = [dtype.kind in "biuf" for dtype in X.dtypes]
        self.numeric_ = [name for name, is_number in zip(names, numeric, strict=True) if is_number]
        self.medians_ = _medians(_numbers(X, self.numeric_))
        self.levels_: dict[str, list[str]] = {}
        out = [(name, name) for name in self.numeric_]
        for name in [name for name, is_number in zip(names, numeric, strict=True) if not is_number]:
            spelling = {level_of(value): str(value) for value in X[name].dropna().unique()[::-1]}
            counts = Counter(filter(None, map(level_of, X[name])))
            levels = [spelling[key] for key in sorted(counts, key=lambda key: (-counts[key], key))]
            self.levels_[name] = levels
            apart = [] if name in self.whole else levels[1:]
            out += [(name, f"{name}{LEVEL_MARK}{level}") for level in apart] or [(name, name)]

        values = self._encode(X)
        mean, spread = values.mean(axis=0), values.std(axis=0)
        varies = spread > CONSTANT * np.abs(mean)
        forced = np.array([source in self.forced for source, _ in out], bool)
        self.kept_ = np.flatnonzero(varies | forced)
        self.sources_ = [out[column][0] for column in self.kept_]
        self.names_out_ = [out[column][1] for column in self.kept_]
        self.offset_ = mean[self.kept_] if self.scale else np.zeros(len(self.kept_))
        scaled = varies & (self.scale | (self.lift & (spread < 1)))
        self.factor_ = (varies / np.where(scaled, spread, 1.0))[self.kept_]
        return self

    def _encode(self, table: pd.DataFrame) -> Floats:
        numbers = _numbers(table, self.numeric_)
        blocks = [np.where(np.isnan(numbers), self.medians_, numbers)]
        for name, levels in self.levels_.items():
            code = {level_of(level): k for k, level in enumerate(levels)}
            codes = np.array([code.get(level_of(value), 0) for value in table[name]])
            if name in self.whole and levels:
                blocks.append(np.argsort(np.argsort(levels))[codes, None])
            else:
                blocks.append(codes[:, None] == np.arange(1, max(2, len(levels))))
        return np.hstack(blocks)

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        """Return the prepared columns. Columns are found by name, and others are ignored."""
        check_is_fitted(self)
        if not isinstance(X, pd.DataFrame):
            raise InputError(f"The model takes a data frame with {listed(self.feature_names_in_)}.")
        given = set(X.columns.tolist())
        if absent := [name for name in self.feature_names_in_ if name not in given]:
            raise InputError(f"The table lacks columns that the model takes: {listed(absent)}.")
        values = (self._encode(X)[:, self.kept_] - self.offset_) * self.factor_
        return pd.DataFrame(values, index=X.index, columns=self.names_out_)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        """Return the names of the prepared columns."""
        check_is_fitted(self)
        return np.array(self.names_out_, dtype=object)
