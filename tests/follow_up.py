"""Cohorts with follow-up: R's, with what R makes of them, and ones with a planted hazard."""

import json
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

REFERENCE = Path(__file__).parent / "stats/survival/reference"
R = json.loads((REFERENCE / "survival.json").read_text())
r_cohorts = pytest.mark.parametrize("name", R)


@cache
def _real_cohorts():
    with tempfile.TemporaryDirectory() as folder:
        if shutil.which("Rscript"):
            subprocess.run(["Rscript", REFERENCE / "cohorts.R", folder], capture_output=True)
        return {path.stem: pd.read_csv(path) for path in Path(folder).iterdir()}


def r_cohort(name):
    """`time`, `event` and then the columns."""
    if name == "synthetic":
        return pd.read_csv(REFERENCE / "synthetic.csv")
    if name not in _real_cohorts():
        pytest.skip("needs R with its survival package, which holds the real cohorts")
    return _real_cohorts()[name].copy()


def planted(seed, subjects=150, columns=4, log_hr=0.0):
    """Only `x0` acts on the hazard, which is 1/20 a month at 0. Follow-up ends by month 36."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(subjects, columns))).add_prefix("x")
    due, lost = rng.exponential(20 * np.exp(-log_hr * table["x0"])), rng.uniform(3, 36, subjects)
    table.insert(0, "subject", [f"s{number}" for number in range(subjects)])
    return table.assign(months=np.minimum(due, lost), recurred=1 * (due <= lost))
