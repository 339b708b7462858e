"""Saves a fitted pipeline as an MLflow model folder, and opens one."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import mlflow.sklearn
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import Model, ModelSignature
from mlflow.types.schema import AnyType, ColSpec, Schema
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline

from pwml.errors import InputError, listed
from pwml.io.sheets.writer import escape
from pwml.models.cox import risks_of
from pwml.models.trusted import TRUSTED_TYPES
from pwml.support.version import VERSION
from pwml.tracking.bundle import CODE, requirements, write_code
from pwml.tracking.card import FORMAT, Card, read_card, write_card
from pwml.tracking.ecg_rows import ECG_COLUMNS
from pwml.tracking.past import model_folder
from pwml.tracking.skops_io import skops_io

PIPELINE = "model.skops"


@dataclass(frozen=True)
class StoredModel:
    """A pipeline and its card."""

    pipeline: Pipeline
    card: Card

    @property
    def outputs(self) -> dict[str, str]:
        """The MLflow type of each column that the model gives."""
        if is_classifier(self.pipeline):
            return {f"p_{name}": "double" for name in self.pipeline.classes_}
        nobody = pd.DataFrame(float("nan"), [0], self.card.inputs.columns)
        names = risks_of(self.pipeline, self.card.inputs.prepare(nobody))
        return {name: "string" if name == "risk_group" else "double" for name in names}

    def probabilities(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return `p_<class>`, or a survival model's risks, for what `Inputs.prepare` gave."""
        if not is_classifier(self.pipeline):
            return risks_of(self.pipeline, frame)
        return pd.DataFrame(self.pipeline.predict_proba(frame), frame.index, list(self.outputs))


def save(model: StoredModel, folder: Path) -> None:
    """Write a folder that MLflow's `pyfunc` and `sklearn` loaders open, with or without pwml."""

    def write(trusted: list[str]) -> None:
        mlflow.sklearn.save_model(
            model.pipeline,
            str(folder),
            serialization_format="skops",
            signature=_signature(model),
            pip_requirements=requirements(set(trusted) - set(TRUSTED_TYPES)),
            metadata={"pwml_version": VERSION, "format": FORMAT},
            skops_trusted_types=trusted,
        )

    try:
        write(list(TRUSTED_TYPES))
    except MlflowException:  # a user's classifier; listing its types costs a second saving
        shutil.rmtree(folder, ignore_errors=True)
        write(skops_io.get_untrusted_types(data=skops_io.dumps(model.pipeline)))
    write_code(folder)
    write_card(model.card, folder)
    manifest = Model.load(str(folder))
    manifest.flavors["sklearn"]["code"] = CODE
    # The sklearn loader returns a bare array, in which the classes are easily swapped.
    manifest.flavors["python_function"].update(
        loader_module="pwml.tracking.model",
        predict_fn="predict",
        code=CODE,
        config={"open_files": True},
    )
    manifest.save(str(folder / "MLmodel"))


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


def open_model(uri: str, trust: Sequence[str] = ()) -> StoredModel:
    """Open a model wherever it is, trusting only pwml's own types and `trust`."""
    with model_folder(uri) as folder:
        return load(folder, [*TRUSTED_TYPES, *trust])


def _signature(model: StoredModel) -> ModelSignature:
    """Each input is optional, since a row has features or an ECG. MLflow drops other columns."""
    names = [str(escape(name)) for name in model.card.inputs.columns]
    if model.card.features:
        names += filter(None, [*ECG_COLUMNS, model.card.subject])
    # Declared a double, a column of whole numbers would be refused; pwml converts them.
    inputs = [ColSpec(AnyType(), name, required=False) for name in dict.fromkeys(names)]
    outputs = [ColSpec(kind, name) for name, kind in model.outputs.items()]
    return ModelSignature(Schema([*inputs]), Schema([*outputs]))
