"""The keys that say who is in a study, and how their ECGs are measured."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from pwml.errors import InputError, listed, unknown_name
from pwml.io.sheets.dates import DateOrder, parse_date
from pwml.io.text import name_key
from pwml.support.config import Positive, Settings, StudyConfig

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


def _texts(given: object) -> object:
    """Take one value or several as a list of text, so that `true` and `1` can name a cell."""
    values = given if isinstance(given, list | tuple | set) else [given]
    return [v if v is None or isinstance(v, Mapping | list | tuple) else str(v) for v in values]


Values = Annotated[list[str], BeforeValidator(_texts)]
"""One value of a column, or a list of them."""
SomeValues = Annotated[Values, Field(min_length=1)]


def _bound(given: object) -> object:
    if isinstance(given, date):
        return given.strftime("%Y-%m-%d")
    if not isinstance(given, str) or (
        re.fullmatch(r"\d{4}-\d\d-\d\d", given) and parse_date(given)
    ):
        return given
    try:
        return float(given)
    except ValueError:
        raise InputError(f"{given!r} is neither a number nor a date such as 2021-03-15.") from None


class Bounds(Settings):
    """The least and the greatest value that `where` keeps: numbers, or dates. Both are included."""

    min: Annotated[float | str | None, BeforeValidator(_bound)] = None
    """The least value that is kept: a number, or a date such as 2021-03-15."""
    max: Annotated[float | str | None, BeforeValidator(_bound)] = None
    """The greatest value that is kept."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        given: list[Any] = [bound for bound in (self.min, self.max) if bound is not None]
        if len(set(map(type, given))) != 1 or not given[0] <= given[-1]:
            raise InputError("Give `min`, `max` or both: numbers or dates, the smaller as `min`.")
        return self


# An error names only the form that was given. Its location leaves out these tags in brackets.
_BY_FORM = Discriminator(lambda v: "(keys)" if isinstance(v, Mapping | Bounds) else "(values)")
Condition = Annotated[
    Annotated[SomeValues, Tag("(values)")] | Annotated[Bounds, Tag("(keys)")], _BY_FORM
]
Missing = Annotated[
    Annotated[Values, Tag("(values)")] | Annotated[dict[str, Values], Tag("(keys)")], _BY_FORM
]


def worded(condition: Condition) -> str:
    """Return a condition of `where` in words: `sinus or paced`, or `at least 50`."""
    if not isinstance(condition, Bounds):
        return " or ".join(condition)
    low, high = (f"{b:.12g}" if isinstance(b, float) else b for b in (condition.min, condition.max))
    if low and high:
        return f"between {low} and {high}"
    if isinstance(condition.min or condition.max, str):
        return f"on or after {low}" if low else f"on or before {high}"
    return f"at least {low}" if low else f"at most {high}"


FOLLOW_UP_DAYS = "follow_up_days"  # the column of times that `follow_up` makes
COMPETING = "competing_event"  # the column of 0 and 1 that `competing` makes


class FollowUpDates(Settings):
    """The columns of dates from which each subject's time and event are worked out."""

    start: str = Field(min_length=1)
    """The column of the date on which follow-up starts, such as that of the ablation."""
    event: SomeValues
    """The column of the event's date, empty if there was none. Of several columns or rows, the
    first date after the blanking period counts."""
    end: str = Field(min_length=1)
    """The column of the date on which the subject was last known to be without the event."""
    blanking_days: int = Field(0, ge=0)
    """An event up to and including this day after `start` is not counted."""
    date_order: DateOrder | None = None
    """How to read dates such as 03/04/2021, where their column does not settle it."""
    competing: Values = []
    """The column with the date of what rules the event out, such as death; empty if that did not
    happen. Risks and curves are then cumulative incidences."""

    @property
    def columns(self) -> list[str]:
        """All the columns of dates."""
        return [self.start, *self.event, self.end, *self.competing]

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        if len(set(map(name_key, self.columns))) < len(self.columns):
            raise InputError("Each column of dates can have only one role in `follow_up`.")
        return self


class LabelledConfig(StudyConfig):
    """Keys of a study of labelled subjects."""

    label: str
    """The column that holds each subject's class. A subject without one is excluded."""
    positive: str | None = None
    """The class that sensitivity, odds ratios and differences refer to, or the value of `event`
    that means the event. Unless set, it is the class opposite a name such as `control`, `no` or
    `0`, or else the rarer."""
    subject: str | None = None
    """The column of patient IDs. It is needed only if its name is unusual, or if two columns could
    be it."""
    where: dict[str, Condition] = {}
    """Keeps the rows that meet every condition. A column's condition is a value, a list of values,
    or `min` and `max`: `{rhythm: sinus, age: {min: 50}}`. An empty cell meets none."""
    classes: dict[str, SomeValues] = {}
    """Merges values of the label into classes: `{af: [paroxysmal, persistent], control: [none]}`. A
    subject with any other value is excluded."""
    missing: Missing = []
    """Codes that are read as an empty cell, in every column but the ID: `[999, -99]`. Where 999 can
    be a real value, give them by column: `{age: [999]}`."""
    groups: str | None = None
    """A column whose equal values mark subjects who are not independent, such as a family. They
    share a fold, and count once in tests. Subjects with the same signal, or with parts of one file,
    always do."""
    covariates: list[str] = []
    """Columns of the sheet, such as age and sex, that a model may use and that tests allow for. No
    other column of a sheet enters a model."""
    extractors: list[Path] = []
    """Python files that declare your own extractors. pwml runs them, so treat such an experiment as
    code."""
    rhythm: str | None = None
    """A WFDB annotator, such as `atr`, whose AF and flutter episodes replace the detected ones."""
    review: ReviewFiles = ()
    """One or more files of `pwml review`, whose decisions are applied."""
    combine: Annotated[Combine, BeforeValidator(combining)] = "median"
    """How a subject's recordings become one value."""
    keep_without_p: bool = False
    """Keep the subjects who have none of the P features. A model fills their values in."""
    controls: bool = True
    """Also measure the controls for noise: each recording's steady twin, and the recorder."""

    @property
    def sheet_columns(self) -> list[str]:
        """Further columns that the study reads into `Dataset.sheet`. None is a table's feature."""
        return []

    @property
    def outcome_columns(self) -> list[str]:
        """The `sheet_columns` that describe the outcome, and so are never used as a baseline."""
        return []

    def names_feature(self, column: str) -> bool:
        """Return whether the study asks for a table's column by its name, whatever it holds."""
        return False

    def preparation_sentences(self) -> Iterator[str]:
        """Yield the sentences of Methods on `subject`, `missing`, `where` and `classes`."""
        if self.subject:
            yield f"Subjects were identified by {self.subject}."
        by_column = self.missing if isinstance(self.missing, dict) else {"any column": self.missing}
        if codes := [f"{' or '.join(own)} in {name}" for name, own in by_column.items() if own]:
            yield f"A value of {'; '.join(codes)} was treated as missing."
        if self.where:
            criteria = (f"{name} was {worded(one)}" for name, one in self.where.items())
            yield f"The analysis was restricted to entries whose {' and whose '.join(criteria)}."
        if self.classes:
            merged = (f"{name} ({listed(values, 20)})" for name, values in self.classes.items())
            yield (
                f"The values of {self.label} were merged into the classes {' and '.join(merged)}; "
                "subjects with any other value were excluded."
            )


class FollowUpConfig(LabelledConfig):
    """Keys of a study whose outcome may be the time to an event, in place of a `label`.

    The column of events then serves as the cohort's `label`.
    """

    time: str | None = Field(None, min_length=1)
    """The column of the time to the event, or to the end of follow-up."""
    event: str | None = Field(None, min_length=1)
    """The column that says whether the event happened: 1 or 0, yes or no, or else see
    `positive`."""
    follow_up: FollowUpDates | None = None
    """Columns of dates from which the time and the event are worked out, in place of `time` and
    `event`. The unit is then days."""
    horizon: Positive | None = None
    """The time by which a risk is predicted, in the unit of `time`."""
    competing: Values = []
    """What rules the event out, such as death: values of the `event` column, or a column of yes
    and no. Risks and curves are then cumulative incidences."""

    @property
    def competing_names(self) -> list[str]:
        """The values or columns that name a competing event, under either key."""
        return self.follow_up.competing if self.follow_up else self.competing

    @property
    def _follow_up_columns(self) -> list[str]:
        return list(filter(None, [self.time, COMPETING if self.competing_names else None]))

    @property
    def sheet_columns(self) -> list[str]:
        """The further columns that the study reads, including the follow-up time."""
        return [*super().sheet_columns, *self._follow_up_columns]

    @property
    def outcome_columns(self) -> list[str]:
        """The columns that describe the outcome, including the follow-up time."""
        return [*super().outcome_columns, *self._follow_up_columns]

    @property
    def unused_keys(self) -> set[str]:
        """The keys that the resolved experiment file leaves out."""
        if self.follow_up:
            return {"label", "time", "event", "competing"}
        if self.time:
            return {"label", "follow_up"}
        return {"time", "event", "follow_up", "horizon", "competing"}

    def preparation_sentences(self) -> Iterator[str]:
        """Yield the sentences of Methods on how the table was read, including `follow_up`."""
        yield from super().preparation_sentences()
        if names := self.competing_names:
            yield (
                f"A competing event ({', '.join(names)}) ended follow-up. Hazard ratios and C are "
                "cause-specific, and so treat it as censoring. Predicted risks are cumulative "
                "incidences, from a second Cox model of the competing event on the same columns."
            )
        if not (dates := self.follow_up):
            return
        yield (
            f"Follow-up was counted in days from {dates.start} to {' or '.join(dates.event)}, and "
            f"subjects without the event were censored at {dates.end}."
        )
        if dates.blanking_days:
            yield (
                f"Events within a blanking period of {dates.blanking_days} days were not counted: "
                "those subjects stayed in the analysis, until a later recorded event or the end of "
                "their follow-up."
            )

    @model_validator(mode="before")
    @classmethod
    def _event_is_the_label(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if given.get("follow_up") is not None:
            return _with_derived_columns(given)
        timed = given.get("time") is not None or given.get("event") is not None
        if not timed and not cls.model_fields["time"].is_required():
            return given
        if given.get("label", given.get("event")) != given.get("event"):
            raise InputError("A survival study has no `label`: its outcome is `time` and `event`.")
        return given | {"label": str(given.get("event"))}

    @model_validator(mode="after")
    def _time_has_one_role(self) -> Self:
        needs_time = self.horizon or self.competing
        if (self.time is None) != (self.event is None) or (needs_time and not self.time):
            raise InputError("The time to an event needs both `time` and `event`.")
        others = [self.label, self.groups or "", *self.covariates]
        if self.time and name_key(self.time) in map(name_key, others):
            raise InputError(
                f"{self.time!r} is the time to the event, so it cannot also be the event, the "
                "groups or a covariate."
            )
        if self.follow_up and self.competing:
            raise InputError("With `follow_up`, name the column of dates as `follow_up.competing`.")
        dates = self.follow_up.columns if self.follow_up else []
        if twice := [name for name in dates if name_key(name) in map(name_key, others[1:])]:
            raise InputError(
                f"{twice[0]!r} is a date of `follow_up`, so it can have no other role."
            )
        return self

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in handler(self).items() if key not in self.unused_keys}


def _with_derived_columns(given: dict[str, Any]) -> dict[str, Any]:
    """Name the columns of time and event that `follow_up` makes from its dates."""
    dates = given["follow_up"]
    events = dates.get("event") if isinstance(dates, Mapping) else getattr(dates, "event", None)
    # A block without `event` is refused by its own validation.
    event = str(events[0] if events and isinstance(events, list | tuple) else events)
    derived = {"time": FOLLOW_UP_DAYS, "event": event, "label": event}
    for key in (*derived, "positive", "classes"):
        if given.get(key) and given[key] != derived.get(key):
            raise InputError(f"`follow_up` defines the outcome by its dates. Remove `{key}`.")
    return given | derived


class CohortConfig(LabelledConfig):
    """Keys of a study of one cohort, given as ECGs or as a ready table."""

    cohort: Path | None = None
    """The cohort sheet: a row for each recording, with `subject` and `record`."""
    table: Path | None = None
    """A table of ready features, in place of `cohort`."""
    features: list[FeatureSpec] = []
    """What to measure. Each entry is an extractor, a feature set, a set's YAML file, or one of
    those with settings: `shape: {leads: [II, V1]}`."""


class TestedConfig(CohortConfig):
    """Keys of a study that learns a model on one cohort, and may test it on another."""

    test_cohort: Path | None = None
    """The sheet of an external cohort, on which the final model is tested."""
    test_table: Path | None = None
    """A table of ready features, in place of `test_cohort`."""
    visits: list[str] = []
    """The visits whose features are used; all, unless set."""

    @model_validator(mode="after")
    def _one_test_set(self) -> Self:
        if self.test_cohort and self.test_table:
            raise InputError("Give either test_cohort or test_table, not both.")
        return self
