"""Filos's distances between the marks of main-morphology beats."""

import numpy as np

from pwml.beats import Beats
from pwml.features.arrays import Floats, ratio
from pwml.features.declaration import MIN_BEATS, Needs, Row
from pwml.features.registry import extractor
from pwml.features.tables import LeadWriter, by_column
from pwml.features.waves.main_beats import (
    SOURCE,
    MainBeats,
    MorphologySettings,
    main_beats,
    put_statistics,
    statistic_columns,
)

MARKS = {"onset": "P onset", "peak": "P peak", "offset": "P offset", "q": "Q", "r": "R"}
DISTANCES = {
    "duration": ("onset", "offset"),
    "onset_to_peak": ("onset", "peak"),
    "peak_to_offset": ("peak", "offset"),
    "onset_to_q": ("onset", "q"),
    "peak_to_q": ("peak", "q"),
    "offset_to_q": ("offset", "q"),
    "onset_to_r": ("onset", "r"),
    "peak_to_r": ("peak", "r"),
}
_SPANS = {name: f"{MARKS[start]} to {MARKS[end]}" for name, (start, end) in DISTANCES.items()}
MEASURES = [
    *((name, "ms", span, span) for name, span in _SPANS.items()),
    ("peak_position", "1", "onset to peak, as a share of the duration", "P peak position"),
]


def _series(beats: Beats, found: MainBeats) -> dict[str, Floats]:
    times_s = vars(found.marks) | {"r_s": beats.r_s[:, None]}
    main = found.main
    tables = {
        name: np.where(main, 1000 * (times_s[f"{end}_s"] - times_s[f"{start}_s"]), np.nan)
        for name, (start, end) in DISTANCES.items()
    }
    return tables | {"peak_position": ratio(tables["onset_to_peak"], tables["duration"])}


def _per_beat(beats: Beats, settings: MorphologySettings) -> dict[str, Floats]:
    found = main_beats(beats, settings)
    return by_column(_series(beats, found), found.leads.names)


@extractor(
    source=SOURCE,
    columns=[column for measure in MEASURES for column in statistic_columns(*measure)],
    needs=Needs(beats=MIN_BEATS),
    settings=MorphologySettings,
    per_beat=_per_beat,
)
def timing(beats: Beats, settings: MorphologySettings) -> Row:
    """Mean and variation of nine intervals, over the beats with the main P shape."""
    found = main_beats(beats, settings)
    tables, row = _series(beats, found), Row(found.notes)
    writer = LeadWriter.of(row, beats, found.leads, tables["duration"])
    for name, table in tables.items():
        put_statistics(writer, name, table, "one of its two marks is unknown")
    return row
