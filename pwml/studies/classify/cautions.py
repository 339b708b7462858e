"""The cautions that only a classifier has."""

from collections.abc import Iterator

from pwml.reporting.verdicts import LOO_CAUTION, expected_auc, few_events, weak_accuracy
from pwml.reporting.wording import estimate
from pwml.studies.classify.class_tables import class_metrics
from pwml.validation.evaluation import Evaluation


def classifier_cautions(found: Evaluation) -> Iterator[str]:
    """Yield those on accuracy, calibration, sample size, separation and leave-one-out."""
    metrics, test = class_metrics(found.nested), found.external
    if test and test.validated.headline.known:
        yield from weak_accuracy(class_metrics(test.validated), " on the external cohort")
    if test and test.risks and (ratio := test.risks.observed_expected).excludes(1):
        yield (
            f"On the external cohort the probabilities are too {'low' if ratio.low > 1 else 'high'}"
            f" to be read as risks: observed over expected is {estimate(ratio)}."
        )
    yield from weak_accuracy(metrics, "")
    if found.recipe.model.is_regression:
        yield from few_events(
            found.outcome.class_counts,
            found.data.label,
            found.sample.terms,
            expected_auc(metrics.auc),
        )
    if getattr(found.final.model, "separated_", False):
        yield (
            "Separation: the chosen features split the classes (almost) perfectly, which small "
            "samples often do by chance. The odds ratios are Firth's estimates; do not trust "
            "their size."
        )
    if metrics.auc_biased:
        yield LOO_CAUTION
