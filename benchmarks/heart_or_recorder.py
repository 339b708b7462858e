"""How often each test claims a difference, where one class of real ECGs is altered in one way.

Each record is measured once in each version. A draw takes 100 records and alters a random half.
The measures were chosen on the first, third, fifth... record of each database. Chapman is reported
on the others. LUDB has too few for that, so all of its records are used.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import pwml
from benchmarks import altered
from pwml.cohorts.dataset import Dataset
from pwml.features import catalogue
from pwml.features.declaration import MIN_BEATS
from pwml.features.heart import heart_measures
from pwml.stats import added_value
from pwml.validation import heart

SUBJECTS, DRAWS, LEVEL = 100, 200, 0.05
REPORTED = {"chapman": slice(1, None, 2), "ludb": slice(None)}
TESTS = (heart.beyond_recorder, heart.beat_to_beat, heart.breathing)
UNALTERED, OWN_RATE = "Nothing", "Own heart rate above the median"


def versions(recording: pwml.Recording, seed: int) -> dict[str, pwml.Recording]:
    """Return a recording as it is, and altered in each way."""
    beats, rng = pwml.find_beats(recording), np.random.default_rng(seed)
    if beats.ok.any(axis=1).sum() < MIN_BEATS:
        return {}
    larger = altered.with_larger_p(beats, 0.25)
    return {
        UNALTERED: recording,
        **{f"Muscle noise, {uv} µV": altered.with_noise(recording, uv, rng) for uv in (3, 5, 10)},
        "Steps of 20 µV": altered.with_steps(recording, 20),
        "Hum, 50 µV": altered.with_hum(recording, 50, rng),
        "Sampled at 100 Hz": altered.resampled(recording, 100),
        "Filtered to 0.5-40 Hz": altered.with_filters(recording),
        "P 25% larger": larger,
        "P 25% larger, and 10 µV of noise": altered.with_noise(larger, 10, rng),
        "Beat-to-beat change, 10%": altered.with_change(beats, 0.10, rng),
        "Beat-to-beat change, 15%": altered.with_change(beats, 0.15, rng),
        "RR up to 200 ms shorter": altered.with_faster_rate(beats, 0.2),
        "Breath swings the axis by 10°": altered.with_breathing(recording, rng, swing_deg=10),
        "Breath scales the ECG by 15%": altered.with_breathing(recording, rng, gain=0.15),
    }


def measured(database: str, part: slice) -> pd.DataFrame:
    """Return a row for each version and subject, unless a study would exclude it."""
    rows = {}
    for seed, (subject, (recording,)) in list(enumerate(altered.records(database).items()))[part]:
        for version, each in versions(recording, seed).items():
            if (beats := pwml.find_beats(each)).ok.any(axis=1).sum() >= MIN_BEATS:
                rows[version, subject] = heart_measures(beats)
    return pd.DataFrame.from_dict(rows, orient="index")


def cohorts(table: pd.DataFrame, version: str, draws: int) -> Iterator[Dataset]:
    """Yield cohorts in which one class has this version of its records."""
    rng, own = np.random.default_rng(0), table.loc[[UNALTERED]].droplevel(0)
    for _ in range(draws):
        rows = own.sample(min(SUBJECTS, len(own)), random_state=rng)
        if version == OWN_RATE:
            rate = rows["heart_rate"] + rng.normal(0, 5, len(rows))  # or rate would fix the class
            chosen = rows.index[rate > rate.median()]
        else:
            chosen = rows.index[::2]
            rows = pd.concat([rows.drop(chosen), table.loc[version].filter(list(chosen), axis=0)])
        frame = pd.DataFrame({"subject": rows.index, "altered": rows.index.isin(chosen)})
        yield Dataset("draw", frame, "altered", ["p_duration"], np.arange(len(rows)), heart=rows)


def claims(data: Dataset) -> list[bool]:
    """Return whether each of `TESTS` finds a difference."""
    outcome = data.frame[data.label]
    return [
        isinstance(inputs, heart.TestInputs)
        and added_value(inputs.features, outcome, inputs.given, draws=399).p <= LEVEL
        for inputs in (test(data) for test in TESTS)
    ]


def rates(table: pd.DataFrame, draws: int = DRAWS) -> dict[str, str]:
    """Return, by version, the percentage of draws in which each test finds a difference."""
    found = {}
    for version in [*table.index.unique(0), OWN_RATE]:
        shares = np.mean([claims(data) for data in cohorts(table, version, draws)], axis=0)
        found[version] = " / ".join(f"{100 * share:.0f}" for share in shares)
    return found


def main() -> None:
    """Print the table. A cell is `beyond_recorder` / `beat_to_beat` / breathing, in %."""
    warnings.simplefilter("ignore", pwml.PwmlWarning)
    columns = {database: rates(measured(database, part)) for database, part in REPORTED.items()}
    print(catalogue.table(["Altered by", *columns], pd.DataFrame(columns).itertuples()))


if __name__ == "__main__":
    main()
