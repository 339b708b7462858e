"""The settings of a study of the time to an event."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pwml.cohorts.config import FollowUpConfig, TestedConfig
from pwml.errors import InputError
from pwml.models.kinds.cox import Cox, CoxModel
from pwml.support.config import Positive
from pwml.validation.config import SelectionBlock, Validation, ValidationBlock


class SurvivalConfig(FollowUpConfig, TestedConfig):
    """The keys of a survival study.

    Attributes:
        time: The column of the time to the event, or to the end of follow-up.
        event: The column that says which of the two it is. It is the cohort's `label`.
        horizon: The time, in the unit of `time`, by which a risk is predicted.
        forced: Columns that no selection drops and no penalty shrinks.
    """

    study: Literal["survival"] = "survival"
    time: str = Field(min_length=1)
    event: str = Field(min_length=1)
    horizon: Positive | None = None
    model: CoxModel = Cox()
    selection: SelectionBlock = None
    forced: list[str] = []
    validation: ValidationBlock = Validation()

    @model_validator(mode="after")
    def _fits_survival(self) -> Self:
        if self.selection and self.selection.kind == "forward_wrapper":
            raise InputError(
                "A survival study has no forward wrapper. Use `model: stepwise_cox`, or name "
                "`screen` or `ranking` as the selection's kind."
            )
        if self.validation.kind != "kfold" and self.validation.repeats > 1:
            raise InputError(f"Only kfold has repeats; remove them from {self.validation.kind}.")
        return self
