"""A figure with its interval, and its form in metrics.json and in tables."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

ENDINGS = ("", "_low", "_high")


class Estimate(NamedTuple):
    """A figure with its 95 % interval. What is undefined is NaN."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    @classmethod
    def read(cls, row: Mapping[str, Any], name: str) -> Self:
        """Return the figure in the columns `name`, `name_low` and `name_high` of a table's row."""
        return cls(*np.array([row.get(name + end) for end in ENDINGS], float).tolist())

    @property
    def known(self) -> bool:
        """Whether the figure is defined."""
        return bool(np.isfinite(self.value))

    def less(self, amount: float) -> "Estimate":
        """Return the figure and its bounds, each less a fixed amount."""
        return Estimate(*(part - amount for part in self))

    def excludes(self, value: float) -> bool:
        """Return whether the interval is defined and `value` lies outside it."""
        return self.low > value or self.high < value


UNKNOWN = Estimate()


def columns_of(name: str) -> list[str]:
    """Return the names of a figure's three columns."""
    return [name + end for end in ENDINGS]


def plain(value: float) -> float | None:
    """Return a figure as metrics.json holds it: None if it is undefined."""
    return float(value) if np.isfinite(value) else None


def flat(figures: Any) -> dict[str, Any]:
    """Return a dataclass or mapping of figures with the keys and values of metrics.json.

    An `Estimate` becomes three keys, an inner dataclass its own keys, and None no key.
    """
    if not isinstance(figures, Mapping):
        figures = {field.name: getattr(figures, field.name) for field in fields(figures)}
    found: dict[str, Any] = {}
    for name, value in figures.items():
        if isinstance(value, Estimate):
            found |= zip(columns_of(name), map(plain, value), strict=True)
        elif is_dataclass(value):
            found |= flat(value)
        elif value is not None:
            found[name] = plain(value) if isinstance(value, float) else value
    return found


def figure_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Return rows of figures as a table, in which what is undefined is NaN."""
    return pd.DataFrame(
        {k: np.nan if v is None else v for k, v in flat(row).items()} for row in rows
    )
