"""Reasons to doubt a classifier's figures."""

from collections.abc import Iterator, Mapping
from typing import Any

from pwml.reporting.cautions import Rival, limit_cautions, overlap_cautions, ranked_cautions
from pwml.reporting.controls import recorder_rival
from pwml.reporting.result import Result
from pwml.reporting.verdicts import (
    ALPHA,
    LOO_CAUTION,
    NOTABLE_AUC_GAP,
    beats_chance,
    fall,
    few_events,
    unstable_selection,
    weak_accuracy,
)
from pwml.reporting.wording import counted, estimate, fixed, p_phrase
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.classify.clinical.report import use_cautions
from pwml.studies.classify.config import ClassifyConfig

TOO_GOOD_AUC = 0.99  # our choice


def classify_cautions(result: Result[ClassifyConfig]) -> list[str]:
    """Return the cautions that apply, the gravest first."""
    metrics, datasets = result.metrics, result.datasets
    noise = recorder_rival(metrics.get("recording_only"), next(iter(datasets.values())))
    doubts = " ".join(_baseline(metrics, ""))
    cautions = [
        *[doubts] * (not beats_chance(metrics)),
        *overlap_cautions(datasets),
        *ranked_cautions(datasets, [*noise, *_covariates(metrics)]),
        *_external(metrics),
        *use_cautions(result),
        *[doubts] * bool(doubts and beats_chance(metrics)),
        *limit_cautions(datasets),
        *few_events(metrics["class_counts"], metrics["features"], metrics["auc"]),
        *unstable_selection(result.tables.get("selection_frequency"), metrics),
    ]
    if metrics.get("separation"):
        cautions.append(
            "Separation: the chosen features split the classes (almost) perfectly, which small "
            "samples often do by chance. The odds ratios are Firth's estimates; do not trust "
            "their size."
        )
    if metrics["auc_biased"]:
        cautions.append(LOO_CAUTION)
    if metrics.get("permutation_p", 0) >= ALPHA:
        cautions.append(
            f"The permutation test does not rule out chance ({p_phrase(metrics['permutation_p'])} "
            f"from {counted(metrics['permutations'], 'shuffle')} of the labels)."
        )
    published = metrics["as_published"]
    if published["optimistic"] and published["auc"] - metrics["auc"] >= NOTABLE_AUC_GAP:
        cautions.append(
            f"The AUC of {fixed(published['auc'])} by the papers' protocol is optimistic, "
            "because its choices "
            f"were made on all subjects. Report the nested AUC of {fixed(metrics['auc'])}."
        )
    if metrics["auc"] >= TOO_GOOD_AUC:
        cautions.append(
            "An AUC this close to 1 is rare in clinical data. Check that no column encodes the "
            "label, and that the classes were recorded in the same way."
        )
    return cautions


def _baseline(figures: Mapping[str, Any], where: str) -> Iterator[str]:
    if not beats_chance(figures):
        yield (
            f"Not shown to be better than chance{where}: the AUC is "
            f"{estimate(figures, spelt=True)}, and guessing gives {CHANCE_AUC:.2f}."
        )
    yield from weak_accuracy(figures, where)


def _external(metrics: Mapping[str, Any]) -> Iterator[str]:
    if not (test := metrics.get("test")):
        return
    if test["auc"] is None:
        yield "The external cohort has one class, so it has no AUC and confirms little."
        return
    if doubts := " ".join(_baseline(test, " on the external cohort")):
        yield doubts
    yield from fall("AUC", metrics["auc"], test["auc"], "on the external cohort")


def _covariates(metrics: Mapping[str, Any]) -> Iterator[Rival]:
    alone = metrics.get("covariates_only")
    if alone and (alone["auc_gain_low"] or 0) <= 0:
        how = "do as well or better" if alone["auc_gain"] <= 0 else "may do as well"
        yield Rival(
            alone["auc"],
            f"The covariates alone {how}, with an AUC of {estimate(alone)}. Adding the features "
            f"changes the AUC by {estimate(alone, 'auc_gain')}, so they are not shown to help.",
        )
