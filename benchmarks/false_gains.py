"""How often a study says that features add to a covariate: on noise, and with a planted feature.

python -m benchmarks.false_gains [DRAWS]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pwml
from pwml.features import catalogue
from pwml.studies.compare import work as compare
from pwml.studies.compare.config import CompareConfig
from pwml.support.parallel import run_tasks, workers
from tests.planted_tables import dataset, study

SUBJECTS, FEATURES, SHIFT_SD = 100, 4, 1.5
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


def compare_claims(covariate: str, shift: float, settings: dict, seed: int) -> bool:
    """Return whether the features' arm is clearly ahead of the covariates'."""
    keys = {"cohorts": {"one": "one.csv"}, "feature_sets": {"set": ["rhythm"]}, "covariates": ["z"]}
    config = CompareConfig(label="y", seed=seed, **keys, **{"model": "logistic"} | settings)
    data = {"set": {"one": dataset(cohort(covariate, shift, seed), covariates=["z"], name="one")}}
    test = compare.run(config, data).tables["arm_differences"].iloc[0]
    ahead = test["difference"] if test["feature_set_a"] == "set" else -test["difference"]
    return bool(ahead > 0 and test["p_holm"] < 0.05)


def main(draws: int) -> None:
    """Print the table: claims in `draws` on noise / in a fifth as many with a planted feature."""
    warnings.simplefilter("ignore", pwml.PwmlWarning)
    covariates, rows = ("binary", "ordinal", "curved"), []
    for kind, claims in (("classify", classify_claims), ("compare", compare_claims)):
        for name, settings in PROTOCOLS.items():
            cells = []
            for covariate in covariates:
                counts = (
                    sum(run_tasks(partial(claims, covariate, shift, settings), range(n), ""))
                    for shift, n in ((0, draws), (SHIFT_SD, draws // 5))
                )
                cells.append(" / ".join(map(str, counts)))
            rows.append([f"`{kind}`, {name}", *cells])
    print(catalogue.table(["Covariate", *covariates], rows))


if __name__ == "__main__":
    with workers(-1):
        main(int(sys.argv[1]) if sys.argv[1:] else 50)
