"""Sentences that judge a model's performance, for every kind of study that predicts."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from pwml.errors import counted
from pwml.reporting.wording import estimate, fixed, joined, percent, quoted_class
from pwml.stats.clinical.sample_size import subjects_for
from pwml.stats.metrics import ClassMetrics
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import CHANCE_AUC

ALPHA = 0.05
NOTABLE_AUC_GAP = 0.05  # our choice
STABLE = 0.6  # ours too: folds share most of their subjects, so only a high stability reassures
LOO_CAUTION = (
    "The leave-one-out AUC is biased: it pools scores from different models, which usually lowers "
    "it. Leave-pair-out validation does not have this bias."
)


def beats_chance(headline: Estimate) -> bool:
    """Return whether the whole interval of an AUC or a C lies above chance."""
    return headline.low > CHANCE_AUC


def expected_auc(headline: Estimate) -> float | None:
    """Return the AUC for Riley's criteria; None, for their default, if it may be chance."""
    return headline.value if beats_chance(headline) else None


def few_events(
    class_counts: Mapping[str, int], column: str, candidates: int, auc: float | None
) -> Iterator[str]:
    """Yield a caution if the cohort is too small for this many candidate features."""
    subjects = sum(class_counts.values())
    needed = subjects_for(candidates, list(class_counts.values()), auc)
    if subjects < subjects_for(candidates, list(class_counts.values()), auc, overall_risk=False):
        name, events = min(class_counts.items(), key=lambda item: item[1])
        yield (
            f"Few events for the number of candidate features: for "
            f"{counted(candidates, 'parameter')}, Riley's criteria ask for at least "
            f"{counted(needed, 'subject')}, {math.ceil(needed * events / subjects):,} of them "
            f"{quoted_class(name, column)}. There are {subjects:,} and {events:,}, so another "
            "sample could give quite a different model. Choose fewer `features`, or add subjects."
        )


def task_phrase(classes: list[str], column: str, positive: str | None) -> str:
    """Return `telling “af” from “control”`, the positive class first."""
    if len(classes) > 2:
        return f"telling {len(classes)} classes apart"
    first, second = sorted(classes, key=lambda name: name != positive)
    return f"telling {quoted_class(first, column)} from {quoted_class(second, column)}"


def weak_accuracy(metrics: ClassMetrics, whose: str) -> Iterator[str]:
    """Yield a caution unless the accuracy is clearly above that of naming the largest class."""
    accuracy, baseline = metrics.accuracy, metrics.baseline_accuracy
    if not accuracy.low > baseline:
        how = "no better" if accuracy.value <= baseline else "not clearly better"
        yield (
            f"Accuracy{whose} is {how} than the baseline: {estimate(accuracy)}, against "
            f"{fixed(baseline)} for always naming the largest class."
        )


def fall(what: str, within: float, across: float, where: str) -> Iterator[str]:
    """Yield a caution if an AUC is much lower on other cohorts than in cross-validation."""
    if within - across >= 2 * NOTABLE_AUC_GAP:
        yield (
            f"The {what} falls from {fixed(within)} in cross-validation to {fixed(across)} "
            f"{where}, which is the better guide to new data."
        )


def stability(shares: pd.Series, candidates: int, fits: int) -> float:
    """Return the stability of Nogueira et al. (JMLR 18:174, 2018): 1 is constant, 0 is random.

    Args:
        shares: For each feature that was ever chosen, the share of the fits that chose it.
    """
    candidates = max(candidates, len(shares))
    chosen = shares.sum() / candidates
    if chosen in (0, 1):
        return 1.0
    variance = fits / (fits - 1) * (shares * (1 - shares)).sum() / candidates
    return float(1 - variance / (chosen * (1 - chosen)))


def unstable_selection(frequency: pd.DataFrame | None, candidates: int, fits: int) -> Iterator[str]:
    """Yield a caution if the folds disagree on which features to choose."""
    if frequency is None or frequency.empty:
        return
    score = stability(frequency["share"], candidates, fits)
    final = frequency[frequency["final"]]
    rare = final[final["share"] < 0.5]
    if score < STABLE or 3 * len(rare) > len(final):
        shares = joined((f"{row.feature} ({percent(row.share)})" for row in rare.itertuples()), 4)
        seldom = f" Of the final model's, fewer than half of the folds chose {shares}."
        ever = counted((frequency["folds"] > 0).sum(), "feature")
        yield (
            f"Unstable selection: the folds chose {ever} between them, and the final model has "
            f"{len(final)} (stability {fixed(score)}, where 1 is full agreement)."
            f"{seldom if len(rare) else ''} Do not read the list as the features that matter."
        )
