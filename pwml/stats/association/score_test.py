"""The added-value test: a score test of all features at once, given the covariates.

The sum of squared scores (Goeman et al., JRSS B 68:477, 2006) finds many small effects, and their
maximum finds one large one. Both are referred to sign flips (Hemerik et al., JRSS B 82:841, 2020).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from pwml.errors import InputError
from pwml.stats.association import covariates, flips, inputs
from pwml.stats.association.covariates import ROUNDING, CovariateBasis
from pwml.stats.association.inputs import ClassCodes, Columns, OutcomeLike
from pwml.stats.association.outcomes import ClassResiduals, MartingaleResiduals
from pwml.stats.association.power import Power, effective_tests
from pwml.stats.association.steps import CovariateSteps
from pwml.stats.roc import Codes, Floats
from pwml.stats.survival.follow_up import FollowUp

_CELLS_AT_ONCE = 2**20  # bounds memory on large tables
_LEAST_FREEDOM = 4
_FEWEST_DRAWS = 19
_DECIMALS = 9  # statistics that differ only by rounding are tied


@dataclass(frozen=True)
class AddedValue:
    """The result of `added_value`.

    Attributes:
        p: Against no feature being associated with the outcome; NaN if no test can be made.
        table: A row for each feature that could be tested, strongest first.
        power: What this cohort could find: `power.detectable_shift()` in SDs, and
            `power.subjects_to_detect(shift_sd)`. None if no test can be made.
        reason: Why no test can be made, or "".
    """

    p: float
    table: pd.DataFrame
    power: Power | None
    reason: str = ""


def added_value(
    features: Columns,
    outcome: OutcomeLike,
    given: Columns | None = None,
    groups: ArrayLike | None = None,
    *,
    strata: ArrayLike | None = None,
    positive: object = None,
    seed: int = 0,
    draws: int = 1999,
) -> AddedValue:
    """Test whether any feature is associated with the outcome, given the covariates.

    Rows are matched by position. Subjects without an outcome are left out.

    Parameters
    ----------
    features : DataFrame or array
        Subjects x features. Only ranks count, and a missing value says nothing.
    outcome : array, tuple or DataFrame
        Labels of two or more classes, or a time to an event: a `(time, event)` pair, or a frame of
        those two columns.
    given : DataFrame or array, optional
        Covariates: numbers, whose effect may be curved, or text. A subject who lacks one is left
        out.
    groups : array, optional
        Subjects of one group, such as a family, are not taken as independent.
    strata : array, optional
        Matched sets. Subjects are compared only within their set.
    positive : optional
        Of two classes, the one that the table describes; by default the last in order.
    seed : int
        Of the sign flips.
    draws : int
        The number of sign flips. No p is below 1 / (draws + 1).

    Returns
    -------
    AddedValue
        `p` is that of no feature being associated. Where no test can be made it is NaN, and
        `reason` says why.

        `table` has, strongest first, `feature`, `direction` (`higher` or `lower`), a size, `z` and
        `p_adjusted`, which allows for all the features. For classes the size is `shift_sd`: how
        many SDs the feature is higher in `class` than in the other subjects. For a time to an event
        it is `hazard_ratio_per_sd`, and `higher` means higher in those with earlier events. The SD
        is that of the feature's normal scores, given the covariates.

        `power.detectable_shift()` is the shift that this cohort would find four times in five, and
        `power.subjects_to_detect(shift_sd)` the cohort that another shift needs.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from pwml.stats import added_value
    >>> rng = np.random.default_rng(0)
    >>> ill, age = np.arange(100) % 2, rng.normal(60, 10, 100)
    >>> features = pd.DataFrame(rng.normal(size=(100, 3)), columns=["area", "duration", "axis"])
    >>> features["duration"] += 1.5 * ill
    >>> found = added_value(features, ill, given=age)
    >>> found.p < 0.01, found.table.iloc[0][["feature", "direction"]].tolist()
    (True, ['duration', 'higher'])
    """
    if draws < _FEWEST_DRAWS:
        raise InputError(f"`draws` must be at least {_FEWEST_DRAWS}: got {draws}.")
    frame = inputs.as_frame(features, "features")
    known, rows = inputs.read_outcome(outcome, frame, positive)
    others = frame.iloc[:, :0] if given is None else inputs.as_frame(given, "given", frame)
    # Filling a covariate in would leave its effect in the residuals, for the features to claim.
    others = others.dropna(axis=1, how="all")
    complete = np.flatnonzero(others.iloc[rows].notna().all(axis=1))
    if len(complete) < min(len(rows), flips.FEWEST_UNITS):
        return _untested(known, "too few subjects have all the covariates")
    known, rows = known.take(complete), rows[complete]
    if isinstance(known, ClassCodes):
        known = known.present()
    families, sets = (
        inputs.as_codes(groups, "groups", frame),
        inputs.as_codes(strata, "strata", frame),
    )
    if isinstance(known, ClassCodes) and len(known.names) < 2:
        return _untested(known, "the subjects are all of one class")
    if isinstance(known, FollowUp) and not known.events:
        return _untested(known, "no subject had the event")
    units, sets = _design(
        known,
        np.arange(len(rows)) if families is None else flips.dense(families[rows]),
        0 * rows if sets is None else flips.dense(sets[rows]),
    )
    if units.max() + 1 < flips.FEWEST_UNITS:
        return _untested(known, f"there are fewer than {flips.FEWEST_UNITS} subjects or groups")

    columns = covariates.encode(others.iloc[rows])
    basis = CovariateBasis(covariates.expand(columns, len(rows) - sets.max()), sets)
    if basis.freedom < _LEAST_FREEDOM:
        return _untested(known, "there are too few subjects for the covariates")
    response = (
        MartingaleResiduals(known, basis)
        if isinstance(known, FollowUp)
        else ClassResiduals(known, basis)
    )
    if not response.residuals.size:
        return _untested(known, "the covariates or the matched sets fix the outcome")
    null = flips.SignFlips(response.residuals, basis, units, draws, seed)
    width = max(1, _CELLS_AT_ONCE // max(len(rows), len(null.signs) * response.residuals.shape[1]))
    found = _test(
        _scored(frame, rows, basis, CovariateSteps(columns, basis), width), response, null
    )
    return found or _untested(known, "no feature varies once the covariates are allowed for")


def _design(outcome: ClassCodes | FollowUp, groups: Codes, strata: Codes) -> tuple[Codes, Codes]:
    """Return the units that are flipped, and the sets within which subjects are compared.

    A few large groups in which the outcome varies, such as hospitals, are taken as sets.
    """
    if flips.few_and_large(groups):
        values = outcome.codes if isinstance(outcome, ClassCodes) else outcome.time
        varies = pd.Series(values).groupby(groups).transform("nunique") > 1
        if varies.mean() > 0.5:
            groups, strata = np.arange(len(groups)), flips.dense(strata * len(groups) + groups)
    return flips.independent_units(groups, strata), strata


def _scored(
    frame: pd.DataFrame,
    rows: Codes,
    basis: CovariateBasis,
    steps: CovariateSteps,
    width: int,
) -> Iterator[tuple[pd.Index, Floats, Floats]]:
    """Yield blocks of features: names, unit-length residuals, and 1 where a value is present."""
    for start in range(0, frame.shape[1], width):
        block = frame.iloc[:, start : start + width]
        scores = covariates.normal_scores(inputs.as_numbers(block, "features")[rows])
        left = steps.removed_from(basis.residuals_where_present(scores))
        squares = (left**2).sum(axis=0)
        if (kept := squares > ROUNDING * len(rows)).any():
            unit = left[:, kept] / np.sqrt(squares[kept])
            yield block.columns[kept], unit, 1.0 * ~np.isnan(scores[:, kept])


def _test(
    blocks: Iterable[tuple[pd.Index, Floats, Floats]],
    response: ClassResiduals | MartingaleResiduals,
    null: flips.SignFlips,
) -> AddedValue | None:
    """Keep, over the blocks, the sum of squares and the largest |z| of each draw."""
    total, largest = np.zeros((2, len(null.signs)))
    parts, values = [], 0.0
    for names, features, present in blocks:
        z = null.z(features)
        total += (z**2).sum(axis=(0, 2))
        largest = np.maximum(largest, np.abs(z).max(axis=(0, 2)))
        against = np.abs(z[:, 0]).argmax(axis=0)
        own = z[against, 0, np.arange(len(against))]
        head = {"feature": list(names), "direction": np.where(own < 0, "lower", "higher")}
        parts.append(pd.DataFrame(head | response.sizes(features, present, against) | {"z": own}))
        values += present.sum()
    if not parts:
        return None
    table = pd.concat(parts)
    table = table.sort_values("z", key=abs, ascending=False, kind="stable", ignore_index=True)
    largest = largest.round(_DECIMALS)
    below = np.sort(largest).searchsorted(table["z"].abs().round(_DECIMALS))
    table["p_adjusted"] = (len(largest) - below) / len(largest)
    best = np.minimum(rankdata(-total.round(_DECIMALS), "max"), rankdata(-largest, "max"))

    subjects, classes = response.residuals.shape
    # What groups add to the variance of a z, or take from it where they hold their own controls.
    design_effect = max(total[1:].mean() / (classes * len(table)), ROUNDING)
    table["z"] /= np.sqrt(design_effect) if null.joins_subjects else 1.0
    tests = effective_tests(largest[1:] / design_effect**0.5, null.freedom, classes * len(table))
    information = response.information * values / (subjects * len(table))
    information /= design_effect if null.joins_subjects else 1.0
    survival = isinstance(response, MartingaleResiduals)
    power = Power(subjects, information, null.freedom, tests, survival)
    return AddedValue(float(np.mean(best <= best[0])), table, power)


def _untested(outcome: ClassCodes | FollowUp, reason: str) -> AddedValue:
    sizes = MartingaleResiduals.SIZES if isinstance(outcome, FollowUp) else ClassResiduals.SIZES
    columns = ["feature", "direction", *sizes, "z", "p_adjusted"]
    return AddedValue(np.nan, pd.DataFrame(columns=columns), None, reason)
