"""The Methods of a study that validates one model."""

from collections.abc import Iterator

from pwml.errors import counted
from pwml.reporting.controls import measuring_sentences
from pwml.reporting.document import Section
from pwml.reporting.methods import (
    features_sentences,
    interval_sentences,
    model_in_words,
    pipeline_sentences,
    setting_name,
    stack_sentences,
    validation_phrase,
)
from pwml.reporting.prediction.answers import answer_methods
from pwml.reporting.prediction.ratios import ratio_methods
from pwml.reporting.wording import joined
from pwml.stats.matching import CALIPER_SD
from pwml.validation.config import PredictionConfig
from pwml.validation.evaluation import Evaluation


def methods_section(
    found: Evaluation,
    outcome: str,
    model: list[str],
    metrics: list[str],
    subjects_needed: int | None,
) -> Section:
    """Return the paragraphs on measuring, testing, learning and validating."""
    config, grouped, tuned = found.config, found.sample.grouped, list(found.final.choices.tuned)
    measuring = [
        *features_sentences(config, found.data),
        *measuring_sentences(config, found.datasets.values()),
    ]
    testing = [outcome, *answer_methods(found.answers), *ratio_methods(found)]
    learning = [
        *pipeline_sentences(config, [found.recipe.model]),
        f"The model was {model_in_words(found.recipe.model, tuned)}"
        + (f", with {joined(map(setting_name, tuned))} tuned." if tuned else "."),
        *model,
        *stack_sentences(config),
    ]
    validating = [
        f"Performance was estimated by {validation_phrase(found.plan, grouped)}; every step above "
        "was learned again in each training set, without the held-out subjects.",
        *metrics,
        *interval_sentences(len(found.outcome.classes), grouped),
        *analysis_sentences(config),
    ]
    if subjects_needed is not None:
        validating.append(
            f"For {counted(found.sample.terms, 'candidate parameter')}, the criteria of Riley et "
            f"al. (BMJ 2020;368:m441) ask for at least {counted(subjects_needed, 'subject')}."
        )
    if found.external:
        validating.append(
            "The pipeline was then fitted on all subjects and applied, unchanged, to "
            f"{counted(len(found.external.validated.sample), 'external subject')}."
        )
    validating.append(f"The random seed was {config.seed}.")
    return Section("Methods", list(map(" ".join, (measuring, testing, learning, validating))))


def analysis_sentences(config: PredictionConfig) -> Iterator[str]:
    """Yield the methods of the analyses that were asked for."""
    if config.match:
        yield (
            f"Subjects were matched one to one on {joined(config.match)}: exactly on categories, "
            f"and within {CALIPER_SD:g} standard deviations on numbers. A matched set was always "
            "held out together."
        )
    if prevalence := getattr(config, "prevalence", None):
        yield (
            "Predictive values and net benefit were also worked out by Bayes' rule at a prevalence "
            f"of {100 * prevalence:g}%."
        )
    if config.scores:
        yield (
            f"The model was compared with {joined(config.scores)}, taken as recorded, by a paired "
            "bootstrap."
        )
    if config.subgroups:
        yield f"The held-out predictions were also scored by {joined(config.subgroups)}."
    if config.permutations:
        shuffles = counted(config.permutations, "permutation")
        yield f"The whole validation was repeated on {shuffles} of the outcome."
