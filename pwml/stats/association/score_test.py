"""The added-value test: a score test of all features at once, given the covariates.

The sum of squared scores (Goeman et al., JRSS B 68:477, 2006) finds many small effects, and their
maximum finds one large one. Both are referred to sign flips (Hemerik et al., JRSS B 82:841, 2020).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from pwml.stats.association import covariates, flips, inputs
from pwml.stats.association.covariates import ROUNDING, CovariateBasis
from pwml.stats.association.inputs import ClassCodes, Columns, OutcomeLike
from pwml.stats.roc import Codes, Floats
from pwml.stats.survival.cox import RiskSets, fit_cox
from pwml.stats.survival.follow_up import FollowUp

_CELLS_AT_ONCE = 2**21  # bounds memory on large tables
_LEAST_FREEDOM = 4
_COX_RIDGE = 0.5  # keeps the fit finite where the events are few
_DECIMALS = 9  # statistics that differ only by rounding are tied


@dataclass(frozen=True)
class AddedValue:
    """The result of `added_value`.

    Attributes:
        p: Against no feature being associated with the outcome; NaN if no test can be made.
        table: A row for each feature that could be tested, strongest first.
        reason: Why no test can be made, or "".
    """

    p: float
    table: pd.DataFrame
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

    Args:
        features: subjects x features. Only ranks count, and a missing value says nothing.
        outcome: Labels of two or more classes, or a time to an event: a `(time, event)` pair,
            a frame of those two columns, or a `FollowUp`.
        given: Covariates: numbers, whose effect may be curved, or text. They may be missing.
        groups: Subjects of one group, such as a family, are not taken as independent.
        strata: Matched sets. Subjects are compared only within their set.
        positive: Of two classes, the one that the table describes; by default the last in order.
        seed: Of the sign flips.
        draws: The number of sign flips. No p is below 1 / (draws + 1).

    Returns:
        `p`, and a `table` of `feature`, `direction` (`higher` or `lower`), a size, `z` and
        `p_adjusted`, which allows for all the features. For classes, the size is `shift_sd`: how
        many SDs the feature is higher in `class` than in the other subjects. For a time to an
        event it is `hazard_ratio_per_sd`, and `higher` means higher in those with earlier events.
        The SD is that of the feature's normal scores, given the covariates.

    Example:
        >>> found = added_value(table[["p_duration", "p_area"]], table["label"], table[["age"]])
        >>> found.p, found.table.head()
    """
    frame = inputs.as_frame(features, "features")
    known, rows = inputs.read_outcome(outcome, frame, positive)
    others = frame.iloc[:, :0] if given is None else inputs.as_frame(given, "given", frame)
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

    terms = covariates.expand(covariates.encode(others.iloc[rows]), len(rows) - sets.max())
    basis = CovariateBasis(terms, sets)
    if basis.freedom < _LEAST_FREEDOM:
        return _untested(known, "there are too few subjects for the covariates")
    response = _Response(known, basis)
    if not response.residuals.size:
        return _untested(known, "the covariates or the matched sets fix the outcome")
    null = flips.SignFlips(response.residuals, basis, units, draws, seed)
    return _test(frame, rows, response, null)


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


class _Response:
    """An outcome's residuals given the covariates, and the size of a feature's effect on it."""

    def __init__(self, outcome: ClassCodes | FollowUp, basis: CovariateBasis) -> None:
        self.outcome, self.basis = outcome, basis
        if isinstance(outcome, FollowUp):
            log_hazard = basis.terms @ np.nan_to_num(fit_cox(basis.terms, outcome, _COX_RIDGE).coef)
            self.expected = RiskSets(outcome).expected_events(log_hazard)
            raw, classes = (outcome.event - self.expected)[:, None], np.zeros(1, int)
        else:
            classes = np.arange(len(outcome.names)) if len(outcome.names) > 2 else np.ones(1, int)
            raw = 1.0 * (outcome.codes[:, None] == classes)
        left = basis.residuals(raw)
        varies = (left**2).sum(axis=0) > ROUNDING * (1 + (raw**2).sum(axis=0))
        self.residuals, self.classes = left[:, varies], classes[varies]

    def sizes(self, features: Floats, present: Floats, column: Codes) -> dict[str, ArrayLike]:
        """Return the table's columns for unit-length features, each against its own residuals."""
        residuals = self.residuals[:, column]
        score, count = (features * residuals).sum(axis=0), present.sum(axis=0)
        freedom = count * self.basis.freedom / len(features)
        if isinstance(self.outcome, FollowUp):
            slope = score / (self.expected @ features**2).clip(ROUNDING)
            return {"hazard_ratio_per_sd": np.exp(slope / np.sqrt(freedom))}
        spread = (present * residuals**2).sum(axis=0) - (present * residuals).sum(
            axis=0
        ) ** 2 / count
        slope = score / spread.clip(ROUNDING)
        within = np.sqrt((1 - slope * score).clip(ROUNDING) / (freedom - 1).clip(1))
        return {
            "class": [self.outcome.names[k] for k in self.classes[column]],
            "shift_sd": slope / within,
        }


def _test(
    frame: pd.DataFrame, rows: Codes, response: _Response, null: flips.SignFlips
) -> AddedValue:
    """Score the features a block of columns at a time, keeping two statistics of each draw."""
    total, largest = np.zeros((2, len(null.signs)))
    width = max(1, _CELLS_AT_ONCE // max(len(rows), len(null.signs) * len(response.classes)))
    parts = []
    for start in range(0, frame.shape[1], width):
        block = frame.iloc[:, start : start + width]
        scores = covariates.normal_scores(inputs.as_numbers(block, "features")[rows])
        left = response.basis.residuals_where_present(scores)
        squares = (left**2).sum(axis=0)
        kept = squares > ROUNDING * len(rows)
        if not kept.any():
            continue
        left = left[:, kept] / np.sqrt(squares[kept])
        z = null.z(left)
        total += (z**2).sum(axis=(0, 2))
        largest = np.maximum(largest, np.abs(z).max(axis=(0, 2)))
        column = np.abs(z[:, 0]).argmax(axis=0)
        own = z[column, 0, np.arange(len(column))]
        sizes = response.sizes(left, 1.0 * ~np.isnan(scores[:, kept]), column)
        names = {
            "feature": list(block.columns[kept]),
            "direction": np.where(own < 0, "lower", "higher"),
        }
        parts.append(pd.DataFrame(names | sizes | {"z": own}))
    if not parts:
        return _untested(response.outcome, "no feature varies once the covariates are allowed for")

    table = pd.concat(parts).sort_values(
        "z", key=abs, ascending=False, kind="stable", ignore_index=True
    )
    largest = largest.round(_DECIMALS)
    below = np.sort(largest).searchsorted(table["z"].abs().round(_DECIMALS))
    table["p_adjusted"] = (len(largest) - below) / len(largest)
    best = np.minimum(rankdata(-total.round(_DECIMALS), "max"), rankdata(-largest, "max"))
    return AddedValue(float(np.mean(best <= best[0])), table)


def _untested(outcome: ClassCodes | FollowUp, reason: str) -> AddedValue:
    sizes = ["hazard_ratio_per_sd"] if isinstance(outcome, FollowUp) else ["class", "shift_sd"]
    columns = ["feature", "direction", *sizes, "z", "p_adjusted"]
    return AddedValue(np.nan, pd.DataFrame(columns=columns), reason)
