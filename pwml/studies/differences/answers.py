"""The three tests that every study makes, between the classes of a study of differences."""

from dataclasses import dataclass, replace

from pwml.cohorts.dataset import Dataset
from pwml.reporting.result import Result
from pwml.studies.differences.config import DifferencesConfig
from pwml.validation.associations import Answer, Answers, answer
from pwml.validation.heart import Untestable
from pwml.validation.outcomes import outcome_of

_ONE_CLASS = Untestable(
    "they compare classes, and there is only one", "The twins and the recorder check the visits."
)


@dataclass(repr=False, kw_only=True)
class DifferencesResult(Result[DifferencesConfig]):
    """A result with its answers in typed form, which its report is written from."""

    answers: Answers


def answers_of(result: Result[DifferencesConfig]) -> Answers:
    """Return the answers of a result that was just computed."""
    assert isinstance(result, DifferencesResult)
    return result.answers


def class_answers(
    config: DifferencesConfig, data: Dataset, features: list[str], confounders: list[str]
) -> Answers:
    """Test `features` and the ECGs, given the confounders that are one column for all features."""
    if data.frame[data.label].nunique() < 2:
        none = Answer(untestable=_ONE_CLASS)
        return Answers(none, none, none, none, [], 0)
    given = [name for name in dict.fromkeys(confounders) if name in data.frame]
    tested = replace(data, features=features, covariates=given)
    return answer(tested, outcome_of(data, config), config.seed)
