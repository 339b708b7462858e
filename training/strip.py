"""A few seconds of ECG with whatever is known of its beats."""

from dataclasses import dataclass

from pwml.beats.trace import Flags, Floats


@dataclass(frozen=True)
class Strip:
    """Times are seconds from the first sample, and NaN is a label that is not known."""

    signal: Floats  # leads x samples
    rate: float
    r_s: Floats  # beats
    usual: Flags  # beats: neither early nor ventricular
    marks_s: Floats  # beats x leads x (P onset, P offset, QRS onset)
    has_p: Floats  # beats x leads: 1, 0 or NaN
    in_af: Floats  # beats: 1, 0 or NaN
