"""What any report says of a classifier's figures."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pwml.reporting.wording import counted, estimate, fixed, quoted
from pwml.stats.clinical.sample_size import subjects_for
from pwml.stats.roc import CHANCE_AUC

ALPHA = 0.05
NOTABLE_AUC_GAP = 0.05  # our choice
LOO_CAUTION = (
    "The leave-one-out AUC is biased: it pools scores from different models, which usually lowers "
    "it. Leave-pair-out validation does not have this bias."
)


def beats_chance(figures: Mapping[str, Any]) -> bool:
    """Return whether the whole interval of the AUC lies above chance."""
    return bool((figures["auc_low"] or 0) > CHANCE_AUC)


def few_events(class_counts: Mapping[str, int], candidates: int, auc: float) -> Iterator[str]:
    """Yield a caution if the cohort is too small for this many candidate features."""
    subjects = sum(class_counts.values())
    needed = subjects_for(candidates, list(class_counts.values()), auc)
    if subjects < needed:
        name, events = min(class_counts.items(), key=lambda item: item[1])
        yield (
            f"Few events for the number of candidate features: for "
            f"{counted(candidates, 'feature')}, Riley's criteria ask for "
            f"{counted(needed, 'subject')}, {math.ceil(needed * events / subjects):,} of them "
            f"{quoted(name)}. There are {subjects:,} and {events:,}, so another sample could give "
            "quite a different model."
        )


def task_phrase(classes: list[str], positive: str | None) -> str:
    """Return `telling “af” from “control”`, the positive class first."""
    if len(classes) > 2:
        return f"telling {len(classes)} classes apart"
    first, second = sorted(classes, key=lambda name: name != positive)
    return f"telling {quoted(first)} from {quoted(second)}"


def weak_accuracy(figures: Mapping[str, Any], whose: str) -> Iterator[str]:
    """Yield a caution unless the accuracy is clearly above that of naming the largest class."""
    baseline = figures["baseline_accuracy"]
    if not (figures["accuracy_low"] or 0) > baseline:
        how = "no better" if figures["accuracy"] <= baseline else "not clearly better"
        yield (
            f"Accuracy{whose} is {how} than the baseline: {estimate(figures, 'accuracy')}, "
            f"against {fixed(baseline)} for always naming the largest class."
        )


def fall(what: str, within: float, across: float, where: str) -> Iterator[str]:
    """Yield a caution if an AUC is much lower on other cohorts than in cross-validation."""
    if within - across >= 2 * NOTABLE_AUC_GAP:
        yield (
            f"The {what} falls from {fixed(within)} in cross-validation to {fixed(across)} "
            f"{where}, which is the better guide to new data."
        )
