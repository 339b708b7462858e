"""Ranks the arms of a comparison under the strictest validation that was run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from pwml.stats.performance.estimate import Estimate, figure_table
from pwml.studies.compare.arms import Arm
from pwml.studies.compare.differences import baseline_arms
from pwml.validation.associations import Answers
from pwml.validation.cross_validation import Validated
from pwml.validation.ranking import Ranking, mean_figure, rank


@dataclass(frozen=True)
class Candidate:
    """A feature set with a model.

    Attributes:
        ranked: Its arms under the strictest validation.
        within: Its mean figure in cross-validation.
        baselines: The mean figures of its baselines on the ranked routes, by name.
        coverage: The share of the subjects that the set can measure.
    """

    ranked: list[Arm]
    within: Estimate
    baselines: dict[str, Estimate]
    coverage: float
    answers: Answers

    @property
    def key(self) -> tuple[str, str]:
        """The feature set and the model."""
        return self.ranked[0].feature_set, self.ranked[0].model


@dataclass(frozen=True)
class Leaderboard:
    """The ranking, and each candidate by its name in it. `across` is whether other cohorts rank."""

    ranking: Ranking
    candidates: dict[str, Candidate]
    across: bool

    @property
    def winner(self) -> Candidate:
        """The first candidate."""
        return self.candidates[self.ranking.winner.name]

    def table(self) -> pd.DataFrame:
        """Return leaderboard.csv."""
        ranked, metric = self.ranking.table(), self.ranking.metric
        rows = [
            dict(zip(("feature_set", "model"), one.key, strict=True))
            | {f"{metric}_within": one.within, "coverage": one.coverage}
            | {f"{metric}_{role}": figure for role, figure in one.baselines.items()}
            | {f"p_{test}": p or float("nan") for test, p in one.answers.as_json().items()}
            for one in map(self.candidates.__getitem__, ranked.pop("candidate"))
        ]
        own = figure_table(rows)
        return pd.concat([ranked.pop("rank"), own.iloc[:, :2], ranked, own.iloc[:, 2:]], axis=1)


def leaderboard(
    arms: Sequence[Arm], coverage: pd.DataFrame, answers: Mapping[str, Answers], seed: int
) -> Leaderboard:
    """Rank by leaving a cohort out, else by another cohort, else by cross-validation."""
    protocols = {arm.protocol for arm in arms}
    strictest = next((p for p in ("leave_cohort_out", "external") if p in protocols), None)
    counts = coverage.groupby("feature_set")[["measured", "of"]].sum()
    by_key: dict[tuple[str, str], list[Arm]] = {}
    for arm in filter(lambda arm: arm.is_candidate, arms):
        by_key.setdefault((arm.feature_set, arm.model), []).append(arm)
    one_model = len({model for _, model in by_key}) == 1
    candidates = {}
    for (feature_set, model), own in by_key.items():
        ranked = [arm for arm in own if strictest in (None, arm.protocol)]
        beside = [baseline_arms(arm, arms) for arm in ranked]
        candidates[feature_set if one_model else f"{feature_set}, {model}"] = Candidate(
            ranked,
            mean_figure(_runs(arm for arm in own if arm.train == arm.test), seed),
            {role: mean_figure(_runs(one[role] for one in beside), seed) for role in beside[0]},
            float(counts["measured"][feature_set] / counts["of"][feature_set]),
            answers[feature_set],
        )
    ranking = rank({name: _runs(one.ranked) for name, one in candidates.items()}, seed)
    return Leaderboard(ranking, candidates, strictest is not None)


def _runs(arms: Iterable[Arm]) -> list[Validated]:
    """Return the arms' predictions, with names that keep the cohorts' subjects apart."""
    runs = []
    for arm in arms:
        sample = arm.validated.sample
        subjects = [f"{arm.test}/{subject}" for subject in sample.subjects]
        runs.append(replace(arm.validated, sample=replace(sample, subjects=subjects)))
    return runs
