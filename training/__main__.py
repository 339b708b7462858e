"""Trains the network that ships, and one for each fold of the cross-validation."""

import argparse
import time
from pathlib import Path

import numpy as np

from pwml.beats.network import load_weights
from training import databases, examples, fit
from training.noise import Noise

WINDOWS = 450_000
STEPS = 8_000
SEED = 2


def main() -> None:
    """Write pwml/beats/weights.npz and training/folds/*.npz."""
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the databases, nstdb among them")
    parser.add_argument("--start", type=Path, help="a checkout whose four networks to resume from")
    parser.add_argument("--windows", type=int, default=WINDOWS, help="examples to make")
    parser.add_argument("--steps", type=int, default=STEPS, help="batches for each network")
    parser.add_argument("--out", type=Path, help="write here, and leave the shipped files alone")
    arguments = parser.parse_args()
    paths = {fold: databases.fold_weights(fold) for fold in (*range(databases.FOLDS), None)}
    starts = {
        fold: load_weights(arguments.start / path.relative_to(Path(__file__).parents[1]))
        for fold, path in paths.items()
        if arguments.start
    }
    noise = Noise.read(arguments.data, testing=False)
    groups = examples.make(databases.load(arguments.data), noise, arguments.windows, SEED)
    for fold, shipped in paths.items():
        path = arguments.out / shipped.name if arguments.out else shipped
        path.parent.mkdir(parents=True, exist_ok=True)
        weights = fit.fit(groups, arguments.steps, fold, SEED, starts.get(fold))
        np.savez(path, allow_pickle=False, **weights)
        print(f"Wrote {path} after {time.process_time() / 60:.1f} CPU minutes", flush=True)


if __name__ == "__main__":
    main()
