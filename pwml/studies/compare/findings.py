"""What a comparison found, and the reasons to doubt it."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from pwml.reporting.cautions import Rival
from pwml.reporting.controls import recorder_rival, rests_on
from pwml.reporting.result import Result
from pwml.reporting.verdicts import (
    ALPHA,
    LOO_CAUTION,
    fall,
    few_events,
    weak_accuracy,
)
from pwml.reporting.wording import counted, estimate, fixed, joined, quoted
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.cohorts import COVARIATES_ONLY
from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.controls import RECORDING_ONLY
from pwml.studies.compare.names import headline_arms, named_arms, named_pairs

# Our choices. An AUC of 0.64 is a shift of half a standard deviation.
NOTABLE_SHIFT = 0.14
RECOGNISABLE_AUC = 0.65
MOST_ROUTES_NAMED = 2


def leading_arm(arms: pd.DataFrame) -> pd.DataFrame:
    """Return the headline rows of the arm with the highest mean AUC in them."""
    rows = headline_arms(arms)
    return rows[rows["arm"] == rows.groupby("arm", sort=False)["auc"].mean().idxmax()]


def finding(result: Result[CompareConfig]) -> str:
    """Return the leading arm's AUC, and whether it is shown to lead."""
    arms = named_arms(result)
    best, count = leading_arm(arms), arms["arm"].nunique()
    name = quoted(best["arm"].iloc[0])
    scores = [f"{estimate(row, spelt=True)} {_where(row)}" for _, row in best.iterrows()]
    if len(scores) > MOST_ROUTES_NAMED:
        order = best["auc"].argsort().to_numpy()
        text = f"between {scores[order[0]]} and {scores[order[-1]]}"
    else:
        text = joined(scores)
    if (doubtful := int((~(best["auc_low"] > CHANCE_AUC)).sum())) > 0:
        text += f", not clearly better than chance{_share(doubtful, len(best))}"
    kind = "AUC across cohorts" if best["external"].all() else "cross-validated AUC"
    simulated = " on simulated data" * any(data.simulated for data in result.datasets.values())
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


def _rests_on(result: Result[CompareConfig], best: pd.DataFrame) -> str:
    """Return what the leading arm rests on, in the test where it did best."""
    if (gains := result.tables.get("control_differences")) is None:
        return ""
    row = best.loc[best["auc"].idxmax()]
    arms = named_arms(result, controls=True).set_index(["train", "test", "feature_set", "model"])
    keys = {"train": "train", "test": "test", "feature_set_a": "feature_set", "model_a": "model"}
    own = gains[(gains[list(keys)] == row[list(keys.values())].to_numpy()).all(axis=1)]
    metrics = dict(row)
    for pair in own.to_dict("records"):
        control = arms.loc[pair["train"], pair["test"], pair["feature_set_b"], pair["model_b"]]
        gain = {f"auc_gain{end}": pair[f"difference{end}"] for end in ("", "_low", "_high")}
        name = "recording_only" if pair["feature_set_b"] == RECORDING_ONLY else "twin"
        metrics[name] = dict(control) | gain
    return rests_on(metrics, result.datasets[row["test"]])


def noise_rivals(result: Result[CompareConfig]) -> Iterator[Rival]:
    """Yield a caution for the cohort whose recordings alone predict its labels best, if any do."""
    arms = named_arms(result, controls=True)
    alone = arms[(arms["feature_set"] == RECORDING_ONLY) & ~arms["external"]]
    if len(alone):
        row = alone.loc[alone["auc_low"].fillna(0).idxmax()]
        where = f" in {quoted(row['test'])}" * (len(alone) > 1)
        yield from recorder_rival(dict(row), result.datasets[row["test"]], where)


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


def compare_cautions(result: Result[CompareConfig]) -> Iterator[str]:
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
        for _, row in best.iterrows()
        for caution in weak_accuracy(row, f" of {quoted(name)} {_where(row)}")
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
    cohort, sizes = min(
        ((name, own["class_counts"]) for name, own in metrics["cohorts"].items()),
        key=lambda item: min(item[1].values()),
    )
    feature_set = best["feature_set"].iloc[0]
    candidates = metrics["features"][feature_set] + len(result.datasets[cohort].covariates)
    for caution in few_events(sizes, candidates, best["auc"].min()):
        yield f"In {quoted(cohort)}, for {quoted(feature_set)}: {caution}"
    if (dropped := result.tables.get("dropped_features")) is not None:
        sets = joined(map(quoted, dropped["feature_set"].unique()))
        yield (
            f"Only what the cohorts share is compared, which drops "
            f"{counted(len(dropped), 'column')} of {sets} that some cohort has no value in."
        )
    if metrics["validation"] == "loo":
        yield LOO_CAUTION


def _cohort_effects(result: Result[CompareConfig]) -> Iterator[str]:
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


def _covariates(result: Result[CompareConfig], best: pd.DataFrame) -> Iterator[str]:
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
