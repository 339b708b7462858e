"""What a recording's beats say against the recording itself, in the same words for every record."""

from collections.abc import Iterable

import numpy as np

from pwml.beats.beats import Beats
from pwml.beats.notices.reversal import arms_reversed
from pwml.beats.trace import Source
from pwml.io import einthoven

_LEAST_RATE_HZ = 100
_SLOWEST_BPM, _FASTEST_BPM = 35, 180  # for a whole recording's median
_CHECK_RATE = (
    "a minute, which is implausible. Check the sampling rate, and give the right one as "
    "`sampling_rate`."
)

LOW_RATE = f"The sampling rate is under {_LEAST_RATE_HZ} Hz, too low for reliable marks."
TOO_SLOW = f"The heart rate is under {_SLOWEST_BPM} {_CHECK_RATE}"
TOO_FAST = f"The heart rate is over {_FASTEST_BPM} {_CHECK_RATE}"
REVERSED_ARMS = (
    "The arm electrodes look reversed: lead I is upside down, as it also is in dextrocardia. "
    "The P axis and the limb leads' amplitudes would be wrong. Check the ECG, and correct it or "
    "leave it out."
)


def notices(beats: Beats, source: Source) -> list[str]:
    """Return the notices that apply."""
    recording = beats.recording
    intervals_s = np.sort(beats.r_s[1:] - beats.r_s[:-1])
    bpm = 60 / (intervals_s[len(intervals_s) // 2] if len(intervals_s) else recording.duration_s)
    applies = {
        LOW_RATE: recording.sampling_rate < _LEAST_RATE_HZ,
        TOO_SLOW: bpm < _SLOWEST_BPM,
        TOO_FAST: bpm > _FASTEST_BPM,
        REVERSED_ARMS: arms_reversed(beats, source),
    }
    return [notice for notice, holds in applies.items() if holds]


def doubts(notes: Iterable[str]) -> list[str]:
    """Return those of a recording's and its beats' notes that put its leads or marks in doubt."""
    starts = (LOW_RATE, TOO_SLOW, TOO_FAST, REVERSED_ARMS, einthoven.NOTICE)
    return [note for note in notes if note.startswith(starts)]
