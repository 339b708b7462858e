"""CPU time of nested validation, beside the same fits in scikit-learn and statsmodels."""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.ensemble import RandomForestClassifier

from pwml.models import inner_cv
from pwml.studies.classify.config import ClassifyConfig
from pwml.studies.classify.work import run
from pwml.validation.cross_validation import cross_validate
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from tests.planted_tables import dataset, planted

FILOS = """\
name: filos-size
table: table.csv
label: y
model: {kind: random_forest, trees: 100}
selection: {kind: forward_wrapper}
"""
TIMED_FITS = 60
STEPWISE_TABLES = 3


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def whole_run_s(table: pd.DataFrame) -> float:
    """Time `pwml run` with a new MLflow store; numba's cache is warm."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        dataset(table).frame.to_csv(folder / "table.csv", index=False)
        (folder / "study.yaml").write_text(FILOS)
        stores = {"MLFLOW_TRACKING_URI": f"sqlite:///{folder}/mlflow.db", "PWML_CACHE": name}
        command = [sys.executable, "-m", "pwml", "run", "study.yaml", "--jobs", "1"]
        before = children_cpu_s()
        subprocess.run(
            command, cwd=folder, env=os.environ | stores, check=True, capture_output=True
        )
        return children_cpu_s() - before


def wrapper_fits(table: pd.DataFrame) -> list[tuple[inner_cv.Ranked, list[int], np.ndarray]]:
    """Run the study, and return the input of every forest that the wrapper scores."""
    fits, kernel = [], inner_cv.forest_probabilities

    def counted(shape, training, columns, held_out, seed):
        fits.append((training, list(columns), held_out))
        return kernel(shape, training, columns, held_out, seed)

    config = ClassifyConfig(label="y", model={"trees": 100}, selection="forward_wrapper")
    inner_cv.forest_probabilities = counted
    try:
        run(config, dataset(table))
    finally:
        inner_cv.forest_probabilities = kernel
    return fits


def filos_row() -> str:
    table = planted({"a": 56, "b": 34, "c": 47}, 263, signal=115, shift=0.35, seed=0)
    fits = wrapper_fits(table)
    started = time.process_time()
    for chosen in np.random.default_rng(0).choice(len(fits), TIMED_FITS, replace=False):
        training, columns, held_out = fits[chosen]
        x = np.take_along_axis(training.values[columns], training.ranks[columns], axis=1).T
        RandomForestClassifier(100).fit(x, training.y).predict_proba(held_out[columns].T)
    peer_s = (time.process_time() - started) / TIMED_FITS * len(fits)
    peer = f"scikit-learn: the wrapper's {len(fits):,} fits, scaled from {TIMED_FITS} at random"
    return row(
        "Whole `pwml run`, 137 x 263, wrapper, 10 x 10 folds", whole_run_s(table), peer, peer_s
    )


def statsmodels_forward(x: np.ndarray, y: np.ndarray, held_out: np.ndarray) -> float:
    def fit(terms):
        return sm.GLM(y, x[:, terms], family=sm.families.Binomial()).fit()

    terms, best = [0], fit([0])
    while tries := {term: fit([*terms, term]) for term in range(x.shape[1]) if term not in terms}:
        term = min(tries, key=lambda term: tries[term].aic)
        if not tries[term].aic < best.aic:
            break
        terms, best = [*terms, term], tries[term]
    return float(best.predict(held_out[None, terms])[0])


def stepwise_row() -> str:
    config = ClassifyConfig(label="y", model="stepwise_logistic", validation="loo")
    ours_s = peer_s = 0.0
    for seed in range(STEPWISE_TABLES):
        table = planted({"a": 36, "b": 9}, 26, signal=3, shift=0.7, seed=seed)
        sample = Sample.of(dataset(table), config)
        plan = sample.outcome.split(config.validation, sample.groups, 0)
        splits = plan.splits
        # The first fit loads compiled code.
        cross_validate(Recipe.of(config), sample, replace(plan, splits=splits[:1]), "")
        started = time.process_time()
        cross_validate(Recipe.of(config), sample, plan, "")
        ours_s += time.process_time() - started

        x, started = sm.add_constant(sample.frame.to_numpy()), time.process_time()
        with warnings.catch_warnings(action="ignore"):  # of separation
            for split in splits:
                train = split.train(len(x))
                statsmodels_forward(x[train], sample.y[train], x[split.test[0]])
        peer_s += time.process_time() - started
    work = f"Nested leave-one-out stepwise, 45 x 26, mean of {STEPWISE_TABLES} tables"
    peer = "the same loop over statsmodels' GLM"
    return row(work, ours_s / STEPWISE_TABLES, peer, peer_s / STEPWISE_TABLES)


def scaling_row(name: str, **settings: object) -> str:
    def study_s(subjects: int) -> float:
        sizes = {"a": subjects * 4 // 5, "b": subjects // 5}
        data = dataset(planted(sizes, 20, signal=4, shift=0.5, seed=0))
        started = time.process_time()
        run(ClassifyConfig(label="y", **settings), data)
        return time.process_time() - started

    return row(f"{name}, 10,000 x 20", study_s(10_000), "ten times 1,000 x 20", 10 * study_s(1000))


def row(work: str, ours_s: float, peer: str, peer_s: float) -> str:
    return f"| {work} | {ours_s:.2f} | {peer} | {peer_s:,.1f} | {peer_s / ours_s:.1f} |"


def main() -> None:
    print("| Work | pwml, CPU s | Peer | Peer, CPU s | Peer / pwml |\n|---|---|---|---|---|")
    print(filos_row(), flush=True)
    print(stepwise_row(), flush=True)
    print(scaling_row("Logistic study", model="logistic"), flush=True)
    print(scaling_row("Forest study, 50 trees", model={"trees": 50}), flush=True)


if __name__ == "__main__":
    main()
