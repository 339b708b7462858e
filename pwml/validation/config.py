"""The blocks of an experiment file that say how a classifier is learned and validated."""

from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
)

from pwml._config import Settings, Share
from pwml.cohorts.config import LabelledConfig
from pwml.errors import unknown_name
from pwml.models.kinds import Model
from pwml.models.kinds.base import Space
from pwml.models.kinds.random_forest import RandomForest


class Selection(Settings):
    """Each kind includes those before it: the screen, the ranking, the wrapper.

    `keep` is the number of best-ranked columns that `ranking` passes to the model (10 unless
    given) or that the wrapper tries (all unless given). `folds` and `trees` are the wrapper's.
    """

    kind: Literal["screen", "ranking", "forward_wrapper"] = "forward_wrapper"
    alpha: Share = 0.05
    max_correlation: Share = 0.95
    scheme: Literal["one_vs_one", "one_vs_all"] = "one_vs_one"
    keep: int | None = Field(default=None, ge=1)
    folds: int = Field(default=10, ge=2)
    trees: int = Field(default=100, ge=1)


class Tuning(Settings):
    """Optuna's search. `space` replaces the default one: a range or choices for each setting."""

    trials: int = Field(default=30, ge=1)
    folds: int = Field(default=5, ge=2)
    space: Space = Field(default_factory=dict)


class Validation(Settings):
    """`folds` and `repeats` are k-fold's; `pairs` is the most that leave-pair-out holds out."""

    kind: Literal["kfold", "loo", "leave_pair_out"] = "kfold"
    folds: int = Field(default=10, ge=2)
    repeats: int = Field(default=1, ge=1)
    pairs: int = Field(default=1000, ge=1)


Resampling = Literal["smote", "oversample", "undersample", "class_weights"]


def _block(value: Any, block: type[Settings], what: str) -> Any:
    """Expand a bare kind to its mapping, and name the nearest to an unknown kind."""
    if isinstance(value, str):
        value = {"kind": value}
    kinds = get_args(block.model_fields["kind"].annotation)
    if isinstance(value, dict) and value.get("kind", kinds[0]) not in kinds:
        raise unknown_name(f"kind of {what}", value["kind"], kinds)
    return value


SelectionBlock = Annotated[
    Selection | None, BeforeValidator(lambda value: _block(value, Selection, "selection"))
]
ValidationBlock = Annotated[
    Validation, BeforeValidator(lambda value: _block(value, Validation, "validation"))
]


class LearningConfig(LabelledConfig):
    """Keys of every study that validates a classifier. No selection drops a `forced` column."""

    model: Model = RandomForest()
    selection: SelectionBlock = None
    forced: list[str] = Field(default_factory=list)
    resampling: Resampling | None = None
    tuning: Tuning | None = None
    validation: ValidationBlock = Validation()

    @field_validator("selection", "resampling", "tuning", mode="before")
    @classmethod
    def _none_is_off(cls, value: Any) -> Any:
        return None if isinstance(value, str) and value.casefold() == "none" else value

    @field_validator("resampling", mode="before")
    @classmethod
    def _known_resampling(cls, value: Any) -> Any:
        if isinstance(value, dict) and set(value) == {"kind"}:
            value = value["kind"]
        if isinstance(value, str):
            value = value.casefold()
            if value not in (*get_args(Resampling), "none"):
                raise unknown_name("resampling", value, get_args(Resampling))
        return value
