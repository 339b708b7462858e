"""The user's own boundaries, matched to the detected beats."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pwml.beats.annotated_af import is_annotated
from pwml.beats.trace import Flags, Floats, Indices
from pwml.errors import InputError
from pwml.io import Recording, read_annotations

UNSTATED = -1
_SAME_BEAT_S = 0.15  # ANSI/AAMI EC57's window for matching beats
_LONGEST_PR_S = 0.6
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ")


@dataclass
class UserMarks:
    """The marks, statuses and beat kinds that the user gave."""

    marks_s: Floats  # beats x leads x (P onset, P peak, P offset, QRS onset); NaN if not given
    status: NDArray[np.int8]  # beats x leads: a Status, or UNSTATED
    kind: NDArray[np.int8]  # beats: a BeatKind, or UNSTATED
    leads: Flags  # those that the user marked; the others keep their automatic marks
    notes: list[str] = field(default_factory=list)

    @classmethod
    def empty(cls, beats: int, leads: int) -> "UserMarks":
        """Return marks that are all NaN, with no status or kind stated."""
        return cls(
            np.full((beats, leads, 4), np.nan),
            np.full((beats, leads), UNSTATED, dtype=np.int8),
            np.full(beats, UNSTATED, dtype=np.int8),
            np.zeros(leads, dtype=bool),
        )

    @property
    def has_p(self) -> Flags:
        """Beats x leads: where both P boundaries are given."""
        return np.asarray(np.isfinite(self.marks_s[..., [0, 2]]).all(axis=2))


def same_beat(r_s: Floats, times_s: Floats) -> Indices:
    """Return the beat at each time, or -1."""
    beat = np.searchsorted((r_s[:-1] + r_s[1:]) / 2, times_s)
    return np.where(np.abs(r_s[beat] - times_s) <= _SAME_BEAT_S, beat, -1)


def next_beat(r_s: Floats, times_s: Floats) -> Indices:
    """Return the beat that a P wave at each time leads into, or -1."""
    beat = np.minimum(np.searchsorted(r_s, times_s), len(r_s) - 1)
    ahead_s = r_s[beat] - times_s
    return np.where((ahead_s >= 0) & (ahead_s <= _LONGEST_PR_S), beat, -1)


def check_placed(given: UserMarks, recording: Recording, times_s: Floats, beat: Indices) -> None:
    """Note the P waves inside the recording that fit no beat, for which nothing can be measured."""
    end_s = recording.start_s + recording.duration_s - _LONGEST_PR_S
    if ((times_s >= recording.start_s) & (times_s < end_s) & (beat < 0)).any():
        given.notes.append("Some of the P waves in `marks` precede no detected beat: left out.")


def annotated_waves(recording: Recording, annotator: str, r_s: Floats) -> UserMarks:
    """Return the waves of a WFDB annotation file, which marks them as `(`, `p`, `)`.

    The marks serve all leads. But where the annotator is named after a lead, as in LUDB, each
    lead that has a file of its own takes that one.
    """
    given = UserMarks.empty(len(r_s), len(recording.leads))
    files = [annotator] * len(recording.leads)
    if annotator.casefold() in map(str.casefold, recording.leads):
        for index, lead in enumerate(recording.leads):
            for name in (lead.lower(), lead):
                if is_annotated(recording, name):
                    files[index] = name
        if len(set(files)) > 1:
            given.notes.append("`marks` names a lead, so each lead takes its own annotation file.")
    for name in dict.fromkeys(files):
        labels = read_annotations(recording, name)
        if not np.isin(labels.symbols, ["(", "p"]).any():
            raise InputError(
                f"The {name!r} annotations mark no waves. For `marks`, name an annotator that "
                "marks each P wave as `(`, `p`, `)`."
            )
        symbols, times_s = np.r_[[""], labels.symbols, [""]], np.r_[0, labels.times_s, 0]
        starts_s = np.where(symbols[:-2] == "(", times_s[:-2], np.nan)
        ends_s = np.where(symbols[2:] == ")", times_s[2:], np.nan)
        marks_s = np.full((len(r_s), 4), np.nan)

        waves_s = np.c_[starts_s, labels.times_s, ends_s][labels.symbols == "p"]
        beat = next_beat(r_s, waves_s[:, 1])
        check_placed(given, recording, waves_s[:, 1], beat)
        last = (beat >= 0) & np.r_[beat[1:] != beat[:-1], True][: len(beat)]
        marks_s[beat[last], :3] = waves_s[last]

        complexes = np.isin(labels.symbols, _BEAT_SYMBOLS)
        beat = same_beat(r_s, labels.times_s[complexes])
        marks_s[beat[beat >= 0], 3] = starts_s[complexes][beat >= 0]
        given.marks_s[:, [file == name for file in files]] = marks_s[:, None]
    given.leads[:] = True
    return given
