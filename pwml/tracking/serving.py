"""What a served model accepts: no paths, a bounded size, and short answers to bad requests."""

import os
import sys
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.types.schema import AnyType, Schema

from pwml.errors import InputError
from pwml.io import Recording
from pwml.tracking.ecg_rows import with_recordings

MOST_BYTES = 50_000_000
MOST_SAMPLES = 2_000_000  # over all leads and ECGs: 12 leads for 5 minutes at 500 Hz
MOST_ECGS = 100
_MOST_CHARACTERS = 400  # of an error
_SERVER = "mlflow.pyfunc.scoring_server"


def is_served() -> bool:
    """Whether this process is MLflow's scoring server or MLServer."""
    flag = os.environ.get("_MLFLOW_IS_IN_SERVING_ENVIRONMENT", "")
    return flag.casefold() == "true" or f"{_SERVER}.app" in sys.modules or "mlserver" in sys.modules


def checked_signals(request: pd.DataFrame) -> pd.DataFrame:
    """Return a request with a `Recording` in each `record`, so that no file is looked for."""
    if "signal" not in request or request["signal"].isna().any():
        raise InputError(
            "A served model opens no files. Send each ECG as `signal` (samples x leads, in mV), "
            "with `sampling_rate` and `leads`."
        )
    if len(request) > MOST_ECGS:
        raise InputError(
            f"The request has {len(request)} rows, and the limit is {MOST_ECGS} ECGs. A row's "
            "`signal` is a whole ECG."
        )
    rows = with_recordings(request.drop(columns=["record", "marks"], errors="ignore"))
    recordings: list[Recording] = list(rows["record"])
    samples = sum(one.n_samples * (len(one.leads) - len(one.derived_leads)) for one in recordings)
    if samples > MOST_SAMPLES:
        raise InputError(
            f"The request has {samples:,} samples, and the limit is {MOST_SAMPLES:,}. Send fewer "
            "or shorter ECGs."
        )
    return rows


def adapt_server() -> None:
    """Wrap two of MLflow's functions, once. It offers a model no hook into its server."""
    if Schema.pandas_types.__module__ != __name__:
        _read_csv_as_text()
    server: Any = sys.modules.get(_SERVER)
    if server and not hasattr(server.invocations, "__wrapped__"):
        server.invocations = _bounded(server.invocations)


def _bounded(invocations: Any) -> Any:
    """Refuse a large body unparsed, and keep the request and tracebacks out of error messages."""

    @wraps(invocations)
    def bounded(data: bytes | str, *args: object, **keywords: object) -> object:
        if len(data) > MOST_BYTES:
            message = f"The request has {len(data):,} bytes, and the limit is {MOST_BYTES:,}."
            raise MlflowException.invalid_parameter_value(message)
        try:
            return invocations(data, *args, **keywords)
        except MlflowException as error:
            # `message` has gained the request by now; `args` is as it was raised.
            text = " ".join(str(error.args[0]).split())
            if len(text) > _MOST_CHARACTERS:
                text = f"{text[: _MOST_CHARACTERS // 2]} ... {text[-_MOST_CHARACTERS // 2 :]}"
            error.message, error.json_kwargs = text, {}
            raise

    return bounded


def _read_csv_as_text() -> None:
    """Let the server read CSV for columns of any type, for which it finds no pandas type."""
    strict = Schema.pandas_types

    def pandas_types(schema: Schema) -> list[Any]:
        if not any(isinstance(kind, AnyType) for kind in schema.input_types()):
            return strict(schema)
        return [np.dtype(object)] * len(schema.inputs)

    Schema.pandas_types = pandas_types  # type: ignore[method-assign, assignment]
