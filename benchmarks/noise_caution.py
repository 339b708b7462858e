"""LUDB with coin-flip labels: does a caution name noise when one class has more, and only then?"""

import os
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import pwml
from benchmarks.altered import records, with_noise
from pwml.studies.classify import work
from pwml.studies.classify.report import build

DRAWS, NOISE_UV = 200, 10


def names_noise(result: pwml.Result) -> bool:
    """Return whether a caution blames the recordings' noise."""
    return any("noise" in caution for caution in build(result).cautions)


def study(folder: Path, noise_uv: float) -> pwml.Result:
    """Run the default study, with muscle noise added to one class."""
    rng, rows = np.random.default_rng(0), []
    for subject, (recording,) in records("ludb").items():
        noisy = rng.random() < 0.5
        path = folder / f"{subject}.npy"
        np.save(path, with_noise(recording, noise_uv * noisy, rng).signal.round(3))  # as stored
        rows.append((subject, str(path), "heads" if noisy else "tails", " ".join(recording.leads)))
    sheet = pd.DataFrame(rows, columns=["subject", "record", "coin", "leads"])
    keys = {"cohort": sheet.assign(sampling_rate=500, unit="mV"), "features": ["twelve-lead"]}
    return pwml.run(keys | {"label": "coin"}, folder / "result", cache=False)


def main() -> None:
    """Print the finding under noise, and the rate of false cautions without it."""
    warnings.simplefilter("ignore", pwml.PwmlWarning)
    with tempfile.TemporaryDirectory(prefix="pwml-") as scratch:
        os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{scratch}/mlflow.db"
        noisy, clean = (study(Path(scratch), level) for level in (NOISE_UV, 0))
    print(noisy.finding, noisy.cautions[0], sep="\n")
    (data,) = clean.datasets.values()
    data, false = replace(data, features=["p_duration"]), 0
    config = clean.config.model_copy(update={"importance": False})
    for seed in range(DRAWS):
        coins = np.random.default_rng(seed).choice(["heads", "tails"], len(data.frame))
        false += names_noise(work.run(config, replace(data, frame=data.frame.assign(coin=coins))))
    print(f"With no noise added, a caution names it for {false} of {DRAWS} sets of coin flips.")


if __name__ == "__main__":
    main()
