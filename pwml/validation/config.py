"""The blocks of an experiment file that say how a classifier is learned and validated."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from pwml.cohorts.config import LabelledConfig
from pwml.errors import InputError, unknown_name
from pwml.models.kinds import Model
from pwml.models.kinds.base import Space
from pwml.models.kinds.random_forest import RandomForest
from pwml.support.config import Settings, Share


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
    """`folds` and `repeats` are k-fold's; `pairs` is the most that leave-pair-out holds out.

    `site` is the column whose values leave-site-out holds out in turn.
    """

    kind: Literal["kfold", "loo", "leave_pair_out", "leave_site_out"] = "kfold"
    folds: int = Field(default=10, ge=2)
    repeats: int = Field(default=1, ge=1)
    pairs: int = Field(default=1000, ge=1)
    site: str | None = Field(default=None, min_length=1, exclude_if=lambda site: site is None)

    @model_validator(mode="after")
    def _sites_are_named(self) -> Self:
        if (self.kind == "leave_site_out") != (self.site is not None):
            raise InputError(
                "To leave a site out, give both: validation: {kind: leave_site_out, site: COLUMN}."
            )
        return self


class Target(Settings):
    """What a threshold that is learned in the training folds is to reach."""

    sensitivity: float | None = Field(default=None, gt=0, lt=1, exclude_if=lambda one: not one)
    specificity: float | None = Field(default=None, gt=0, lt=1, exclude_if=lambda one: not one)

    @model_validator(mode="after")
    def _only_one(self) -> Self:
        if (self.sensitivity is None) == (self.specificity is None):
            raise InputError("A threshold aims at either a sensitivity or a specificity.")
        return self


def _threshold(value: Any) -> Target | float | None:
    if value is None or isinstance(value, dict | Target):
        return None if value is None else Target.model_validate(value)
    with suppress(TypeError, ValueError):
        if 0 < float(value) < 1:
            return float(value)
    raise InputError(
        "A threshold is a probability between 0 and 1, {sensitivity: 0.9} or {specificity: 0.9}; "
        f"got {value!r}."
    )


Threshold = Annotated[Target | float | None, BeforeValidator(_threshold)]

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

    @property
    def sheet_columns(self) -> list[str]:
        """With the column of sites."""
        return [*super().sheet_columns, *filter(None, [self.validation.site])]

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
