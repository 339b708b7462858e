"""What is needed to find a run again and to repeat it."""

import platform
from importlib.metadata import PackageNotFoundError, version

import pandas as pd

import pwml
from pwml.reporting.document import Section, Table
from pwml.studies.result import Result

LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "scikit-learn",
    "imbalanced-learn",
    "statsmodels",
    "optuna",
    "numba",
    "sleepecg",
    "wfdb",
    "mlflow",
)


def provenance_section(result: Result) -> Section:
    """Return the seed, the data hashes, the MLflow run and the versions."""
    rows = [("Seed", str(result.config.seed))]
    for name, data in result.datasets.items():
        rows.append((f"Data hash (SHA-256) of {name}", data.digest))
    for item, key in (("MLflow run", "run_id"), ("Model", "model_uri")):
        if result.metrics.get(key):
            rows.append((item, str(result.metrics[key])))
    rows.append(("Software", f"pwml {pwml.__version__}, Python {platform.python_version()}"))
    rows.append(("Libraries", ", ".join(f"{name} {_version(name)}" for name in LIBRARIES)))
    frame = pd.DataFrame(rows, columns=["item", "value"])
    caption = "Running experiment.yaml on the same data and versions gives the same numbers."
    return Section("Provenance", [Table("provenance", frame, caption, most_rows=len(frame))])


def _version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "(not installed)"
