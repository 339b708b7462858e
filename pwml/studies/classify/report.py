"""The report of a classification study."""

from pwml.reporting.document import Report, folded
from pwml.reporting.prediction.report import OutcomeParts, evaluation_of, prediction_report
from pwml.reporting.result import Result
from pwml.reporting.verdicts import task_phrase
from pwml.reporting.wording import quoted, quoted_class
from pwml.studies.classify.cautions import classifier_cautions
from pwml.studies.classify.class_tables import classes_of, subjects_needed
from pwml.studies.classify.config import ClassifyConfig
from pwml.studies.classify.mistakes import mistakes
from pwml.studies.classify.performance import external_blocks, performance_blocks
from pwml.studies.classify.regression import regression_blocks
from pwml.validation.config import Target
from pwml.validation.evaluation import Evaluation


def build(result: Result[ClassifyConfig]) -> Report:
    """Return the finding, the cautions and the evidence."""
    found = evaluation_of(result)
    outcome = classes_of(found)
    wrong = mistakes(found.nested.table, outcome.classes, found.data)
    parts = OutcomeParts(
        task=task_phrase(outcome.classes, outcome.column, outcome.positive_name),
        cautions=list(classifier_cautions(found)),
        performance=performance_blocks(result),
        external=external_blocks(result),
        ratios=regression_blocks(found, result.tables),
        outcome=f"The outcome was {quoted(outcome.column)}.",
        model=[],
        metrics=[_threshold_sentence(found)],
        subjects_needed=subjects_needed(found),
        waves=tuple(folded("The subjects that the model got most wrong", wrong)),
    )
    return prediction_report(result, parts)


def _threshold_sentence(found: Evaluation) -> str:
    """Return how a probability became a class."""
    if (threshold := found.recipe.threshold) is None:
        return "A subject was assigned to the class of highest probability."
    positive = quoted_class(classes_of(found).positive_name, found.data.label)
    called = f"A subject was called {positive} from a probability"
    if not isinstance(threshold, Target):
        return f"{called} of {threshold:g}."
    ((rate, share),) = threshold.model_dump().items()
    return (
        f"{called} that was learned in each training set, by an inner cross-validation, to reach a "
        f"{rate} of {share:g}; on all subjects it was {found.final.threshold:.3g}."
    )
