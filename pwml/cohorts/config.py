"""The keys that say who is in a study, and how their ECGs are measured."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from pwml.errors import InputError, unknown_name
from pwml.io.text import name_key
from pwml.support.config import Positive, StudyConfig

FeatureSpec = str | dict[str, Any]
"""An extractor, a feature set's name or file, or `{extractor: settings}`."""


Combine = Literal["median", "mean", "max", "min"]
_SPELT_OUT = {"maximum": "max", "minimum": "min", "average": "mean"}


def combining(typed: object) -> Combine:
    """Return the way to combine a subject's recordings that a user typed."""
    name = str(typed).strip().casefold()
    ways: tuple[Combine, ...] = get_args(Combine)
    for way in ways:
        if way == _SPELT_OUT.get(name, name):
            return way
    raise unknown_name("way to combine recordings", str(typed), ways)


def _several(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


ReviewFiles = Annotated[tuple[Path, ...], BeforeValidator(_several)]
"""One file of `pwml review`'s decisions, or a list of them."""


class LabelledConfig(StudyConfig):
    """Keys of a study of labelled subjects.

    Attributes:
        combine: How a subject's recordings become one value.
        keep_without_p: Keep a subject who has none of the P features that were asked for.
        controls: Also measure the negative controls: each recording's twin, and the recorder.
    """

    label: str
    positive: str | None = None
    groups: str | None = None
    covariates: list[str] = []
    extractors: list[Path] = []
    rhythm: str | None = None
    review: ReviewFiles = ()
    combine: Annotated[Combine, BeforeValidator(combining)] = "median"
    keep_without_p: bool = False
    controls: bool = True

    @property
    def sheet_columns(self) -> list[str]:
        """Further columns that the study reads into `Dataset.sheet`. None is a table's feature."""
        return []

    @property
    def outcome_columns(self) -> list[str]:
        """The `sheet_columns` that describe the outcome, and so are never used as a baseline."""
        return []


class FollowUpConfig(LabelledConfig):
    """Keys of a study whose outcome may be the time to an event, in place of a `label`.

    Attributes:
        time: The column of the time to the event, or to the end of follow-up.
        event: The column that says which of the two it is. It is the cohort's `label`.
        horizon: The time, in the unit of `time`, by which a risk is predicted.
    """

    time: str | None = Field(None, min_length=1)
    event: str | None = Field(None, min_length=1)
    horizon: Positive | None = None

    @property
    def sheet_columns(self) -> list[str]:
        """The further columns that the study reads, including the follow-up time."""
        return [*super().sheet_columns, *filter(None, [self.time])]

    @property
    def outcome_columns(self) -> list[str]:
        """The columns that describe the outcome, including the follow-up time."""
        return [*super().outcome_columns, *filter(None, [self.time])]

    @property
    def unused_keys(self) -> set[str]:
        """The keys that the resolved experiment file leaves out."""
        return {"label"} if self.time else {"time", "event", "horizon"}

    @model_validator(mode="before")
    @classmethod
    def _event_is_the_label(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        timed = given.get("time") is not None or given.get("event") is not None
        if not timed and not cls.model_fields["time"].is_required():
            return given
        if given.get("label", given.get("event")) != given.get("event"):
            raise InputError("A survival study has no `label`: its outcome is `time` and `event`.")
        return given | {"label": str(given.get("event"))}

    @model_validator(mode="after")
    def _time_has_one_role(self) -> Self:
        if (self.time is None) != (self.event is None) or (self.horizon and not self.time):
            raise InputError("The time to an event needs both `time` and `event`.")
        others = [self.label, self.groups or "", *self.covariates]
        if self.time and name_key(self.time) in map(name_key, others):
            raise InputError(
                f"{self.time!r} is the time to the event, so it cannot also be the event, the "
                "groups or a covariate."
            )
        return self

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in handler(self).items() if key not in self.unused_keys}


class CohortConfig(LabelledConfig):
    """Keys of a study of one cohort, given as ECGs or as a ready table."""

    cohort: Path | None = None
    table: Path | None = None
    features: list[FeatureSpec] = []


class TestedConfig(CohortConfig):
    """Keys of a study that learns a model. `visits` keeps only those visits' columns."""

    test_cohort: Path | None = None
    test_table: Path | None = None
    visits: list[str] = []

    @model_validator(mode="after")
    def _one_test_set(self) -> Self:
        if self.test_cohort and self.test_table:
            raise InputError("Give either test_cohort or test_table, not both.")
        return self
