"""The settings of a study of the time to an event."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from pwml._config import Positive
from pwml.cohorts.config import TestedConfig
from pwml.errors import InputError
from pwml.io.text import name_key
from pwml.models.kinds.cox import Cox, CoxModel
from pwml.validation.config import SelectionBlock, Validation, ValidationBlock


class SurvivalConfig(TestedConfig):
    """The keys of a survival study.

    Attributes:
        time: The column of the time to the event, or to the end of follow-up.
        event: The column that says which of the two it is. It is the cohort's `label`.
        horizon: The time, in the unit of `time`, by which a risk is predicted.
        forced: Columns that no selection drops and no penalty shrinks.
    """

    study: Literal["survival"] = "survival"
    label: str = Field("", exclude=True)
    time: str = Field(min_length=1)
    event: str = Field(min_length=1)
    horizon: Positive | None = None
    model: CoxModel = Cox()
    selection: SelectionBlock = None
    forced: list[str] = []
    validation: ValidationBlock = Validation()

    @property
    def sheet_columns(self) -> list[str]:
        """The time."""
        return [*super().sheet_columns, self.time]

    @property
    def outcome_columns(self) -> list[str]:
        """The time."""
        return [self.time]

    @model_validator(mode="before")
    @classmethod
    def _event_is_the_label(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if given.get("label", given.get("event")) != given.get("event"):
            raise InputError("A survival study has no `label`: its outcome is `time` and `event`.")
        if str(given.get("selection")).casefold() == "none":
            given = given | {"selection": None}
        return given | {"label": str(given.get("event"))}

    @model_validator(mode="after")
    def _fits_survival(self) -> Self:
        others = [self.event, self.groups or "", *self.covariates]
        if name_key(self.time) in map(name_key, others):
            raise InputError(
                f"{self.time!r} is the time to the event, so it cannot also be the event, the "
                "groups or a covariate."
            )
        if self.selection and self.selection.kind == "forward_wrapper":
            raise InputError(
                "A survival study has no forward wrapper. Use `model: stepwise_cox`, or name "
                "`screen` or `ranking` as the selection's kind."
            )
        if self.validation.kind != "kfold" and self.validation.repeats > 1:
            raise InputError(f"Only kfold has repeats; remove them from {self.validation.kind}.")
        return self
