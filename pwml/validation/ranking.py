"""Ranks candidates by held-out AUC or C, and takes the luck of being chosen off the winner's.

Sweeps and comparisons share it. Subjects are matched between candidates by name, so candidates may
differ in their folds and in their subjects.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pwml.errors import InputError, listed
from pwml.stats import adjust_p
from pwml.stats.intervals import Bootstrap, Variance
from pwml.stats.performance.concordance import DECIMALS, Gain, Scores, paired_gain
from pwml.stats.performance.estimate import UNKNOWN, Estimate, figure_table, flat
from pwml.stats.roc import Codes, Floats
from pwml.validation.cross_validation import Validated

LEVEL = 0.05
_ENOUGH_SHARED = 0.5  # of each run's subjects, for two candidates to be compared on those alone


@dataclass(frozen=True)
class RankedCandidate:
    """One row of a ranking.

    Attributes:
        figure: The headline metric, averaged over the candidate's runs.
        behind: The winner's figure less this one's, on the subjects whom both scored.
        p, p_holm: Of that difference; `p_holm` allows for all the comparisons with the winner.
        tied: It is the winner, or is not shown to be worse.
    """

    name: str
    figure: Estimate
    subjects: int
    behind: Estimate = UNKNOWN
    p: float = np.nan
    p_holm: float = np.nan
    tied: bool = False


@dataclass(frozen=True)
class Ranking:
    """Candidates, best first. Those without a figure come last.

    Attributes:
        metric, metric_name: The headline metric, as a key and in a sentence.
        corrected: The winner's figure, less the luck of having been chosen.
    """

    metric: str
    metric_name: str
    candidates: list[RankedCandidate]
    corrected: Estimate

    @property
    def winner(self) -> RankedCandidate:
        """The candidate with the highest figure."""
        return self.candidates[0]

    @property
    def tied(self) -> list[str]:
        """The other candidates that cannot be told from the winner."""
        return [one.name for one in self.candidates[1:] if one.tied]

    def as_json(self) -> dict[str, Any]:
        """Return the winner's figures as metrics.json has them."""
        figures = {self.metric: self.winner.figure, f"{self.metric}_corrected": self.corrected}
        return flat(figures) | {"winner": self.winner.name, "tied_with_winner": self.tied}

    def table(self) -> pd.DataFrame:
        """Return `rank`, `candidate`, the metric with its bounds, and the other attributes."""
        return figure_table(
            {"rank": place, "candidate": one.name, self.metric: one.figure}
            | {key: getattr(one, key) for key in ("subjects", "behind", "p", "p_holm", "tied")}
            for place, one in enumerate(self.candidates, start=1)
        )


@dataclass(frozen=True)
class _MeanScores(Scores):
    """The mean concordance of several runs. `rows` places each run's subjects among `count`."""

    parts: Sequence[Scores]
    rows: Sequence[Codes]
    count: int

    @property
    def everyone(self) -> Floats:
        return np.isin(np.arange(self.count), np.concatenate(self.rows)).astype(float)

    def concordance(self, weights: Floats) -> Floats:
        pairs = zip(self.parts, self.rows, strict=True)
        return np.asarray(np.mean([one.concordance(weights[:, at]) for one, at in pairs], axis=0))

    def least_variance(self, members: Floats) -> Variance | None:
        """Runs are taken to be correlated by the share of subjects that they have in common."""
        found = [
            one.least_variance(members[at]) for one, at in zip(self.parts, self.rows, strict=True)
        ]
        if len(each := [one for one in found if one]) < len(found):
            return None
        held = np.array([np.isin(np.arange(self.count), at) * members for at in self.rows])
        held /= np.linalg.norm(held, axis=1, keepdims=True)
        overlap = held @ held.T

        def variance(value: float) -> float:
            errors = np.sqrt([one(value) for one in each]) / len(each)
            return float(errors @ overlap @ errors)

        return variance

    def other_figures(self, members: Floats, bootstrap: Bootstrap) -> dict[str, int | Estimate]:
        return {}

    def beside(self, score: Floats) -> tuple[Self, Self]:
        pairs = (one.beside(score[at]) for one, at in zip(self.parts, self.rows, strict=True))
        own, ready = zip(*pairs, strict=True)
        return replace(self, parts=own), replace(self, parts=ready)


class _Pool:
    """The subjects of all runs. Two are in one group if any run has them in one."""

    def __init__(self, runs: Sequence[Validated], seed: int) -> None:
        self.seed = seed
        self.subjects = pd.Index([name for run in runs for name in run.sample.subjects]).unique()
        rows = [self._rows(run) for run in runs]
        firsts = [
            pd.Series(at).groupby(run.sample.groups).transform("first")
            for at, run in zip(rows, runs, strict=True)
        ]
        ends, count = (np.concatenate(rows), np.concatenate(firsts)), len(self.subjects)
        links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(count, count))
        self.groups: Codes = connected_components(links)[1].astype(np.int64)

    def _rows(self, run: Validated) -> Codes:
        return np.asarray(self.subjects.get_indexer(pd.Index(run.sample.subjects)), np.int64)

    def scores(self, runs: Sequence[Validated]) -> _MeanScores:
        rows = [self._rows(run) for run in runs]
        return _MeanScores([run.scores for run in runs], rows, len(self.subjects))

    def bootstrap(self, runs: Sequence[Validated]) -> Bootstrap:
        """Return the same draws for any runs, with the root mean square of their widenings."""
        widening = np.sqrt(np.mean([run.bootstrap.widening**2 for run in runs]))
        return Bootstrap(self.groups, self.seed, float(widening))


def mean_figure(runs: Sequence[Validated], seed: int = 0) -> Estimate:
    """Return the mean headline metric of seeds or test cohorts; of one run, its own."""
    if len(runs) < 2:
        return runs[0].headline if runs else UNKNOWN
    pool = _Pool(runs, seed)
    scores = pool.scores(runs)
    return scores.among(scores.everyone, pool.bootstrap(runs))


def rank(candidates: Mapping[str, Sequence[Validated]], seed: int = 0) -> Ranking:
    """Rank the candidates, compare each with the winner, and correct the winner's figure.

    Args:
        candidates: Each one's runs. These are seeds or test cohorts: they are averaged, and never
            chosen among. Candidates with equal figures keep their order.
    """
    everything = [run for runs in candidates.values() for run in runs]
    metrics = {run.sample.outcome.metric: run.sample.outcome.metric_name for run in everything}
    if len(metrics) != 1:
        found = listed(metrics) or "no held-out predictions"
        raise InputError(f"Candidates are ranked by one metric, and these have: {found}.")
    pool = _Pool(everything, seed)
    rows = [
        RankedCandidate(
            name, mean_figure(runs, seed), len({s for run in runs for s in run.sample.subjects})
        )
        for name, runs in candidates.items()
    ]
    unscored = [row for row in rows if not row.figure.known]
    scored = [row for row in rows if row.figure.known]
    scored.sort(key=lambda row: -round(row.figure.value, DECIMALS))
    if not scored:
        return Ranking(*metrics.popitem(), unscored, UNKNOWN)

    sparse_rows = [row for row in scored if not _may_lead(row, scored, candidates)]
    leaders = [row for row in scored if row not in sparse_rows]
    winner, *others = scored = leaders + sparse_rows
    best, *rest = runs = [candidates[row.name] for row in scored]
    gains = [
        _shared_gain(pool.scores(best), pool.scores(own), pool.bootstrap([*best, *own]), 0)
        for own in rest
    ]
    ranked = [replace(winner, tied=True)]
    for row, gain, p in zip(others, gains, adjust_p([gain.p for gain in gains]), strict=True):
        # A gap that is the same in every draw, as between 1 and 0.5, has no p.
        worse = gain.size.low > 0 and not p >= LEVEL
        ranked.append(replace(row, behind=gain.size, p=gain.p, p_holm=float(p), tied=not worse))
    corrected = _corrected(pool, runs[: len(leaders)], winner.figure)
    return Ranking(*metrics.popitem(), ranked + unscored, corrected)


def _may_lead(
    row: RankedCandidate, rows: list[RankedCandidate], runs: Mapping[str, Sequence[Validated]]
) -> bool:
    """Return False for a candidate of few subjects, unless it clearly beats the best of many there.

    The few subjects that a demanding feature set can measure are often the easy ones.
    """
    wide = [other for other in rows if row.subjects < _ENOUGH_SHARED * other.subjects]
    if not wide:
        return True
    both = runs[row.name], runs[wide[0].name]
    pool = _Pool([*both[0], *both[1]], 0)
    return (
        _shared_gain(
            pool.scores(both[0]), pool.scores(both[1]), pool.bootstrap(both[0]), 0
        ).size.low
        > 0
    )


def gain_over(own: Validated, other: Validated, floor: float) -> Gain:
    """Return `paired_gain` on the subjects whom both scored, with the widening of `own`."""
    pool = _Pool([own, other], own.bootstrap.seed)
    return _shared_gain(pool.scores([own]), pool.scores([other]), pool.bootstrap([own]), floor)


def _shared_gain(own: _MeanScores, other: _MeanScores, bootstrap: Bootstrap, floor: float) -> Gain:
    """Compare on the subjects whom both scored, so that skipping hard subjects wins nothing."""
    members, both = own.everyone * other.everyone, (own, other)
    shared = max(min(members[at].mean() for at in one.rows) for one in both)
    if shared < _ENOUGH_SHARED or not all(one.least_variance(members) for one in both):
        members = np.ones(len(members))
    return paired_gain(own, other, bootstrap, floor=floor, members=members)


def _corrected(pool: _Pool, candidates: list[Sequence[Validated]], figure: Estimate) -> Estimate:
    """Return the `figure` of the first candidate, less the optimism of choosing the best.

    As in Tsamardinos et al. (Machine Learning 107:1895, 2018), the choice is made again in each
    bootstrap draw, and judged on what that draw leaves out. Here that is the draw's mirror image:
    a candidate that a draw raises by d is judged at its figure less d. That d is widened as the
    intervals are, for the luck that cross-validated models share through their training sets.
    Without the widening, the best of twelve on noise keeps an AUC of 0.52.
    """
    scores = [pool.scores(runs) for runs in candidates]
    values = np.array([[one.headline()] for one in scores])
    bootstraps = [pool.bootstrap(runs) for runs in candidates]
    draws = np.array(
        [one.draws(bootstrap) for one, bootstrap in zip(scores, bootstraps, strict=True)]
    )
    luck = draws - draws.mean(axis=1, keepdims=True)
    widening = np.array([[one.widening] for one in bootstraps])
    chosen = (values + luck).round(DECIMALS).argmax(axis=0)
    judged = (values - widening * luck)[chosen, np.arange(len(chosen))]
    optimism = round(float(np.clip(figure.value - judged.mean(), 0, figure.value)), DECIMALS)
    if not optimism:
        return figure
    value = figure.value - optimism
    low, high = np.quantile(judged, [LEVEL / 2, 1 - LEVEL / 2])
    low, high = np.minimum(low, figure.low - optimism), np.maximum(high, figure.high - optimism)
    return Estimate(value, *np.clip([low, high], 0, 1).tolist())
