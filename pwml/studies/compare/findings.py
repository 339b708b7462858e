"""The finding and the cautions of a comparison."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from pwml.errors import counted
from pwml.reporting.cautions import Confounder
from pwml.reporting.controls import recorder_confounder
from pwml.reporting.prediction.answers import (
    answer_cautions,
    association_clause,
    heart_clause,
    null_clause,
    sentence,
)
from pwml.reporting.prediction.finding import gain_clause
from pwml.reporting.ranking import ranking_sentence
from pwml.reporting.verdicts import (
    ALPHA,
    LOO_CAUTION,
    NOTABLE_AUC_GAP,
    beats_chance,
    expected_auc,
    few_events,
    weak_accuracy,
)
from pwml.reporting.wording import estimate, fixed, joined, percent, quoted
from pwml.stats.metrics import ClassMetrics
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.differences import baselines_of
from pwml.studies.compare.figures import route_name
from pwml.studies.compare.work import Comparison

# Our choices. An AUC of 0.64 is a shift of half a standard deviation.
NOTABLE_SHIFT = 0.14
RECOGNISABLE_AUC = 0.65
LOW_COVERAGE = 0.9


def candidate_noun(result: Comparison) -> str:
    """Return what is ranked."""
    return "feature set" if len(result.config.named_models) == 1 else "arm"


def finding(result: Comparison) -> str:
    """Return which set is best, whether it transfers and beats the covariates, and the answers."""
    data, answers = next(iter(result.datasets.values())), result.answers
    tested = (
        association_clause(answers, data, "taken together, the features"),
        heart_clause(answers, data),
    )
    metric, bounds = result.board.ranking.metric_name, result.bounds
    excluded = null_clause(bounds, metric, bool(data.time)) if bounds else ""
    rest = (_transfer(result), _over_covariates(result)), (*tested, excluded)
    sentences = (sentence("; ".join(filter(None, clauses))) for clauses in rest)
    ranking = ranking_sentence(result.board.ranking, candidate_noun(result))
    return " ".join(filter(None, [ranking, *sentences]))


def _transfer(result: Comparison) -> str:
    board = result.board
    if not board.across:
        return ""
    across, within = board.ranking.winner.figure, board.winner.within
    verdict = "it transfers"
    if not beats_chance(board.ranking.corrected):
        verdict = "it is not shown to transfer"
    elif within.value - across.value >= 2 * NOTABLE_AUC_GAP:
        verdict = "it transfers with a loss"
    return f"{verdict}: those figures are across cohorts, and within them it has {estimate(within)}"


def _over_covariates(result: Comparison) -> str:
    found = [baselines_of(arm, result.arms).covariates_only for arm in result.board.winner.ranked]
    if not (alone := [one for one in found if one]):
        return ""
    if len(alone) == 1:
        return gain_clause(result.board.ranking.winner.figure, alone[0], "the winner")
    ahead = sum(one.gain.low > 0 for one in alone)
    figure = fixed(result.board.winner.baselines["covariates_only"].value)
    return (
        f"the winner is shown to beat the covariates alone ({figure}) in {ahead} of "
        f"{len(alone)} cohorts"
    )


def noise_confounders(result: Comparison) -> Iterator[Confounder]:
    """Yield a caution for the cohort whose recordings alone predict its labels best, if any do."""
    firsts = {
        arm.test: arm for arm in result.arms[::-1] if arm.train == arm.test and arm.is_candidate
    }
    found = {name: baselines_of(arm, result.arms).recording_only for name, arm in firsts.items()}
    if alone := {name: one for name, one in found.items() if one}:
        name = max(alone, key=lambda name: alone[name].headline.low)
        where = f" in {quoted(name)}" if len(alone) > 1 else ""
        heart = result.answers.beyond_recorder
        yield from recorder_confounder(alone[name], result.datasets[name], heart, where)


def notable_shifts(shift: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `feature_shift` that are both sizeable and unlikely to be chance."""
    return shift[(shift["p_holm"] < ALPHA) & ((shift["auc"] - CHANCE_AUC).abs() >= NOTABLE_SHIFT)]


def compare_cautions(result: Comparison) -> Iterator[str]:
    """Yield the cautions that apply, the gravest first."""
    winner, name = result.board.winner, quoted(result.board.ranking.winner.name)
    if winner.coverage < LOW_COVERAGE and not result.config.same_subjects:
        yield (
            f"The winner, {name}, can measure only {percent(winner.coverage)} of the subjects, who "
            "may be the easier ones. `same_subjects: true` ranks every set on those alone."
        )
    yield from answer_cautions(result.answers, next(iter(result.datasets.values())))
    yield from _cohort_effects(result)
    doubts = (
        caution
        for arm in winner.ranked
        if isinstance(figures := arm.validated.metrics, ClassMetrics)
        for caution in weak_accuracy(figures, f" of {name} ({route_name(arm)})")
    )
    yield from islice(doubts, 1)
    own = [arm for arm in result.arms if (arm.feature_set, arm.model) == winner.key]
    if not result.config.time and own[0].fitted.is_regression:
        samples = {arm.test: arm.validated.sample for arm in own if arm.train == arm.test}
        cohort = min(samples, key=lambda one: min(samples[one].outcome.class_counts.values()))
        sizes, terms = samples[cohort].outcome.class_counts, samples[cohort].terms
        auc = expected_auc(result.board.ranking.corrected)
        for caution in few_events(sizes, result.config.label, terms, auc):
            yield f"In {quoted(cohort)}, for {name}: {caution}"
    if (dropped := result.tables.get("dropped_features")) is not None:
        sets = joined(map(quoted, dropped["feature_set"].unique()))
        yield (
            f"Only what the cohorts share is compared, which drops "
            f"{counted(len(dropped), 'column')} of {sets} that some cohort has no value in."
        )
    if own[0].protocol == "loo":
        yield LOO_CAUTION


def _cohort_effects(result: Comparison) -> Iterator[str]:
    if (probe := result.tables.get("cohort_prediction")) is None:
        return
    telling = probe[
        (probe["auc"] >= RECOGNISABLE_AUC) & (probe["auc_low"] > probe["class_mix_auc"])
    ].sort_values("auc", ascending=False)
    if len(telling):
        sets = joined(
            (f"{quoted(row.feature_set)} {fixed(row.auc)}" for row in telling.itertuples()), 4
        )
        yield (
            f"The features tell the cohorts apart (AUC: {sets}), by more than their mix of classes "
            "explains. That may be a recorder or a population effect, which a model of pooled "
            "cohorts can mistake for disease."
        )
    shift = result.tables["feature_shift"]
    if len(moved := notable_shifts(shift)["feature"].unique()):
        yield (
            f"Features shift between the cohorts, in subjects of the same class: {len(moved):,} of "
            f"{shift['feature'].nunique():,} ({joined(moved, 4)})."
        )
