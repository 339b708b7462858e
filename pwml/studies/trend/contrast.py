"""Compares one arm's curves with another's, when some people may be in both."""

import numpy as np
import pandas as pd

from pwml.stats import adjust_p
from pwml.stats.stratified import stratified_test

RESAMPLES = 2000
FEWEST_FOR_INTERVAL = 6  # people an arm
FEWEST_FOR_CHI_SQUARED = 20  # people an arm


def contrast(first: pd.DataFrame, second: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Return for each window the `ratio` of the arms' medians, with its interval, `p` and `p_holm`.

    Both are people x windows, indexed by person. Someone in both arms is compared with
    themselves, by aligned ranks, and the bootstrap draws both of their curves together.
    """
    both = pd.concat([first, second])
    is_first = np.arange(len(both)) < len(first)
    person = pd.factorize(both.index)[0]
    people = person.max() + 1
    times = np.random.default_rng(seed).multinomial(people, np.full(people, 1 / people), RESAMPLES)
    rows = []
    for values in both.to_numpy().T:
        known = values > 0
        arm, who, logs = is_first[known], person[known], pd.Series(np.log(values[known]))
        if arm.all() or not arm.any():
            rows.append([np.nan] * 4)
            continue
        strata = np.where(pd.Series(who).duplicated(keep=False), who + 1, 0)
        ranks = (logs - logs.groupby(strata).transform("mean")).rank().to_numpy()[:, None]
        fewest = min(arm.sum(), (~arm).sum())
        p = stratified_test(ranks, arm, strata, exact=fewest < FEWEST_FOR_CHI_SQUARED).p
        bounds = [np.nan, np.nan]
        if fewest >= FEWEST_FOR_INTERVAL:
            a, b = (_medians(logs[side].to_numpy(), times[:, who[side]]) for side in (arm, ~arm))
            bounds = np.nanpercentile(a - b, [2.5, 97.5]).tolist()
        ratio = np.median(values[known][arm]) / np.median(values[known][~arm])
        rows.append([ratio, *np.exp(bounds), p])
    table = pd.DataFrame(rows, columns=["ratio", "ratio_low", "ratio_high", "p"])
    return table.assign(p_holm=adjust_p(table["p"]))


def _medians(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return each bootstrap sample's median; `times` (samples x values) counts its draws."""
    order = np.argsort(values)
    below = times[:, order].cumsum(axis=1)
    middle = values[order][(2 * below >= below[:, -1:]).argmax(axis=1)]
    return np.where(below[:, -1] > 0, middle, np.nan)
