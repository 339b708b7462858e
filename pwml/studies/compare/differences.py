"""Paired differences between arms, by the test that a study of one model uses."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import pandas as pd

from pwml.stats import adjust_p
from pwml.stats.performance.concordance import Gain, paired_gain
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.arms import BASELINE, RECORDING_ONLY, Arm, twin_name
from pwml.studies.compare.cohorts import COVARIATES_ONLY
from pwml.validation.baselines import Baseline, Baselines

PAIR_COLUMNS = [
    *("train", "test", "feature_set_a", "model_a", "feature_set_b", "model_b"),
    *("difference", "difference_low", "difference_high", "method", "p"),
]


def baseline_arms(arm: Arm, arms: Sequence[Arm]) -> dict[str, Arm]:
    """Return an arm's baselines on its route, by their names in `Baselines`."""
    if arm.control or arm.feature_set == COVARIATES_ONLY:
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
            role: Baseline(other.compared, other.fitted, difference(arm, other).size)
            for role, other in baseline_arms(arm, arms).items()
        }
    )


def difference(a: Arm, b: Arm) -> Gain:
    """Return a - b. A baseline below chance counts as chance."""
    first, second = a.compared, b.compared
    if b.control or b.feature_set == COVARIATES_ONLY:
        return paired_gain(first.scores, second.scores, first.bootstrap, floor=CHANCE_AUC)
    ahead = max(first, second, key=lambda one: one.scores.headline())  # perhaps by learned noise
    return paired_gain(first.scores, second.scores, ahead.bootstrap, floor=0)


def arm_differences(arms: Sequence[Arm]) -> pd.DataFrame:
    """Return a - b for every two arms of a route; Holm's family is the whole table."""
    real = [arm for arm in arms if not arm.control]
    table = _table((a, b) for a, b in combinations(real, 2) if a.route == b.route)
    return table.assign(p_holm=adjust_p(table["p"].to_numpy(float)))


def control_differences(arms: Sequence[Arm]) -> pd.DataFrame:
    """Return each arm less its own twins and less the recordings alone, without correction."""
    return _table((a, b) for a in arms for b in baseline_arms(a, arms).values() if b.control)


def _table(pairs: Iterable[tuple[Arm, Arm]]) -> pd.DataFrame:
    rows = []
    for a, b in pairs:
        size, p = difference(a, b)
        rows.append((*a.names.values(), b.feature_set, b.model, *size, "paired bootstrap", p))
    return pd.DataFrame(rows, columns=PAIR_COLUMNS)
