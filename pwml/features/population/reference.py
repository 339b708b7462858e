"""The quantiles of P-wave indices in normal ECGs, by sex and age."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pwml.features.arrays import Floats

FILE = Path(__file__).with_name("quantiles.csv")
"""A row for each index, sex and age; then a column for each of `LEVELS`."""
LEVELS = (0, 0.5, 1, 2.5, *range(5, 100, 5), 97.5, 99, 99.5, 100)
AGES = (25, 35, 45, 55, 65, 75, 80)
"""Centiles are interpolated between these. Beyond them, the nearest one serves."""
ADULT = 18
VISITS = ("pre", "post")
ALL = "all"
"""In place of a sex: all adults, of any age."""
POPULATION = "adults whose 12-lead ECG was read as normal in PTB-XL (Germany, mostly 1990s)"


@cache
def _quantiles() -> dict[str, dict[str, Floats]]:
    """By index and sex: ages x `LEVELS`."""
    found: dict[str, dict[str, Floats]] = {}
    table = pd.read_csv(FILE)
    values = table.iloc[:, -len(LEVELS) :].to_numpy(float)
    for (index, sex), rows in table.groupby(["index", "sex"], sort=False).indices.items():
        found.setdefault(index, {})[sex] = values[rows]
    return found


def indices() -> list[str]:
    """Return the columns that have centiles by age and sex."""
    return [index for index, by_sex in _quantiles().items() if len(by_sex) > 1]


def columns_of(
    names: Iterable[str], wanted: Iterable[str], visits: Sequence[str] = VISITS
) -> dict[str, str]:
    """Return the index in each column that holds a `wanted` one, with or without its visit."""
    suffixes = ["", *(f"_{visit}" for visit in visits)]
    known = {index + suffix: index for index in wanted for suffix in suffixes}
    return {name: known[name] for name in names if name in known}


def usual(index: str) -> float:
    """Return the median of all adults."""
    return float(_quantiles()[index][ALL][0, LEVELS.index(50)])


def centile(index: str, values: ArrayLike, sex: str = ALL, age: ArrayLike = 0.0) -> Floats:
    """Return the centiles of values among people of one sex and these ages, or among all adults.

    A value that many people share, such as a terminal force of 0, gets the middle of their ranks.
    """
    quantiles, numbers = _quantiles()[index][sex], np.asarray(values, float)
    levels, found = np.array(LEVELS), np.zeros(numbers.shape)
    for row, share in zip(quantiles, np.eye(len(quantiles)), strict=True):
        highest = np.interp(numbers, row, levels)
        lowest = np.interp(-numbers, -row[::-1], levels[::-1])
        found += np.interp(np.asarray(age, float), AGES[: len(share)], share) * (lowest + highest)
    return np.clip(found / 2, 0, 100)
