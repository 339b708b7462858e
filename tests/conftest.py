import os
from pathlib import Path

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

ROOT = Path(__file__).parent.parent


def folder_or_skip(folder, what):
    if folder and Path(folder).is_dir():
        return Path(folder)
    if os.environ.get("CI"):
        pytest.fail(f"{what} must be present in CI")
    pytest.skip(f"needs {what}")


@pytest.fixture(scope="session")
def data():
    """The unpacked PhysioNet databases."""
    return folder_or_skip(os.environ.get("PWML_DATA"), "the PhysioNet databases in PWML_DATA")


@pytest.fixture(scope="session")
def shared():
    """Vendor files, R's reference values and the beat scorer."""
    folder = os.environ.get("PWML_SHARED", ROOT.parent / "shared")
    return folder_or_skip(folder, "the reference material in PWML_SHARED")


@pytest.fixture(scope="session", autouse=True)
def private_stores(tmp_path_factory):
    """One cache and one MLflow store for all tests: a new store takes seconds to create."""
    folder = tmp_path_factory.mktemp("stores")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PWML_CACHE", str(folder / "cache"))
        patch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{folder / 'mlflow.db'}")
        yield


@pytest.fixture(scope="session")
def sheet(tmp_path_factory):
    """A simulated cohort of 8 `af` and 8 `control` subjects. Copy it before changing it."""
    from pwml.simulation import simulate_cohort

    folder = tmp_path_factory.mktemp("cohort")
    return simulate_cohort(folder, subjects=16, duration_s=10, leads="II V1", sampling_rate=250)
