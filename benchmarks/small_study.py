"""A logistic study of 60 subjects from a table, beside a checkout of another release.

python -m benchmarks.small_study FOLDER_OF_THE_OTHER_RELEASE
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.scale import command

SUBJECTS, FEATURES, ROUNDS = 60, 20, 3


def cpu_s(source: Path, table: pd.DataFrame) -> dict[str, float]:
    """Return the CPU time of the whole command, in a new project and then in the same one."""
    os.environ["PYTHONPATH"] = str(source)
    with tempfile.TemporaryDirectory(prefix="pwml-") as scratch:
        table.to_csv(Path(scratch, "table.csv"), index=False)
        Path(scratch, "study.yaml").write_text("table: table.csv\nlabel: af\nmodel: logistic\n")
        study = (Path(scratch), "run", "study.yaml", "--jobs", 1, "--set")
        stores = ("a new MLflow store", "an existing store")  # another seed: no fold is reused
        return {store: command(*study, f"seed={at}").cpu_s for at, store in enumerate(stores)}


def main(other: Path) -> None:
    """Print the medians of rounds in which the two releases take turns."""
    label = np.arange(SUBJECTS) % 2
    values = np.random.default_rng(0).normal(size=(SUBJECTS, FEATURES))
    values[:, 0] += 1.5 * label
    table = pd.DataFrame(values).add_prefix("x").assign(subject=range(SUBJECTS), af=label)
    sources = (Path(__file__).parents[1], other.absolute())
    rounds = [[cpu_s(source, table) for source in sources] for _ in range(ROUNDS)]
    ours, theirs = (pd.DataFrame(side).median() for side in zip(*rounds, strict=True))
    for store in ours.index:
        times = f"{ours[store]:.1f} CPU s | {theirs[store]:.1f} CPU s"
        print(f"| With {store} | {times} | {theirs[store] / ours[store]:.2f} times as fast |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
