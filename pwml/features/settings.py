"""The settings that waveform extractors share: leads, filters and the length of an epoch."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from pwml.errors import InputError, unknown_name
from pwml.features.declaration import Column

Model = TypeVar("Model", bound=BaseModel)

LEAD_GROUPS = ("all", "xyz", "twelve", "three", "clearest")


class Options(BaseModel):
    """An extractor's settings. A docstring under a field is its line in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )
    formerly: ClassVar[Mapping[str, Any]] = {}
    """Values for settings that older stored models lack, which reproduce their measurements."""

    def unit_of(self, column: Column) -> str:
        """Return a column's unit under these settings."""
        return column.unit


class WaveSettings(Options):
    """Which leads to measure, and how to clean them. Subclasses change the defaults."""

    leads: tuple[str, ...] = Field(default=("all",), min_length=1)
    """Lead names, or one of: `all`; `xyz` (recorded, else derived, else all); `twelve` (the
    standard leads present, else all); `three` (I, II and III, else the first three); `clearest`."""
    xyz: Literal["kors", "dower"] = "kors"
    """The matrix that derives X, Y and Z where they were not recorded."""
    mains_hz: Literal["auto", 50, 60] | None = "auto"
    """The hum to remove, with its harmonics; `auto` takes the stronger of the two."""
    highpass_hz: float | None = Field(default=0.5, ge=0.05, le=5)
    """Butterworth high-pass, run forwards and backwards."""
    lowpass_hz: float | None = Field(default=40.0, ge=10)
    """Low-pass with no phase shift."""
    lowpass_kind: Literal["butterworth", "fir"] = "butterworth"
    """`fir` is a Hamming window of 100 ms."""
    filter_order: int = Field(default=4, ge=1, le=8)
    """Of each Butterworth filter, in one direction."""
    spline_baseline: bool = False
    """Subtract a cubic spline through the PR segments."""
    isoelectric: Literal["line", "level"] = "line"
    """A P wave's zero: the `line` from just before its onset to just after its offset, or the
    `level` just before its onset."""
    epoch_s: float = Field(default=300.0, ge=10, le=3600)
    """A longer record is cut into equal parts of about this length, each with its own templates."""

    @field_validator("leads", mode="before")
    @classmethod
    def _as_list(cls, leads: object) -> object:
        return [lead.strip() for lead in leads.split(",")] if isinstance(leads, str) else leads

    @field_validator("mains_hz", mode="before")
    @classmethod
    def _as_number(cls, mains: object) -> object:
        return int(float(str(mains))) if mains in ("50", "60", 50, 60) else mains

    @model_validator(mode="after")
    def _groups_stand_alone(self) -> Self:
        groups = [lead for lead in self.leads if lead.lower() in LEAD_GROUPS]
        if groups and len(self.leads) > 1:
            raise ValueError(f"`leads` takes either {groups[0]} alone or a list of lead names")
        return self


def checked(name: str, model: type[Model], settings: Mapping[str, Any]) -> Model:
    """Return the settings of extractor `name`, or raise an `InputError` that names the fault."""
    for key in settings:
        if key not in model.model_fields:
            raise unknown_name(f"{name} setting", key, model.model_fields)
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        problems = [
            f"`{problem['loc'][0]}` is {problem['input']!r}: {problem['msg']}"
            if problem["loc"]
            else problem["msg"].removeprefix("Value error, ")
            for problem in error.errors()
        ]
        raise InputError(f"Bad setting of {name!r}: {'; '.join(problems)}.") from None
