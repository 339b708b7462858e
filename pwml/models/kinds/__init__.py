"""One module a kind of model: its settings, estimator, search space and stored types."""

from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator
from sklearn.base import BaseEstimator, is_classifier

from pwml.errors import InputError, unknown_name
from pwml.models.kinds.base import ModelKind
from pwml.models.kinds.gradient_boosting import GradientBoosting
from pwml.models.kinds.installed import InstalledClassifier
from pwml.models.kinds.logistic import Logistic
from pwml.models.kinds.own import OwnClassifier
from pwml.models.kinds.random_forest import RandomForest
from pwml.models.kinds.stepwise_logistic import Stepwise
from pwml.models.kinds.svm import Svm

_KINDS: list[type[ModelKind]] = [RandomForest, Stepwise, Logistic, Svm, GradientBoosting]
MODELS = {kind.model_fields["kind"].default: kind for kind in _KINDS}


def kind_of(model: Any) -> ModelKind:
    """Return an experiment's `model` as a kind, if it is a user's classifier."""
    if isinstance(model, ModelKind):
        return model
    return OwnClassifier(kind=type(model).__name__, classifier=model)


def _read(value: Any) -> Any:
    if isinstance(value, str | dict):
        block = {"kind": value} if isinstance(value, str) else value
        if "." in (kind := str(block.get("kind", "random_forest"))):
            return InstalledClassifier.read(block | {"kind": kind})
        if kind not in MODELS:
            raise unknown_name("model", kind, MODELS)
        return MODELS[kind].model_validate(block)
    if isinstance(value, ModelKind) or (isinstance(value, BaseEstimator) and is_classifier(value)):
        return value
    raise InputError(
        f"A model is one of {', '.join(MODELS)} or a scikit-learn classifier, not {value!r}."
    )


def _write(model: Any) -> Any:
    if isinstance(model, InstalledClassifier):
        return {"kind": model.kind, **model.given}
    return model.model_dump() if isinstance(model, ModelKind) else str(kind_of(model))


Model = Annotated[Any, PlainValidator(_read), PlainSerializer(_write)]
"""An experiment's `model`: a kind's block, or an unfitted scikit-learn classifier."""
