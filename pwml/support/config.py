"""What every block of an experiment file, and every study, has in common."""

import re
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from pwml.errors import InputError, unknown_name

FigureFormat = Literal["pdf", "png"]
FIGURE_FORMATS: tuple[FigureFormat, ...] = get_args(FigureFormat)
MOST_TAG_CHARACTERS = 5000  # MLflow cuts a longer one
Share = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Settings(BaseModel):
    """A block of an experiment file. Unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_nearest_key(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(given, dict):
            for key in given:
                if key not in known and key not in cls.model_fields:
                    raise unknown_name("key", key, known)
        return given


class StudyConfig(Settings):
    """Keys of every study. Each `Path` in a config is absolute once the file is loaded.

    Attributes:
        name: Also that of the MLflow experiment, in which `run_name` and `tags` mark this run.
        sweep: The values to try for each key. A single point's config has none.
    """

    name: str = Field("study", min_length=1)
    study: str
    description: str = ""
    citation: str = ""
    figures: list[FigureFormat] = []
    seed: int = Field(0, ge=0, lt=2**32)
    run_name: str | None = Field(None, min_length=1, exclude_if=lambda name: name is None)
    tags: dict[str, str] = Field({}, exclude_if=lambda tags: not tags)
    sweep: dict[str, Any] = Field({}, exclude=True)

    @field_validator("tags", mode="before")
    @classmethod
    def _tags_are_text(cls, tags: Any) -> Any:
        if not isinstance(tags, dict):
            raise InputError("Give each tag a name, such as `tags: {site: north}`.")
        for name, value in tags.items():
            if not re.fullmatch(r"(?=.{1,250}$)[\w\- ]+([./][\w\- ]+)*", str(name)):
                raise InputError(f"MLflow refuses the name {name!r}. Use letters, digits, _ and -.")
            if isinstance(value, dict | list) or len(str(value)) > MOST_TAG_CHARACTERS:
                raise InputError(f"The tag {name!r} must be one short text or number.")
        return {str(name): "" if value is None else str(value) for name, value in tags.items()}
