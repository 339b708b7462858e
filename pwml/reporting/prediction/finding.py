"""The finding that opens the report of a validated model, in at most four sentences."""

from functools import partial

from pwml.errors import counted
from pwml.reporting.prediction.answers import (
    association_clause,
    heart_clause,
    null_clause,
    sentence,
)
from pwml.reporting.verdicts import beats_chance
from pwml.reporting.wording import estimate, fixed, joined
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import CHANCE_AUC
from pwml.validation.baselines import Baseline
from pwml.validation.evaluation import Evaluation

_ROUNDING = 0.01  # a gain further than this from the difference of the figures is explained


def finding(found: Evaluation, task: str) -> str:
    """Return the association, whether it is the heart's, the prediction, and what a null excludes.

    An association and a better prediction are separate claims: each can hold without the other.
    """
    data, answers = found.data, found.answers
    kinds = {"simulated": data.simulated, "matched": found.config.match, "subject": True}
    subjects = counted(len(found.sample), " ".join(word for word in kinds if kinds[word]))
    if data.time:
        subjects += f" with {counted(found.outcome.y.sum(), 'event')}"
    association = partial(association_clause, answers, data, event=found.config.positive)
    heart = heart_clause(answers, data)
    clauses = [association(), heart, _prediction(found, task)]
    if not answers.features.holds and (answers.beyond_recorder.holds or answers.beat_to_beat.holds):
        clauses[:2] = heart, association("the chosen features")
    if found.bounds:
        clauses.append(null_clause(found.bounds, found.outcome.metric_name, bool(data.time)))
    first, *rest = filter(None, clauses)
    return " ".join(map(sentence, [f"among {subjects}, {first}", *rest]))


def _prediction(found: Evaluation, task: str) -> str:
    data, metric = found.data, found.outcome.metric_name
    used = [name for name in data.covariates if data.frame[name].nunique() > 1]
    given = f" given {joined(used, 4)}" if used else ""
    given += " as well" if given and data.features else ""
    text = (
        f"in {task}, {found.recipe.model.name}{given} had a cross-validated {metric} of "
        f"{_judged(found.nested.headline)}"
    )
    if used and (alone := found.baselines.covariates_only):
        text += f"; {gain_clause(found.nested.headline, alone)}"
    if found.external and (test := found.external.validated).headline.known:
        others = counted(len(test.sample), "external subject")
        text += f"; on {others} its {metric} was {_judged(test.headline)}"
    return text


def gain_clause(headline: Estimate, alone: Baseline, who: str = "it") -> str:
    """Return whether a model predicts better than the covariates alone."""
    below = alone.headline.value < CHANCE_AUC - _ROUNDING
    floor = f", which counts as chance, {CHANCE_AUC:.2f}" if below else ""
    covariates = f"the covariates alone ({fixed(alone.headline.value)}{floor})"
    if alone.gain == (0, 0, 0):
        return f"{who} orders the subjects as {covariates} do, and so predicts no better"
    gain = estimate(alone.gain)
    if abs(headline.value - max(alone.headline.value, CHANCE_AUC) - alone.gain.value) >= _ROUNDING:
        gain += " within folds"
    if alone.gain.low > 0:
        return f"the features add {gain} to {covariates}"
    return f"{who} is not shown to predict better than {covariates}, gaining {gain}"


def _judged(headline: Estimate) -> str:
    doubt = "" if beats_chance(headline) else ", which is not clearly better than chance"
    return estimate(headline, spelt=True) + doubt
