"""The cautions that only a survival model has."""

import math
from collections.abc import Iterator

import pandas as pd

from pwml.errors import counted
from pwml.reporting.verdicts import ALPHA, beats_chance
from pwml.reporting.wording import estimate, joined, number, p_phrase, percent
from pwml.stats import adjust_p
from pwml.stats.survival.metrics import HorizonMetrics, SurvivalMetrics
from pwml.studies.survival.tables import follow_up_of, subjects_needed
from pwml.validation.cross_validation import Validated
from pwml.validation.evaluation import Evaluation

# Our choices.
FEW_AT_HORIZON = 10
OTHER_UNIT = 4  # weeks and months differ by this much


def at_horizon(validated: Validated) -> HorizonMetrics | None:
    """Return a survival model's figures at the horizon, if the study has one."""
    assert isinstance(validated.metrics, SurvivalMetrics)
    return validated.metrics.at_horizon


def survival_cautions(
    found: Evaluation, ratios: pd.DataFrame, overall_p: float | None
) -> Iterator[str]:
    """Yield those on the unit of time, matching, proportional hazards, risks and sample size."""
    sample, follow_up = found.sample, follow_up_of(found.sample)
    if found.external:
        test = found.external.validated
        own, other = follow_up.time.max(), follow_up_of(test.sample).time.max()
        if max(own, other) >= OTHER_UNIT * min(own, other):
            yield (
                f"The longest follow-up is {number(own)} in the study and {number(other)} in the "
                "external cohort. Check that both count time in the same unit."
            )
        yield from _horizon(test, " on the external cohort")
    if found.config.match:
        yield (
            "Matching gave each subject with the event one without it, so the curves, risks and "
            "hazard ratios hold for this sample and for no population. For those, name the "
            "columns under `covariates` instead of `match`."
        )
    changing = ratios.loc[adjust_p(ratios["proportional_p"]) < ALPHA, "feature"]
    if len(changing) or (overall_p is not None and overall_p < ALPHA):
        what = joined(changing, 4) if len(changing) else f"the model ({p_phrase(overall_p)})"
        yield (
            f"The hazards are not proportional for {what}: the effect changes over the follow-up. "
            "A hazard ratio is then only an average, and a risk at one time may be off."
        )
    yield from _horizon(found.nested, "")
    if len(sample) < (needed := subjects_needed(sample)):
        yield (
            "Few events for the number of candidate features: for "
            f"{counted(sample.terms, 'parameter')}, Riley's criteria ask for about "
            f"{counted(math.ceil(needed * follow_up.events / len(sample)), 'event')}. There are "
            f"{follow_up.events:,}, so another sample could give quite a different model. "
            "Choose fewer `features`, or add subjects."
        )
    if len(lacking := ratios.loc[ratios["hr"].isna(), "feature"]):
        yield (
            f"There is no hazard ratio for {joined(lacking, 4)}: such a column repeats others, or "
            "has values at which no one, or everyone first, had the event."
        )


def _horizon(validated: Validated, where: str) -> Iterator[str]:
    if (figures := at_horizon(validated)) is None:
        return
    events, free = figures.horizon_events, figures.horizon_event_free
    if min(events, free) < FEW_AT_HORIZON:
        yield (
            f"The figures at the horizon{where} rest on {counted(events, 'event')} before it and "
            f"{counted(free, 'subject')} known to be without one then."
        )
    if figures.observed_expected.excludes(1):
        yield (
            f"The risks are too {'low' if figures.observed_expected.low > 1 else 'high'}{where}: "
            f"the model expects {percent(figures.expected_risk)} to have the event by the horizon, "
            f"and {percent(figures.observed_risk)} had it."
        )
    if beats_chance(validated.headline) and figures.calibration_slope.high < 1:
        yield (
            f"The risks are too extreme{where}: the calibration slope is "
            f"{estimate(figures.calibration_slope)}, where 1 is right."
        )
