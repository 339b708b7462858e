"""Reasons to doubt a survival model's figures."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from pwml.cohorts.follow_up import COMPETING_EVENT, TIME_LIKE_DATES
from pwml.errors import with_code
from pwml.reporting.cautions import Rival, limit_cautions, overlap_cautions, ranked_cautions
from pwml.reporting.controls import recorder_rival
from pwml.reporting.result import Result
from pwml.reporting.verdicts import ALPHA, fall, unstable_selection
from pwml.reporting.wording import counted, estimate, joined, number, p_phrase, percent
from pwml.stats import adjust_p
from pwml.stats.survival.metrics import CHANCE_C
from pwml.studies.survival.config import SurvivalConfig

Figures = Mapping[str, Any]
# Our choices.
TOO_GOOD_C = 0.95
FEW_AT_HORIZON = 10
OTHER_UNIT = 4  # weeks and months differ by this much


def beats_chance(figures: Figures) -> bool:
    """Return whether the whole interval of C lies above chance."""
    return bool((figures["c_index_low"] or 0) > CHANCE_C)


def survival_cautions(result: Result[SurvivalConfig]) -> list[str]:
    """Return the cautions that apply, the gravest first."""
    metrics, datasets = result.metrics, result.datasets
    data = next(iter(datasets.values()))
    noise = recorder_rival(metrics.get("recording_only"), data, score="c_index")
    cautions = [
        *(note for one in datasets.values() for note in with_code(one.notes, TIME_LIKE_DATES)),
        *_chance(metrics, ""),
        *overlap_cautions(datasets),
        *ranked_cautions(datasets, [*noise, *_covariates(metrics)]),
        *_external(metrics),
        *_proportional(metrics, result.tables["hazard_ratios"]),
        *_horizon(metrics, ""),
        *(with_code(data.notes, COMPETING_EVENT)),
        *limit_cautions(datasets),
        *_few_events(metrics),
        *unstable_selection(result.tables.get("selection_frequency"), metrics),
    ]
    ratios = result.tables["hazard_ratios"]
    if len(lacking := ratios.loc[ratios["hr"].isna(), "feature"]):
        cautions.append(
            f"There is no hazard ratio for {joined(lacking, 4)}: such a column repeats others, or "
            "has values at which no one, or everyone first, had the event."
        )
    if (metrics["c_index"] or 0) >= TOO_GOOD_C:
        cautions.append(
            "A C this close to 1 is rare in clinical data. Check that no column encodes the time "
            "or the event, or was measured after the follow-up began."
        )
    return cautions


def _chance(figures: Figures, where: str) -> Iterator[str]:
    if figures["c_index"] is None:
        yield f"There is no C{where}: no subject had the event while another was still followed."
    elif not beats_chance(figures):
        yield (
            f"Not shown to be better than chance{where}: C is "
            f"{estimate(figures, 'c_index', spelt=True)}, and guessing gives {CHANCE_C:.2f}."
        )


def _covariates(metrics: Figures) -> Iterator[Rival]:
    alone = metrics.get("covariates_only")
    if alone and alone["c_index"] is not None and (alone["c_index_gain_low"] or 0) <= 0:
        yield Rival(
            alone["c_index"],
            f"The covariates alone give a C of {estimate(alone, 'c_index')}. Adding the features "
            f"changes it by {estimate(alone, 'c_index_gain')}, so they are not shown to help.",
        )


def _external(metrics: Figures) -> Iterator[str]:
    if not (test := metrics.get("test")):
        return
    where = "on the external cohort"
    own, other = metrics["longest_follow_up"], test["longest_follow_up"]
    if max(own, other) >= OTHER_UNIT * min(own, other):
        yield (
            f"The longest follow-up is {number(own)} in the study and {number(other)} in the "
            "external cohort. Check that both count time in the same unit."
        )
    yield from _chance(test, f" {where}")
    if test["c_index"] is not None and metrics["c_index"] is not None:
        yield from fall("C", metrics["c_index"], test["c_index"], where)
    yield from _horizon(test, f" {where}")


def _proportional(metrics: Figures, ratios: pd.DataFrame) -> Iterator[str]:
    changing = ratios.loc[adjust_p(ratios["proportional_p"]) < ALPHA, "feature"]
    overall = metrics["proportional_p"]
    if len(changing) or (overall is not None and overall < ALPHA):
        what = joined(changing, 4) if len(changing) else f"the model ({p_phrase(overall)})"
        yield (
            f"The hazards are not proportional for {what}: the effect changes over the follow-up. "
            "A hazard ratio is then only an average, and a risk at one time may be off."
        )


def _horizon(figures: Figures, where: str) -> Iterator[str]:
    if "horizon_events" not in figures:
        return
    events, free = figures["horizon_events"], figures["horizon_event_free"]
    if min(events, free) < FEW_AT_HORIZON:
        yield (
            f"The figures at the horizon{where} rest on {counted(events, 'event')} before it and "
            f"{counted(free, 'subject')} followed until it without one."
        )
    low, high = figures["observed_expected_low"], figures["observed_expected_high"]
    if low is not None and high is not None and not low <= 1 <= high:
        yield (
            f"The risks are too {'low' if low > 1 else 'high'}{where}: the model expects "
            f"{percent(figures['expected_risk'])} to have the event by the horizon, and "
            f"{percent(figures['observed_risk'])} had it."
        )
    if beats_chance(figures) and (figures["calibration_slope_high"] or 1) < 1:
        yield (
            f"The risks are too extreme{where}: the calibration slope is "
            f"{estimate(figures, 'calibration_slope')}, where 1 is right."
        )


def _few_events(metrics: Figures) -> Iterator[str]:
    needed, subjects, events = (metrics[name] for name in ("subjects_needed", "subjects", "events"))
    if subjects < needed:
        yield (
            f"Few events for the number of candidate features: for "
            f"{counted(metrics['features'], 'feature')}, Riley's criteria ask for about "
            f"{counted(math.ceil(needed * events / subjects), 'event')}. There are {events:,}, so "
            "another sample could give quite a different model."
        )
