"""How often a model is said to predict better than a covariate: on noise, and with signal.

python -m benchmarks.false_gains [DRAWS]
"""

import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pwml
from pwml.features import catalogue
from pwml.studies.survival import work as survival
from pwml.studies.survival.config import SurvivalConfig
from pwml.support.parallel import run_tasks, workers
from tests.planted_tables import dataset, study

SUBJECTS, FEATURES, SHIFT_SD = 100, 4, 1.5
COVARIATES = ("binary", "ordinal", "curved")
FOREST = {"kind": "random_forest", "trees": 30}
PAIRS = {"kind": "leave_pair_out", "pairs": 60}
PROTOCOLS = {
    "10-fold": {},
    "10-fold, forest": {"model": FOREST},
    "Leave-one-out": {"validation": "loo"},
    "Leave-pair-out": {"validation": PAIRS},
}


def cohort(covariate: str, shift: float, seed: int) -> pd.DataFrame:
    """Return a table whose label follows `z`, and whose first feature rises by `shift` with it."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=SUBJECTS)
    z = {"binary": np.sign(z), "ordinal": np.rint(z).clip(-2, 2), "curved": z}[covariate]
    y = rng.random(SUBJECTS) < expit(1.2 * z**2 - 1.3 if covariate == "curved" else 0.9 * z - 0.3)
    table = pd.DataFrame(rng.normal(size=(SUBJECTS, FEATURES))).add_prefix("f")
    return table.assign(f0=table["f0"] + shift * y, z=z, y=y)


def classify_claims(covariate: str, shift: float, settings: dict, seed: int) -> bool:
    """Return whether the interval of the gain lies above 0."""
    data = dataset(cohort(covariate, shift, seed), covariates=["z"])
    metrics = study(data, seed=seed, importance=False, **settings).metrics
    return bool(metrics["covariates_only"]["auc_gain_low"] > 0)


def survival_claims(covariate: str, shift: float, settings: dict, seed: int) -> bool:
    """The same, where those with the label have the event, at any time of the follow-up."""
    data = dataset(cohort(covariate, shift, seed), covariates=["z"])
    time = np.where(data.frame["y"] == "True", np.random.default_rng(seed).random(SUBJECTS), 1)
    data = replace(data, frame=data.frame.assign(t=time), time="t")
    config = SurvivalConfig(time="t", event="y", covariates=["z"], seed=seed, importance=False)
    return bool(survival.run(config, data).metrics["covariates_only"]["c_index_gain_low"] > 0)


def row(name: str, draws: int) -> list[str]:
    """Return the claims in `draws` on noise / in a fifth as many with a planted feature."""
    claims, cells = classify_claims if name in PROTOCOLS else survival_claims, [name]
    for covariate in COVARIATES:
        counts = (
            sum(run_tasks(partial(claims, covariate, shift, PROTOCOLS.get(name)), range(n), ""))
            for shift, n in ((0, draws), (SHIFT_SD, draws // 5))
        )
        cells.append(" / ".join(map(str, counts)))
    return cells


def main(draws: int) -> None:
    """Print the table."""
    warnings.simplefilter("ignore", pwml.PwmlWarning)
    rows = [row(name, draws) for name in (*PROTOCOLS, "10-fold, Cox")]
    print(catalogue.table(["Covariate", *COVARIATES], rows))


if __name__ == "__main__":
    with workers(-1):
        main(int(sys.argv[1]) if sys.argv[1:] else 50)
