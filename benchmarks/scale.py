"""Whole commands on a day's Holter and on 20,000 ECGs, each beside a tenth of the work."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pwml.simulation import simulate_cohort, simulate_record
from pwml.support.parallel import workers

ECGS = 20_000
HOLTER_HOURS = 24
HOLTER_HZ = 250


@dataclass(frozen=True)
class Cost:
    """What a command took, start-up included."""

    wall_s: float
    cpu_s: float
    peak_mb: float
    said: str


def command(folder: Path, *arguments: object) -> Cost:
    """Run `pwml` in `folder`, with its cache and its MLflow store there."""
    stores = {"PWML_CACHE": str(folder / "cache"), "MLFLOW_TRACKING_URI": ""}
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "pwml", *map(str, arguments)],
            cwd=folder,
            env=os.environ | stores,
            stdout=log,
            stderr=log,
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
        log.seek(0)
        said = log.read()
    if process.returncode:
        raise RuntimeError(said)
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, said)


def holter(folder: Path) -> None:
    """A day of three leads through `pwml extract`."""
    for name, hours in (("tenth", HOLTER_HOURS / 10), ("day", HOLTER_HOURS)):
        simulate_record(
            folder / name,
            duration_s=3600 * hours,
            sampling_rate=HOLTER_HZ,
            leads="II V1 V5",
            heart_rate=72,
            rr_sd_ms=25,
            noise_uv=12,
            p_shape_sd=0.05,
            pac_share=0.005,
            pvc_share=0.005,
        )
    extract = ("extract", "--features", "holter", "--no-cache", "--jobs", 1, "--out", "day.csv")
    _beside(
        "24-hour Holter, `holter` set", *(command(folder, *extract, n) for n in ("day", "tenth"))
    )


def biobank(folder: Path) -> None:
    """The study that `pwml init` suggests for many ten-second 12-lead ECGs, with its controls."""
    with workers(-1):
        sheet = simulate_cohort(folder / "biobank", subjects=ECGS, duration_s=10)
    tenth = sheet.with_name("tenth.csv")
    pd.read_csv(sheet).head(ECGS // 10).to_csv(tenth, index=False)
    command(folder, "init", sheet)
    study = ("run", "experiment.yaml", "--jobs", 1, "--no-cache", "--cohort")
    small, whole = (command(folder, *study, cohort) for cohort in (tenth, sheet))
    _beside(f"A study of {ECGS:,} ECGs, `twelve-lead`, with controls", whole, small)


def start_up(folder: Path) -> None:
    """`pwml --help` beside an interpreter that does nothing."""
    ours = np.median([command(folder, "--help").wall_s for _ in range(9)])
    started = time.perf_counter()
    for _ in range(9):
        subprocess.run([sys.executable, "-c", ""], check=True)
    bare = (time.perf_counter() - started) / 9
    _row("`pwml --help`", f"{ours:.2f} s", f"bare Python: {bare:.2f} s", f"{ours / bare:.1f} times")


def _beside(work: str, whole: Cost, tenth: Cost) -> None:
    ours, peer = (f"{cost.cpu_s:.0f} CPU s, {cost.peak_mb:.0f} MB" for cost in (whole, tenth))
    _row(work, ours, f"a tenth: {peer}", f"{whole.cpu_s / tenth.cpu_s:.1f} times the CPU")


def _row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main(chosen: list[str] | None = None) -> None:
    """Print the table, or only the parts named."""
    print("| Work | pwml | Beside | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="pwml-") as scratch:
        for part in (start_up, holter, biobank):
            if not chosen or part.__name__ in chosen:
                part(Path(scratch))


if __name__ == "__main__":
    main(sys.argv[1:])
