"""A fitted pipeline as an MLflow model. Stored models name this module as their loader."""

import json
import shutil
from dataclasses import asdict, dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mlflow.sklearn
import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.types.schema import AnyType, ColSpec, Schema
from sklearn.base import is_classifier

from pwml.errors import InputError, listed
from pwml.io.sheets.writer import escape
from pwml.models.cox import risks_of
from pwml.models.trusted import TRUSTED_TYPES
from pwml.support.version import VERSION
from pwml.tracking.inputs import Inputs
from pwml.tracking.skops_io import skops_io

FORMAT = 2
CARD = "pwml.json"
PIPELINE = "model.skops"
_REQUIRED = ("scikit-learn", "imbalanced-learn", "skops", "numpy", "scipy", "pandas")


@dataclass(frozen=True)
class Card:
    """What is needed to measure new ECGs as the training ones were.

    Attributes:
        features: The resolved extractors and settings; empty if trained on a ready table.
        versions: Of the beat finder (`beats`) and of each extractor, by name.
        marks: Whether the training ECGs had the user's own P boundaries.
        sampling_rates: Those seen in training.
        p_features: A subject needs one of these columns. A card of 0.1.0 does not list them.
    """

    label: str
    inputs: Inputs
    features: list[Any] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    rhythm: str | None = None
    marks: bool = False
    visits: list[str] = field(default_factory=list)
    sampling_rates: list[float] = field(default_factory=list)
    simulated: bool = False
    p_features: list[str] | None = None
    combine: str = "median"


@dataclass(frozen=True)
class StoredModel:
    """A pipeline and its card; what `mlflow.pyfunc.load_model` wraps."""

    pipeline: Any
    card: Card

    def probabilities(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return a column `p_<class>` for each class, or the risks of a survival model."""
        return self._of_prepared(self.card.inputs.prepare(frame))

    def predict(self, model_input: pd.DataFrame, params: object = None) -> pd.DataFrame:
        """Return the probabilities for `features.csv` as pandas reads it.

        A subject in whom no P wave was measured gets NaN.
        """
        frame = self.card.inputs.prepare(self.card.inputs.undo_pandas(model_input))
        probabilities, needed = self._of_prepared(frame), self.card.p_features
        if needed:
            probabilities[frame[needed].isna().all(axis=1).to_numpy()] = np.nan
        return probabilities

    def get_raw_model(self) -> Any:
        """Return the scikit-learn pipeline."""
        return self.pipeline

    def _of_prepared(self, frame: pd.DataFrame) -> pd.DataFrame:
        if not is_classifier(self.pipeline):
            return risks_of(self.pipeline, frame)
        return pd.DataFrame(
            self.pipeline.predict_proba(frame), frame.index, list(_outputs(self.pipeline))
        )


def save(pipeline: Any, card: Card, folder: Path) -> None:
    """Write a model folder that MLflow's `pyfunc` and `sklearn` loaders both open."""
    write = partial(
        mlflow.sklearn.save_model,
        pipeline,
        str(folder),
        serialization_format="skops",
        signature=ModelSignature(
            # Declared a double, a column of whole numbers would be refused; pwml converts them.
            Schema([ColSpec(AnyType(), str(escape(name))) for name in card.inputs.columns]),
            Schema([ColSpec(kind, name) for name, kind in _outputs(pipeline).items()]),
        ),
        # pwml itself is left out: on a public index, the name may be someone else's package.
        pip_requirements=[f"{name}=={version(name)}" for name in _REQUIRED],
        metadata={"pwml_version": VERSION, "format": FORMAT},
    )
    try:
        write(skops_trusted_types=list(TRUSTED_TYPES))
    except MlflowException:  # a user's classifier; listing its types costs a second saving
        shutil.rmtree(folder, ignore_errors=True)
        write(skops_trusted_types=skops_io.get_untrusted_types(data=skops_io.dumps(pipeline)))
    model = Model.load(str(folder))
    # The sklearn loader returns a bare array, in which the classes are easily swapped.
    model.flavors["python_function"].update(loader_module=__name__, predict_fn="predict")
    model.save(str(folder / "MLmodel"))
    text = json.dumps({"format": FORMAT, "pwml_version": VERSION, **asdict(card)})
    (folder / CARD).write_text(text, "utf-8")


def load(folder: Path, trusted: list[str]) -> StoredModel:
    """Open a model folder, refusing any type that neither skops nor `trusted` lists."""
    card = read_card(folder)
    try:
        foreign = sorted(set(skops_io.get_untrusted_types(file=folder / PIPELINE)) - set(trusted))
    except Exception as error:  # whatever a damaged archive makes zipfile, json or skops raise
        raise InputError(f"The model's {PIPELINE} is missing or damaged: {error}") from error
    if foreign:
        raise InputError(
            f"The model holds types that pwml does not trust: {listed(foreign, 20)}. Loading "
            "them can run code. If you trust the model's source, name each with --trust."
        )
    return StoredModel(skops_io.load(folder / PIPELINE, trusted=trusted), card)


def read_card(folder: Path) -> Card:
    """Return the card of a model folder."""
    try:
        stored = json.loads((folder / CARD).read_text("utf-8"))
        if stored.pop("format") > FORMAT:
            raise InputError(f"The model needs pwml {stored['pwml_version']} or later.")
        del stored["pwml_version"]
        return Card(**{**stored, "inputs": Inputs(**stored["inputs"])})
    except (OSError, KeyError, TypeError, UnicodeError, json.JSONDecodeError) as error:
        raise InputError(f"This is no pwml model: its {CARD} is missing or damaged.") from error


def _load_pyfunc(path: str) -> StoredModel:
    """MLflow's entry point. Like MLflow's own loaders, it trusts the model that it is given."""
    _serve_csv()
    folder = Path(path)
    return load(folder, Model.load(path).flavors["sklearn"]["skops_trusted_types"] or [])


def _serve_csv() -> None:
    """Let MLflow's server read CSV for columns of any type, for which it finds no pandas type."""
    strict = Schema.pandas_types

    def pandas_types(schema: Schema) -> list[Any]:
        if not any(isinstance(kind, AnyType) for kind in schema.input_types()):
            return strict(schema)
        return [np.dtype(object)] * len(schema.inputs)

    if strict.__module__ != __name__:
        Schema.pandas_types = pandas_types  # type: ignore[method-assign, assignment]


def _outputs(pipeline: Any) -> dict[str, str]:
    """Return the type of each column that a model gives."""
    if is_classifier(pipeline):
        return {f"p_{name}": "double" for name in pipeline.classes_}
    by_horizon = {} if pipeline["model"].horizon is None else {"risk": "double"}
    return {"risk_score": "double", "risk_group": "string", **by_horizon}
