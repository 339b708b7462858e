"""The winner's figure before and after its correction, against the truth, in 100 subjects.

python -m benchmarks.ranking [COHORTS]
"""

import sys
import warnings
from functools import partial

import numpy as np

import pwml
from pwml.features import catalogue
from pwml.support.parallel import run_tasks, workers
from tests.planted_candidates import ranked_with_truth

DESIGNS = {
    "Noise, 12 regressions of 3 columns": ([0] * 12, {}),
    "Noise, 12 regressions of 1 column": ([0] * 12, {"columns": 1}),
    "Noise, 8 forests": ([0] * 8, {"model": "random_forest"}),
    "Noise, 8 Cox models": ([0] * 8, {"model": "cox"}),
    "8 equally good": ([0.8] * 8, {}),
    "8 from useless to good": (np.linspace(0, 1.2, 8).tolist(), {}),
    "One good among 8": ([1.2] + [0] * 7, {}),
}


def one_cohort(shifts: list[float], settings: dict, seed: int) -> list[float]:
    """Return the three figures, whether the bounds hold the truth, and whether the best stays."""
    warnings.simplefilter("ignore", pwml.PwmlWarning)
    ranking, truth = ranked_with_truth(shifts, seed, **settings)
    value, low, high = ranking.corrected
    kept = str(np.argmax(shifts)) in [ranking.winner.name, *ranking.tied]
    return [truth, ranking.winner.figure.value, value, low <= truth <= high, kept]


def main(cohorts: int) -> None:
    """Print the means over the cohorts, a row at a time."""
    header = ["Candidates", "True", "Winner", "Corrected (SE)", "Covered, %", "True best kept, %"]
    print(catalogue.table(header, []))
    for name, design in DESIGNS.items():
        found = np.array(run_tasks(partial(one_cohort, *design), range(cohorts), ""))
        truth, naive, corrected, covered, kept = found.mean(axis=0)
        error = (found[:, 2] - found[:, 0]).std(ddof=1) / cohorts**0.5
        figures = f"{truth:.3f} | {naive:.3f} | {corrected:.3f} ({error:.3f})"
        print(f"| {name} | {figures} | {100 * covered:.0f} | {100 * kept:.0f} |", flush=True)


if __name__ == "__main__":
    with workers(-1):
        main(int(sys.argv[1]) if sys.argv[1:] else 100)
