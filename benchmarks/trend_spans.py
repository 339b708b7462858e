"""The trend study on a 7-day Holter with annotated onsets, beside a tenth as long a record.

Both have seven onsets, so both should cost the same.
"""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from pwml.io.normalise import NormalisedSignal
from pwml.io.stored import Floats
from pwml.simulation import simulate_record
from pwml.studies.trend.config import TrendConfig
from pwml.studies.trend.work import prepare
from pwml.support.cache import Cache

DAYS = 7
ONSETS = 7
RATE_HZ = 200
EPISODE_S = 600


def write_holter(folder: Path, duration_s: float, onsets: int) -> Path:
    """Write a 3-lead record with evenly spaced episodes of AF, and return its sheet."""
    onsets_s = np.round((np.arange(onsets) + 0.75) * duration_s / onsets)
    simulate_record(
        folder / "holter",
        annotate=True,
        duration_s=duration_s,
        sampling_rate=RATE_HZ,
        leads="II V1 V5",
        rr_sd_ms=25,
        noise_uv=10,
        p_shape_sd=0.05,
        af_episodes_s=[(onset_s, onset_s + EPISODE_S) for onset_s in onsets_s],
    )
    (folder / "cohort.csv").write_text("subject,record\none,holter\n")
    return folder / "cohort.csv"


def study(sheet: Path, duration_s: float) -> tuple[int, float, float]:
    """Return the spans analysed, the hours of which any sample was read, and the CPU seconds."""
    touched = np.zeros(round(duration_s), dtype=bool)
    read = NormalisedSignal.read_stored

    def counted(source: NormalisedSignal, start: int, stop: int) -> Floats:
        touched[start // RATE_HZ : -(-stop // RATE_HZ)] = True
        return read(source, start, stop)

    config = TrendConfig(cohort=sheet, rhythm="atr")
    started = time.process_time()
    with patch.object(NormalisedSignal, "read_stored", counted):
        result = prepare(config, Path()).compute(Cache())
    return result.metrics["spans"], touched.sum() / 3600, time.process_time() - started


def main() -> None:
    print("| Record | File | One-hour spans | Hours read | CPU |\n|---|---|---|---|---|")
    week_s = DAYS * 86400
    # The first record only loads the compiled code.
    for duration_s, onsets in ((3000, 1), (week_s / 10, ONSETS), (week_s, ONSETS)):
        with tempfile.TemporaryDirectory() as name:
            sheet = write_holter(Path(name), duration_s, onsets)
            spans, hours, cpu_s = study(sheet, duration_s)
            size_mb = sheet.with_name("holter.dat").stat().st_size / 1e6
        if onsets == ONSETS:
            record = f"{duration_s / 3600:g} h | {size_mb:.0f} MB"
            print(f"| {record} | {spans} | {hours:.2f} | {cpu_s:.1f} s |", flush=True)


if __name__ == "__main__":
    main()
