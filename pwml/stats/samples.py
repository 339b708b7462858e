"""The result of a test between groups, and helpers that prepare its samples."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pwml.errors import InputError
from pwml.stats.roc import Floats as Floats


class HypothesisTest(NamedTuple):
    """A test's statistic, its two-sided p and an effect size. NaN where there is no test."""

    statistic: float
    p: float
    effect: float


UNDEFINED = HypothesisTest(np.nan, np.nan, np.nan)


def present(values: ArrayLike) -> Floats:
    """Return the values that are not NaN."""
    array = np.asarray(values, dtype=float)
    return np.asarray(array[~np.isnan(array)])


def paired_differences(x: ArrayLike, y: ArrayLike) -> Floats:
    """Return x - y, NaN where either is."""
    first, second = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if first.shape != second.shape:
        raise InputError(f"Paired samples must match in shape: got {first.shape}, {second.shape}.")
    return np.asarray(first - second)


def by_group(values: ArrayLike, groups: ArrayLike) -> dict[Any, Floats]:
    """Return each group's values, in order of first appearance, without what is missing."""
    numbers, labels = np.asarray(values, dtype=float), np.asarray(groups, dtype=object)
    if numbers.ndim != 1 or numbers.shape != labels.shape:
        raise InputError(
            f"Give one group for each value: got shapes {numbers.shape} and {labels.shape}."
        )
    codes, names = pd.factorize(labels)
    samples = {name: present(numbers[codes == code]) for code, name in enumerate(names)}
    return {name: sample for name, sample in samples.items() if sample.size}
