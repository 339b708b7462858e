"""The finding that opens the report of a validated model."""

from pwml.reporting.controls import rests_on
from pwml.reporting.verdicts import beats_chance
from pwml.reporting.wording import counted, estimate, joined
from pwml.stats.performance.estimate import Estimate
from pwml.validation.evaluation import Evaluation


def finding(found: Evaluation, task: str) -> str:
    """Return the model's performance, and what it rests on."""
    data, metric, headline = found.data, found.outcome.metric_name, found.nested.headline
    kinds = {"simulated": data.simulated, "matched": found.config.match, "subject": True}
    subjects = counted(len(found.sample), " ".join(word for word in kinds if kinds[word]))
    if data.time:
        subjects += f" with {counted(found.outcome.y.sum(), 'event')}"
    given = f" given {joined(data.covariates, 4)}" if data.covariates else ""
    given += " as well as the features" if given and data.features else ""
    text = (
        f"In {task} among {subjects}, {found.recipe.model.name}{given} had a cross-validated "
        f"{metric} of {_judged(headline)}"
    )
    if found.external and (test := found.external.validated).headline.known:
        others = counted(len(test.sample), "external subject")
        text += f"; on {others} its {metric} was {_judged(test.headline)}"
    return f"{text}.{rests_on(headline, found.baselines, data)}"


def _judged(headline: Estimate) -> str:
    doubt = "" if beats_chance(headline) else ", which is not clearly better than chance"
    return estimate(headline, spelt=True) + doubt
