"""The blocks of an experiment file that say how a classifier is learned and validated."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    FiniteFloat,
    PlainSerializer,
    PlainValidator,
    field_validator,
    model_validator,
)

from pwml.errors import InputError, unknown_name
from pwml.studies.config import LabelledConfig, Settings

Share = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Choice = bool | int | float | str | None
Choices = Annotated[list[Choice], Field(min_length=1)]


class RandomForest(Settings):
    """Breiman's forest. `max_features` is a rule or a share of the columns."""

    kind: Literal["random_forest"] = "random_forest"
    trees: int = Field(default=300, ge=1)
    max_features: Literal["sqrt", "log2"] | Share = "sqrt"
    min_leaf: int = Field(default=1, ge=1)
    max_depth: int | None = Field(default=None, ge=1)


class Stepwise(Settings):
    """Stepwise logistic regression. `start` matters only to the direction `both`."""

    kind: Literal["stepwise_logistic"] = "stepwise_logistic"
    direction: Literal["forward", "backward", "both"] = "forward"
    criterion: Literal["aic", "bic"] = "aic"
    start: Literal["empty", "full"] = "empty"


class Logistic(Settings):
    """Penalised logistic regression: ridge at `l1_ratio` 0, lasso at 1."""

    kind: Literal["logistic"] = "logistic"
    C: Positive = 1.0
    l1_ratio: float = Field(default=0.0, ge=0, le=1)


class Svm(Settings):
    """A support-vector machine whose margins are scaled to probabilities."""

    kind: Literal["svm"] = "svm"
    C: Positive = 1.0
    kernel: Literal["rbf", "linear"] = "rbf"
    gamma: Literal["scale"] | Positive = "scale"


class GradientBoosting(Settings):
    """Histogram gradient boosting, with shallow trees to suit small cohorts."""

    kind: Literal["gradient_boosting"] = "gradient_boosting"
    trees: int = Field(default=100, ge=1)
    learning_rate: Share = 0.1
    max_depth: int = Field(default=3, ge=1)
    min_leaf: int = Field(default=5, ge=1)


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


class Range(Settings):
    """The bounds between which a setting is searched."""

    low: int | FiniteFloat
    high: int | FiniteFloat
    log: bool = False

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high or (self.log and self.low <= 0):
            raise InputError("A range needs low <= high, and low > 0 on a log scale.")
        return self


class Tuning(Settings):
    """Optuna's search. `space` replaces the default one: a range or choices for each setting."""

    trials: int = Field(default=30, ge=1)
    folds: int = Field(default=5, ge=2)
    space: dict[str, Range | Choices] = Field(default_factory=dict)


class Validation(Settings):
    """`folds` and `repeats` are k-fold's; `pairs` is the most that leave-pair-out holds out."""

    kind: Literal["kfold", "loo", "leave_pair_out"] = "kfold"
    folds: int = Field(default=10, ge=2)
    repeats: int = Field(default=1, ge=1)
    pairs: int = Field(default=1000, ge=1)


BuiltInModel = RandomForest | Stepwise | Logistic | Svm | GradientBoosting
MODELS: dict[str, type[BuiltInModel]] = {
    block.model_fields["kind"].default: block for block in get_args(BuiltInModel)
}
Resampling = Literal["smote", "oversample", "undersample", "class_weights"]


def _block(value: Any, block: type[Settings], what: str) -> Any:
    """Expand a bare kind to its mapping, and name the nearest to an unknown kind."""
    if isinstance(value, str):
        value = {"kind": value}
    kinds = get_args(block.model_fields["kind"].annotation)
    if isinstance(value, dict) and value.get("kind", kinds[0]) not in kinds:
        raise unknown_name(f"kind of {what}", value["kind"], kinds)
    return value


def _read_model(value: Any) -> Any:
    if isinstance(value, BuiltInModel):
        return value
    if isinstance(value, str | dict):
        kind = value if isinstance(value, str) else str(value.get("kind", "random_forest"))
        if kind not in MODELS:
            raise unknown_name("model", kind, MODELS)
        return MODELS[kind].model_validate(_block(value, MODELS[kind], kind))
    from sklearn.base import BaseEstimator, is_classifier

    if isinstance(value, BaseEstimator) and is_classifier(value):
        return value
    raise InputError(
        f"A model is one of {', '.join(MODELS)} or a scikit-learn classifier, not {value!r}."
    )


def _write_model(model: Any) -> Any:
    return model.model_dump() if isinstance(model, Settings) else " ".join(repr(model).split())


def model_name(model: Any) -> str:
    """Return a built-in model's kind, or the class name of a user's classifier."""
    return model.kind if isinstance(model, BuiltInModel) else type(model).__name__


Model = Annotated[Any, PlainValidator(_read_model), PlainSerializer(_write_model)]
"""One of `BuiltInModel`, or an unfitted scikit-learn classifier."""


class LearningConfig(LabelledConfig):
    """Keys of every study that validates a classifier. No selection drops a `forced` column."""

    model: Model = RandomForest()
    selection: Annotated[
        Selection | None, BeforeValidator(lambda value: _block(value, Selection, "selection"))
    ] = None
    forced: list[str] = Field(default_factory=list)
    resampling: Resampling | None = None
    tuning: Tuning | None = None
    validation: Annotated[
        Validation, BeforeValidator(lambda value: _block(value, Validation, "validation"))
    ] = Validation()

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
