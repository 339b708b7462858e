"""What a comparison found, and the reasons to doubt it."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from pwml.reporting.cautions import Confounder
from pwml.reporting.controls import recorder_confounder, rests_on
from pwml.reporting.verdicts import (
    ALPHA,
    LOO_CAUTION,
    fall,
    few_events,
    weak_accuracy,
)
from pwml.reporting.wording import counted, estimate, fixed, joined, quoted
from pwml.stats.metrics import ClassMetrics
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.cohorts import COVARIATES_ONLY
from pwml.studies.compare.differences import baselines_of
from pwml.studies.compare.names import headline_arms, named_arms, named_pairs
from pwml.studies.compare.work import Comparison

# Our choices. An AUC of 0.64 is a shift of half a standard deviation.
NOTABLE_SHIFT = 0.14
RECOGNISABLE_AUC = 0.65
MOST_ROUTES_NAMED = 2


def leading_arm(arms: pd.DataFrame) -> pd.DataFrame:
    """Return the headline rows of the arm with the highest mean AUC in them."""
    rows = headline_arms(arms)
    return rows[rows["arm"] == rows.groupby("arm", sort=False)["auc"].mean().idxmax()]


def finding(result: Comparison) -> str:
    """Return the leading arm's AUC, and whether it is shown to lead."""
    arms = named_arms(result)
    best, count = leading_arm(arms), arms["arm"].nunique()
    name = quoted(best["arm"].iloc[0])
    scores = [
        f"{estimate(Estimate.read(row, 'auc'), spelt=True)} {_where(row)}"
        for _, row in best.iterrows()
    ]
    if len(scores) > MOST_ROUTES_NAMED:
        order = best["auc"].argsort().to_numpy()
        text = f"between {scores[order[0]]} and {scores[order[-1]]}"
    else:
        text = joined(scores)
    if (doubtful := int((~(best["auc_low"] > CHANCE_AUC)).sum())) > 0:
        text += f", not clearly better than chance{_share(doubtful, len(best))}"
    metric = result.arms[0].validated.sample.outcome.metric_name
    kind = f"{metric} across cohorts" if best["external"].all() else f"cross-validated {metric}"
    simulated = " on simulated data" if any(d.simulated for d in result.datasets.values()) else ""
    if count == 1:
        return f"The {kind} of {name}{simulated} was {text}.{_rests_on(result, best)}"
    pairs = named_pairs(result)
    leads = _leads(pairs[pairs["route"].isin(best["route"])], best["arm"].iloc[0])
    verdict = "it was not clearly ahead of " + ("the other" if count == 2 else "any other")
    if leads.all():
        verdict = "it was clearly ahead of " + ("the other" if count == 2 else "every other")
    elif leads.any():
        verdict = f"it was clearly ahead in {leads.sum()} of its {len(leads)} paired tests"
    return (
        f"Of {count} arms{simulated}, {name} had the highest {kind}, {text}; {verdict}."
        + _rests_on(result, best)
    )


def _rests_on(result: Comparison, best: pd.DataFrame) -> str:
    """Return what the leading arm rests on, in the test where it did best."""
    arm = result.arms[best["auc"].idxmax()]
    return rests_on(
        arm.validated.headline, baselines_of(arm, result.arms), result.datasets[arm.test]
    )


def noise_confounders(result: Comparison) -> Iterator[Confounder]:
    """Yield a caution for the cohort whose recordings alone predict its labels best, if any do."""
    firsts = {arm.test: arm for arm in result.arms[::-1] if arm.train == arm.test}
    found = {name: baselines_of(arm, result.arms).recording_only for name, arm in firsts.items()}
    if alone := {name: one for name, one in found.items() if one}:
        name = max(alone, key=lambda name: alone[name].headline.low)
        where = f" in {quoted(name)}" if len(alone) > 1 else ""
        yield from recorder_confounder(alone[name], result.datasets[name], where)


def _where(row: pd.Series) -> str:
    if row["protocol"] == "external":
        return f"from {quoted(row['train'])} to {quoted(row['test'])}"
    return (
        f"with {quoted(row['test'])} left out" if row["external"] else f"in {quoted(row['test'])}"
    )


def _share(count: int, total: int) -> str:
    return f" in {count} of {total} tests" if count < total else ""


def _leads(pairs: pd.DataFrame, arm: str) -> pd.Series:
    """Return, for each test of `arm` against another, whether it won after Holm's correction."""
    own = pairs[(pairs["arm_a"] == arm) | (pairs["arm_b"] == arm)]
    ahead = own["difference"].where(own["arm_a"] == arm, -own["difference"]) > 0
    return ahead & (own["p_holm"] < ALPHA)


def notable_shifts(shift: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `feature_shift` that are both sizeable and unlikely to be chance."""
    return shift[(shift["p_holm"] < ALPHA) & ((shift["auc"] - CHANCE_AUC).abs() >= NOTABLE_SHIFT)]


def compare_cautions(result: Comparison) -> Iterator[str]:
    """Yield the cautions that apply, the gravest first."""
    arms, metrics = named_arms(result), result.metrics
    best, count = leading_arm(arms), arms["arm"].nunique()
    name = best["arm"].iloc[0]
    if len(weak := arms[~(arms["auc_low"] > CHANCE_AUC)]):
        names = joined(map(quoted, weak["arm"].unique()), 4)
        yield (
            f"Not shown to be better than chance: the interval reaches {CHANCE_AUC:.2f} "
            f"for {len(weak)} of {counted(len(arms), 'AUC')}, which belong to {names}."
        )
    doubts = (
        caution
        for at, row in best.iterrows()
        if isinstance(figures := result.arms[at].validated.metrics, ClassMetrics)
        for caution in weak_accuracy(figures, f" of {quoted(name)} {_where(row)}")
    )
    yield from islice(doubts, 1)
    yield from _cohort_effects(result)
    own = arms[arms["arm"] == name].groupby("external")["auc"].mean()
    if len(own) > 1:
        yield from fall(f"mean AUC of {quoted(name)}", own.iloc[0], own.iloc[1], "across cohorts")
    yield from _covariates(result, best)
    if count > 1:
        yield (
            f"The highest of {count} arms is chosen after the fact, so its AUC is somewhat "
            "optimistic. Confirm it on data that had no part in this comparison."
        )
    within = [arm for arm in result.arms if arm.train == arm.test and not result.config.time]
    if own_set := [arm for arm in within if arm.feature_set == best["feature_set"].iloc[0]]:
        arm = min(own_set, key=lambda arm: min(arm.validated.sample.outcome.class_counts.values()))
        sample = arm.validated.sample
        for caution in few_events(sample.outcome.class_counts, sample.terms, best["auc"].min()):
            yield f"In {quoted(arm.test)}, for {quoted(arm.feature_set)}: {caution}"
    if (dropped := result.tables.get("dropped_features")) is not None:
        sets = joined(map(quoted, dropped["feature_set"].unique()))
        yield (
            f"Only what the cohorts share is compared, which drops "
            f"{counted(len(dropped), 'column')} of {sets} that some cohort has no value in."
        )
    if metrics["validation"] == "loo":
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


def _covariates(result: Comparison, best: pd.DataFrame) -> Iterator[str]:
    pairs = named_pairs(result)
    against = pairs[
        pairs["route"].isin(best["route"]) & (pairs["feature_set_b"] == COVARIATES_ONLY)
    ]
    if against.empty:
        return
    name = best["arm"].iloc[0]
    if best["feature_set"].iloc[0] == COVARIATES_ONLY:
        yield "The covariates alone do best, so no feature set is shown to add to them."
    elif not _leads(against, name).all():
        yield (
            f"The covariates alone do about as well: {quoted(name)}, which includes them, is not "
            "clearly ahead of them in every test."
        )
