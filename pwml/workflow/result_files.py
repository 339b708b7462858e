"""The files of a result."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pwml.studies.data import EXCLUDED_COLUMNS
from pwml.studies.result import Result
from pwml.workflow.outputs import file_name

MODEL = "model"
_AT_THE_TOP = ("predictions", "test_predictions", "comparison", "excluded")
OURS = (
    "report.html",
    "metrics.json",
    "experiment.yaml",
    "features.csv",
    "test_features.csv",
    *(f"{name}.csv" for name in _AT_THE_TOP),
    "tables/*.csv",
    "figures/*.svg",
    f"{MODEL}/*",
)
"""Every name that a result may use in its folder."""


def tables_of(result: Result) -> dict[str, pd.DataFrame]:
    """Return the features, the exclusions and the study's own tables by relative path."""
    tables = {"excluded": _excluded(result), **result.tables}
    files = {
        f"{name}.csv" if name in _AT_THE_TOP else f"tables/{name}.csv": table
        for name, table in tables.items()
    }
    for at, (name, data) in enumerate(result.datasets.items()):
        if result.config.study == "compare":
            files[f"tables/features_{at + 1}_{file_name(name)}.csv"] = data.frame
        else:
            files["test_features.csv" if at else "features.csv"] = data.frame
    records = {name: data.records for name, data in result.datasets.items() if len(data.records)}
    if records:
        files["tables/records.csv"] = _by_cohort(records)
    return files


def as_json(value: Any) -> Any:
    """Return nested figures as JSON has them: Python's own types, and None for NaN."""
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_json(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def metrics_json(result: Result) -> str:
    """Return the text of `metrics.json`."""
    return json.dumps(result.metrics, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _excluded(result: Result) -> pd.DataFrame:
    parts = {name: data.excluded for name, data in result.datasets.items()}
    return _by_cohort(parts) if parts else pd.DataFrame(columns=EXCLUDED_COLUMNS)


def _by_cohort(parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    if len(parts) == 1:
        return next(iter(parts.values()))
    return pd.concat(part.astype(object).assign(cohort=name) for name, part in parts.items())
