"""Heart or recorder: the inputs of the tests that noise and the recorder cannot explain.

A study's own features follow noise, and adjusting for measured noise does not mend that. These
tests use a fixed set of measures that noise does not bias (`features.heart`), whatever the study's
features are. Each function returns the arguments of `added_value`, or why there is no test.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.features import catalogue
from pwml.features.declaration import MIN_BEATS, Column
from pwml.features.heart import HEART_RATE, RHYTHM, SMOOTHED, averaged, variation

FEWEST_SUBJECTS = 10
MOST_SMOOTHED = 0.25
"""Of the subjects. With more, the others' ECGs are likely smoothed too, only less plainly."""
PREFIX = "control_"
_RHYTHM_EXTRACTORS = {"rhythm", "af_burden"}
_LEAST_SD = {
    **{column: 4.0 for column in averaged.COLUMNS if column.unit == "µV"},
    **{column: 3.0 for column in (*averaged.COLUMNS, *RHYTHM) if column.unit == "ms"},
    variation.BREATH_DEPTH: 0.01,
}
"""Noise still moves these measures by about 1 µV or 1 ms. People differ by ten times that or more,
but where the subjects hardly differ, as in a simulation, ranks would reveal it."""
_CLEANER = "Longer or cleaner recordings in sinus rhythm would allow it."


@dataclass(frozen=True)
class TestInputs:
    """What to test, in the rows of `Dataset.frame`.

    Attributes:
        features: The measures that are tested.
        given: The measures that are allowed for, beside the study's covariates. It may be empty.
        titles: What a reader calls each column of the two.
        method: A sentence for Methods.
    """

    __test__ = False  # not a test class, whatever pytest makes of the name

    features: pd.DataFrame
    given: pd.DataFrame
    titles: dict[str, str]
    method: str


@dataclass(frozen=True)
class Untestable:
    """Why a test cannot be made (a clause), and what would allow it (a sentence)."""

    reason: str
    way_forward: str


def beyond_recorder(data: Dataset) -> TestInputs | Untestable:
    """Return the inputs of the test that the heart differs, and not only noise or the recorder.

    It covers what the study's features cover: the P wave, the rhythm, or both.
    """
    if data.heart is None:
        return _unmeasured(data)
    of_rhythm = [catalogue.family(name) in _RHYTHM_EXTRACTORS for name in data.features]
    tested: list[Column] = []
    described = []
    if not of_rhythm or not all(of_rhythm):
        tested += averaged.COLUMNS
        described.append(
            "the amplitude, duration and shape of the signal-averaged P wave below 25 Hz"
        )
        if not smoothed_cohort(data):
            tested.append(variation.CHANGE)
            described[0] += ", and its beat-to-beat change beyond noise"
    if any(of_rhythm):
        tested += RHYTHM
        described.append("the heart rate, its spread and the share of premature atrial beats")
    return _inputs(
        data,
        tested,
        [],
        "To rule out noise and the recorder, the test was repeated on measures that noise, hum "
        f"and resolution do not bias: {'; and '.join(described)}.",
        f"{MIN_BEATS} usable beats",
    )


def beat_to_beat(data: Dataset) -> TestInputs | Untestable:
    """Return the inputs of the test of the P wave's own beat-to-beat change."""
    return smoothed_cohort(data) or _inputs(
        data,
        [variation.CHANGE],
        [averaged.SIZE, HEART_RATE, variation.BREATH_DEPTH],
        "Beat-to-beat change of the P wave was measured beyond the noise of a resting stretch "
        "before each beat, without the part that follows the QRS complex's change with the breath, "
        "and was tested given P size, heart rate and the depth of breathing.",
        f"{MIN_BEATS} usable beats with a resting stretch before the P wave",
    )


def smoothed_cohort(data: Dataset) -> Untestable | None:
    """Return why neither beat-to-beat change nor the twins can be trusted in a cohort, if so."""
    if data.heart is None:
        return None
    judged = data.heart.reindex(data.frame["subject"]).filter(regex=f"^{SMOOTHED}").max(axis=1)
    smoothed, known = int((judged > 0).sum()), int(judged.count())
    if smoothed <= MOST_SMOOTHED * known:
        return None
    return Untestable(
        f"the ECGs of {smoothed} of {known} subjects that could be judged look lossily compressed "
        "or adaptively filtered, which passes for beat-to-beat change",
        "Uncompressed exports, with the muscle filter off, would allow it.",
    )


def breathing(data: Dataset) -> TestInputs | Untestable:
    """Return the inputs of the test that the ECG's change with the breath differs.

    Where this differs and `beat_to_beat` does not, features of variability may follow breathing.
    """
    return _inputs(
        data,
        [variation.BREATH_DEPTH],
        [HEART_RATE],
        "The depth of breathing was read from the beat-to-beat change of the QRS complex, and was "
        "tested given heart rate.",
        f"{MIN_BEATS} usable beats with a resting stretch before the P wave",
    )


def _inputs(
    data: Dataset, tested: Sequence[Column], given: Sequence[Column], method: str, needs: str
) -> TestInputs | Untestable:
    if data.heart is None:
        return _unmeasured(data)
    rows = data.heart.reindex(data.frame["subject"]).set_axis(data.frame.index)
    rows = rows.dropna(axis=1, how="all")
    features, others = (_titles(rows, columns) for columns in (tested, given))
    measured = int(rows[list(features)].notna().any(axis=1).sum())
    if measured < min(FEWEST_SUBJECTS, len(rows)):
        return Untestable(f"only {measured} of {len(rows)} subjects have {needs}", _CLEANER)
    for column, least in _LEAST_SD.items():
        features = {
            name: title
            for name, title in features.items()
            if not column.matches(name) or rows[name].std() >= least
        }
    if not features:
        return Untestable(
            "the subjects hardly differ in it", "A more varied cohort would allow it."
        )
    # The prefix keeps these apart from a covariate or a feature such as `heart_rate`.
    return TestInputs(
        rows[list(features)].add_prefix(PREFIX),
        rows[list(others)].add_prefix(PREFIX),
        {PREFIX + name: title for name, title in (features | others).items()},
        method,
    )


def _titles(rows: pd.DataFrame, columns: Sequence[Column]) -> dict[str, str]:
    """Return the title of each column of `rows` that is one of `columns`, in any lead or visit."""
    return {name: each.label_of(name) for each in columns for name in rows if each.matches(name)}


def _unmeasured(data: Dataset) -> Untestable:
    if data.records.empty:
        return Untestable(
            "the study was given a table of features, and not the ECGs",
            "Give the recordings as a `cohort` to allow it.",
        )
    return Untestable("the controls were switched off", "Set `controls: true` to allow it.")
