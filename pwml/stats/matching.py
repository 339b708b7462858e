"""Matching: exact on categories, and within a caliper on numbers."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pwml.errors import InputError
from pwml.stats.roc import Codes, Floats

CALIPER_SD = 0.2  # Austin, Pharmaceutical Statistics 10:150, 2011
UNMATCHED = -1


@dataclass(frozen=True)
class Matched:
    """A matched sample.

    Attributes:
        sets: Each row's matched set, numbered from 0, or `UNMATCHED`.
        incomplete: True for a row that could not be matched because a value is missing.
        calipers: For each column of numbers, how far a match may lie from its case.
    """

    sets: Codes
    incomplete: np.ndarray
    calipers: dict[str, float]

    @property
    def unmatched(self) -> np.ndarray:
        """True for each row that is in no set."""
        return np.asarray(self.sets == UNMATCHED)


def match_sets(
    frame: pd.DataFrame,
    classes: ArrayLike,
    *,
    exact: Collection[str] = (),
    ratio: int = 1,
    caliper_sd: float = CALIPER_SD,
    seed: int = 0,
) -> Matched:
    """Give each row of the rarest class, a case, `ratio` rows of every other class.

    Cases take the nearest free rows, in a random order. Where the sample so far is
    unbalanced, a case takes those within the caliper that restore the balance: otherwise a
    class that is older on the whole would stay a little older in every set.

    A case that cannot have a full set stays unmatched. Sets of unequal size would bring back
    the imbalance, since cases are matched most easily where the others are common.

    Args:
        frame: The columns to match on. Text, and numbers of at most two values, must be equal.
        exact: Further columns that must be equal, such as a site's number.
        caliper_sd: The farthest match in any number, in its SD within the classes.
    """
    labels, names = pd.factorize(np.asarray(classes, dtype=object), sort=True)
    if len(names) < 2 or frame.columns.empty or ratio < 1:
        raise InputError("Matching needs two classes, a column to match on, and a ratio of 1 up.")
    frame = frame.reset_index(drop=True).replace([np.inf, -np.inf], np.nan)
    numeric = [name for name in frame if name not in exact and _is_measure(frame[name])]
    incomplete = frame.isna().any(axis=1).to_numpy() | (labels < 0)
    spread = np.array([_pooled_sd(frame[name], labels) for name in numeric])
    # A column that is constant within each class allows no distance at all.
    values = frame[numeric].to_numpy(float) / np.maximum(spread, 1e-12)
    stratum = np.zeros(len(frame))
    if categories := [name for name in frame if name not in numeric]:
        stratum = frame.groupby(categories, sort=False, observed=True).ngroup().to_numpy()

    rarest = int(np.bincount(labels[labels >= 0]).argmin())
    order = np.random.RandomState(seed).permutation(len(frame))
    order = order[~incomplete[order]]
    pools = {
        key: order[rows]
        for key, rows in pd.Series(order).groupby([stratum[order], labels[order]]).indices.items()
    }
    sets, count = np.full(len(frame), UNMATCHED, np.int64), 0
    imbalance = np.zeros((len(names), len(numeric)))
    others = [k for k in range(len(names)) if k != rarest]
    for case in order[labels[order] == rarest]:
        chosen = []
        for k in others:
            pool = pools.get((stratum[case], k), order[:0])
            pool = pool[sets[pool] == UNMATCHED]
            chosen.append(
                pool[_nearest(values[pool] - values[case], imbalance[k], ratio, caliper_sd)]
            )
        if all(len(rows) == ratio for rows in chosen):
            for k, rows in zip(others, chosen, strict=True):
                imbalance[k] += (values[rows] - values[case]).sum(axis=0)
                sets[rows] = count
            sets[case], count = count, count + 1
    return Matched(
        sets, incomplete, dict(zip(numeric, (caliper_sd * spread).tolist(), strict=True))
    )


def _nearest(gaps: Floats, imbalance: Floats, count: int, caliper: float) -> Codes:
    """Return up to `count` rows of `gaps` within the caliper that best cancel `imbalance`."""
    within = np.flatnonzero((np.abs(gaps) <= caliper).all(axis=1))
    distance = ((gaps[within] + (imbalance / count).clip(-caliper, caliper)) ** 2).sum(axis=1)
    return within[np.argsort(distance, kind="stable")[:count]]


def _is_measure(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and column.nunique() > 2


def _pooled_sd(column: pd.Series, labels: Codes) -> float:
    """Return the root of the classes' mean variance, as in a standardised difference."""
    known = labels >= 0
    return float(
        np.nan_to_num(column[known].astype(float).groupby(labels[known]).var().mean()) ** 0.5
    )


def balance(frame: pd.DataFrame, classes: ArrayLike, matched: Matched) -> pd.DataFrame:
    """Return `column`, `level`, `smd_before` and `smd_after`, a row a number or category.

    A standardised mean difference is the widest gap between the classes' means, in the SD of
    before the matching. Below 0.1 is usually called balanced.
    """
    labels = pd.factorize(np.asarray(classes, dtype=object))[0]
    frame = frame.reset_index(drop=True).replace([np.inf, -np.inf], np.nan)
    rows = []
    for name, column in frame.items():
        parts = {"": column}
        if name not in matched.calipers:
            levels = sorted(column.dropna().unique(), key=str)
            parts = {
                str(level): (column == level).astype(float).where(column.notna())
                for level in (levels[1:] if len(levels) == 2 else levels)
            }
        for level, values in parts.items():
            spread, smds = _pooled_sd(values, labels), []
            for kept in (labels >= 0, ~matched.unmatched):
                means = values[kept].astype(float).groupby(labels[kept]).mean()
                gap = float(means.max() - means.min())
                smds.append(gap / spread if spread else (gap * np.inf if gap else 0.0))
            rows.append((name, level, *smds))
    return pd.DataFrame(rows, columns=["column", "level", "smd_before", "smd_after"])
