"""Paired differences between arms, by the test that a study of one model uses."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import pandas as pd

from pwml.stats import adjust_p
from pwml.stats.performance.concordance import Gain
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.arms import BASELINE, COVARIATES_ONLY, RECORDING_ONLY, Arm, twin_name
from pwml.validation.baselines import Baseline, Baselines
from pwml.validation.ranking import gain_over

PAIR_COLUMNS = [
    *("train", "test", "feature_set_a", "model_a", "feature_set_b", "model_b"),
    *("difference", "difference_low", "difference_high", "method", "p"),
]


def baseline_arms(arm: Arm, arms: Sequence[Arm]) -> dict[str, Arm]:
    """Return an arm's baselines on its route, by their names in `Baselines`."""
    if not arm.is_candidate:
        return {}
    roles = {
        (twin_name(arm.feature_set), arm.model): "twin",
        (COVARIATES_ONLY, BASELINE): "covariates_only",
        (RECORDING_ONLY, BASELINE): "recording_only",
    }
    same = {(one.feature_set, one.model): one for one in arms if one.route == arm.route}
    return {role: same[key] for key, role in roles.items() if key in same}


def baselines_of(arm: Arm, arms: Sequence[Arm]) -> Baselines:
    """Return an arm's baselines, with its gain over each."""
    return Baselines(
        **{
            role: Baseline(other.validated, other.fitted, difference(arm, other).size)
            for role, other in baseline_arms(arm, arms).items()
        }
    )


def difference(a: Arm, b: Arm) -> Gain:
    """Return a - b on the subjects whom both scored. A baseline below chance counts as chance."""
    if not b.is_candidate:
        return gain_over(a.compared, b.compared, CHANCE_AUC)
    if a.compared.scores.headline() >= b.compared.scores.headline():
        return gain_over(a.compared, b.compared, 0)
    (value, low, high), p = gain_over(b.compared, a.compared, 0)  # whose lead may be learned noise
    return Gain(Estimate(-value, -high, -low), p)


def arm_differences(arms: Sequence[Arm], leader: tuple[str, str]) -> pd.DataFrame:
    """Return, route by route, each arm against the `leader` and against the covariates alone.

    Holm's correction is over the comparisons of one kind on one route.
    """
    pairs = [
        (a, b)
        for a, b in combinations([arm for arm in arms if not arm.control], 2)
        if a.route == b.route
        and (not b.is_candidate or leader in ((a.feature_set, a.model), (b.feature_set, b.model)))
    ]
    table = _table(pairs)
    families = [table["train"], table["test"], table["feature_set_b"] == COVARIATES_ONLY]
    return table.assign(p_holm=table["p"].astype(float).groupby(families).transform(adjust_p))


def control_differences(arms: Sequence[Arm]) -> pd.DataFrame:
    """Return each arm less its own twins and less the recordings alone, without correction."""
    return _table((a, b) for a in arms for b in baseline_arms(a, arms).values() if b.control)


def _table(pairs: Iterable[tuple[Arm, Arm]]) -> pd.DataFrame:
    rows = []
    for a, b in pairs:
        size, p = difference(a, b)
        rows.append((*a.names.values(), b.feature_set, b.model, *size, "paired bootstrap", p))
    return pd.DataFrame(rows, columns=PAIR_COLUMNS)
