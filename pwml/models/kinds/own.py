"""A user's own scikit-learn classifier, as a kind of model."""

from typing import Any, Self

from sklearn.base import clone

from pwml.models.kinds.base import Choice, ModelKind, Range
from pwml.models.kinds.random_forest import RandomForest
from pwml.models.stepwise import StepwiseLogistic


class OwnClassifier(ModelKind):
    """`kind` is the name of its class, and its settings are its parameters."""

    classifier: Any

    def __str__(self) -> str:
        return " ".join(repr(self.classifier).split())

    @property
    def name(self) -> str:
        return self.kind

    def estimator(self) -> Any:
        return self.classifier

    def fit_seconds(self, rows: int, columns: float) -> float:
        trees = getattr(self.classifier, "n_estimators", None) or 10
        return RandomForest(trees=trees).fit_seconds(rows, columns)

    @property
    def chooses_columns(self) -> bool:
        return isinstance(self.classifier, StepwiseLogistic)

    def settings(self) -> dict[str, Any]:
        return dict(self.classifier.get_params())

    def with_settings(self, settings: dict[str, Choice]) -> Self:
        return self.model_copy(update={"classifier": clone(self.classifier).set_params(**settings)})

    def is_count(self, name: str, bounds: Range) -> bool:
        return isinstance(bounds.low + bounds.high, int)
