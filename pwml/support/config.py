"""What every block of an experiment file, and every study, has in common."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

from pwml.errors import unknown_name

FigureFormat = Literal["pdf", "png"]
FIGURE_FORMATS: tuple[FigureFormat, ...] = get_args(FigureFormat)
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
    """Keys of every study. Each `Path` in a config is absolute once the file is loaded."""

    name: str = Field("study", min_length=1)
    study: str
    description: str = ""
    citation: str = ""
    figures: list[FigureFormat] = []
    seed: int = Field(0, ge=0, lt=2**32)
