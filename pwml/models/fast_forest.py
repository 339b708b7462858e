"""A fast random forest, whose predictions and importances are distributed as scikit-learn's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import RandomForestClassifier

from pwml.models.forest_kernel import Indices, Singles, grow
from pwml.stats.roc import Codes, Floats

# The kernel follows these parameters, or they do not change a forest's distribution.
_UNDERSTOOD = {"n_estimators", "max_features", "min_samples_leaf", "max_depth", "class_weight"}
_UNDERSTOOD |= {"random_state", "n_jobs", "verbose", "oob_score", "warm_start"}
_DEFAULTS = RandomForestClassifier().get_params()


@dataclass(frozen=True)
class Ranked:
    """Training rows with each column ranked once; arrays are columns x rows."""

    values: Singles
    ranks: Indices
    orders: Indices
    y: Indices
    n_classes: int

    @classmethod
    def of(cls, x: Floats, y: Codes, n_classes: int) -> Self:
        """Rank `x` (rows x columns) in single precision, as scikit-learn's trees read it."""
        columns = by_column(x)
        orders = np.argsort(columns, axis=1, kind="stable")
        ranks = np.empty(orders.shape, np.uint32)
        np.put_along_axis(ranks, orders, np.arange(len(y), dtype=np.uint32)[None], axis=1)
        values = np.take_along_axis(columns, orders, axis=1)
        return cls(values, ranks, orders.astype(np.uint32), y.astype(np.uint32), n_classes)


def by_column(x: Floats) -> Singles:
    """Return rows x columns as the kernel takes them."""
    return np.array(x.T, dtype=np.float32, order="C")


@dataclass(frozen=True)
class ForestShape:
    """The parameters of a `RandomForestClassifier` that the kernel follows."""

    trees: int
    max_features: str | float | None = "sqrt"
    min_leaf: int = 1
    max_depth: int | None = None
    class_weight: str | None = None

    @classmethod
    def of(cls, estimator: BaseEstimator) -> Self | None:
        """Return the estimator's parameters if the kernel can reproduce it, else None."""
        if type(estimator) is not RandomForestClassifier:
            return None
        given = {name: getattr(estimator, name) for name in _DEFAULTS}
        if any(given[name] != _DEFAULTS[name] for name in given.keys() - _UNDERSTOOD):
            return None
        trees, rule, leaf = given["n_estimators"], given["max_features"], given["min_samples_leaf"]
        depth = given["max_depth"]
        counts = [trees, leaf, 1 if depth is None else depth]
        if not all(isinstance(count, int | np.integer) and count > 0 for count in counts):
            return None
        if isinstance(rule, str) and rule not in ("sqrt", "log2"):
            return None
        if given["class_weight"] not in (None, "balanced"):
            return None
        return cls(trees, rule, leaf, depth, given["class_weight"])

    def tries(self, n_columns: int) -> int:
        """Return how many columns a node draws."""
        rule = self.max_features
        if isinstance(rule, str):
            rule = int(np.sqrt(n_columns) if rule == "sqrt" else np.log2(n_columns))
        elif isinstance(rule, float):
            rule = int(rule * n_columns)
        return n_columns if rule is None else max(1, int(rule))


def _grow(
    shape: ForestShape,
    training: Ranked,
    columns: Codes,
    held_out: Singles,
    seed: int,
    importance: Floats,
) -> Floats:
    cumulative = np.empty(0)
    if shape.class_weight:
        cumulative = np.cumsum(1.0 / np.bincount(training.y)[training.y])
        cumulative /= cumulative[-1]
    votes = np.zeros((held_out.shape[1], training.n_classes))
    grow(
        training.values,
        training.ranks,
        training.orders,
        training.y,
        cumulative,
        columns,
        held_out,
        int(shape.trees),
        shape.tries(len(columns)),
        int(shape.min_leaf),
        int(shape.max_depth or len(training.y)),
        seed,
        votes,
        importance,
    )
    return votes / shape.trees


def forest_probabilities(
    shape: ForestShape, training: Ranked, columns: Sequence[int], held_out: Singles, seed: int
) -> Floats:
    """Return held-out rows x classes from a forest on `columns`; `held_out` is `by_column`."""
    return _grow(shape, training, np.array(columns, np.int64), held_out, seed, np.empty(0))


def forest_importances(shape: ForestShape, training: Ranked, seed: int) -> Floats:
    """Return each column's mean decrease in Gini impurity; they sum to 1 if any tree splits."""
    n_columns = len(training.values)
    importance = np.zeros(n_columns)
    no_rows = np.empty((n_columns, 0), np.float32)
    _grow(shape, training, np.arange(n_columns), no_rows, seed, importance)
    return np.asarray(importance / (importance.sum() or 1.0))


class CompiledForest(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A forest for cross-validation folds: it predicts one table, and stores no trees."""

    def __init__(self, shape: ForestShape, seed: int) -> None:
        self.shape = shape
        self.seed = seed

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Rank the training rows; the trees are grown on predicting."""
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.training_ = Ranked.of(np.asarray(X), codes, len(self.classes_))
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return rows x `classes_`."""
        rows = by_column(np.asarray(X))
        return forest_probabilities(self.shape, self.training_, range(len(rows)), rows, self.seed)
