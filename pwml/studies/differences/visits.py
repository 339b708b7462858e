"""Tests each measure between visits, and sets of features together."""

from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from pwml.errors import InputError, listed, unknown_name
from pwml.stats import hotelling, signed_rank
from pwml.stats.describe import Labels, describe
from pwml.stats.multivariate import Hotelling
from pwml.stats.shifts import SHIFT_COLUMNS, paired_shift
from pwml.studies.differences.config import DifferencesConfig

MOST_SETS = 1000
_USUAL_VISITS = ["pre", "post"]


def measures_at(visits: list[str], features: list[str]) -> list[str]:
    """Return the measures that have a column for each of the visits."""
    known, suffix = set(features), f"_{visits[0]}" if visits else None
    names = [name.removesuffix(suffix) for name in features if suffix and name.endswith(suffix)]
    return [name for name in names if all(f"{name}_{visit}" in known for visit in visits)]


def visits_of(config: DifferencesConfig, on_sheet: list[str], features: list[str]) -> list[str]:
    """Return the visits to compare, the baseline first; none unless they share a measure."""
    if config.visits:
        if not measures_at(config.visits, features):
            raise InputError(
                f"No feature was measured at all of the visits {listed(config.visits)}. The "
                f"columns are {listed(features)}: name visits as their suffixes do."
            )
        return config.visits
    # A table does not say which of its suffixes are visits, and a sheet may list `post` first.
    visits = _USUAL_VISITS if set(on_sheet) <= set(_USUAL_VISITS) else on_sheet
    return visits if len(visits) > 1 and measures_at(visits, features) else []


def compare_visits(columns: pd.DataFrame, visits: list[str]) -> pd.DataFrame:
    """Return a signed-rank test of each measure, for each later visit against the first."""
    rows = []
    for visit in visits[1:]:
        for name in measures_at(visits, list(columns)):
            both = columns[[f"{name}_{visits[0]}", f"{name}_{visit}"]].dropna()
            first, later = both.to_numpy(float).T
            row = {"feature": name, "visit1": visits[0], "visit2": visit, "n": len(both)}
            for number, values in enumerate((first, later), start=1):
                summary = describe(values)
                row |= {f"{key}_{number}": summary[key] for key in ("median", "q1", "q3")}
            test = signed_rank(later, first)
            changes = (later - first)[later != first]
            if len(set(np.abs(changes))) == 1:  # as in a feature of 0 and 1: McNemar's exact test
                test = test._replace(p=binomtest(int((changes > 0).sum()), len(changes)).pvalue)
            row |= test._asdict()
            row |= zip(SHIFT_COLUMNS, paired_shift(later, first), strict=True)
            why = "it never changes" if len(both) else "no subject has it at both visits"
            rows.append(row | {"note": f"Not tested: {why}." if np.isnan(test.p) else None})
    return pd.DataFrame(rows)


def compare_sets(
    columns: pd.DataFrame,
    labels: Labels | None,
    classes: list[str],
    visits: list[str],
    config: DifferencesConfig,
) -> tuple[pd.DataFrame, list[str]]:
    """Return Hotelling's tests and notes.

    A set of measures (`adi_V1`) is tested between visits, and a set of columns (`adi_V1_pre`)
    between each two classes. With visits and no set asked for, all measures are one set.

    Args:
        labels: None if groups span classes, which the test between classes cannot allow for.
    """
    measures, notes = measures_at(visits, list(columns)), []
    sets = [list(dict.fromkeys(names)) for names in config.sets]
    pool = measures or list(columns)
    if config.set_size:
        count = comb(len(pool), config.set_size)
        if 0 < count <= MOST_SETS:
            sets += [list(names) for names in combinations(pool, config.set_size)]
        else:
            notes.append(
                f"`set_size` was ignored: {len(pool)} features make {count:,} sets of "
                f"{config.set_size}, and 1 to {MOST_SETS:,} can be tested. Name `sets` instead."
            )
    elif not sets and 1 < len(measures) < len(columns.index):
        sets = [measures]

    options: dict[str, Any] = {"permutations": config.permutations, "seed": config.seed}
    tests: list[tuple[list[str], str, str, str, Hotelling]] = []
    for names in {frozenset(names): names for names in sets}.values():
        if set(names) <= set(measures):
            first, *later = (columns[[f"{name}_{visit}" for name in names]] for visit in visits)
            for visit, values in zip(visits[1:], later, strict=True):
                test = hotelling(values, first, paired=True, **options)
                tests.append((names, "visits", visits[0], visit, test))
            continue
        if absent := [name for name in names if name not in columns]:
            raise unknown_name("feature in `sets`", absent[0], [*measures, *columns])
        if labels is None:
            notes.append(f"The set {listed(names)} was not tested, because groups span classes.")
            continue
        for one, other in combinations(classes, 2):
            samples = (columns.loc[labels == label, names] for label in (other, one))
            tests.append((names, "classes", one, other, hotelling(*samples, **options)))
    why = "Not tested: too few complete subjects, or a feature is constant or a mix of the others."
    rows = [
        (" + ".join(names), *between, *test, why if np.isnan(test.t2) else None)
        for names, *between, test in tests
    ]
    header = ["features", "between", "group1", "group2", *Hotelling._fields, "note"]
    table = pd.DataFrame(rows, columns=header)
    return table.rename(columns={"p": "p_f", "p_permutation": "p"}), notes
