"""Trains the network that ships, and one for each fold of the cross-validation."""

import argparse
import time
from pathlib import Path

import numpy as np

from pwml.beats.network import WEIGHTS_FILE
from training import databases, examples, fit

WINDOWS = 600_000
STEPS = 12_000
SEED = 0


def main() -> None:
    """Write pwml/beats/weights.npz and training/folds/*.npz."""
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of ludb, qtdb, mitdb and cpsc2021")
    parser.add_argument("--windows", type=int, default=WINDOWS, help="examples to make")
    parser.add_argument("--steps", type=int, default=STEPS, help="batches for each network")
    parser.add_argument("--out", type=Path, help="write here, and leave the shipped files alone")
    arguments = parser.parse_args()
    groups = examples.make(databases.load(arguments.data), arguments.windows, SEED)
    for fold in (*range(databases.FOLDS), None):
        path = WEIGHTS_FILE if fold is None else databases.fold_weights(fold)
        path = arguments.out / path.name if arguments.out else path
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, allow_pickle=False, **fit.fit(groups, arguments.steps, fold, SEED))
        print(f"Wrote {path} after {time.process_time() / 60:.1f} CPU minutes", flush=True)


if __name__ == "__main__":
    main()
