"""A few seconds of ECG with whatever is known of its beats."""

import warnings
from dataclasses import dataclass

import numpy as np

from pwml.beats.trace import Flags, Floats

# The columns of `Strip.marks_s`. The whole wave is what all leads together show of it.
ONSET, OFFSET, QRS_ONSET, WHOLE_ONSET, WHOLE_OFFSET = COLUMNS = range(5)
P_MARKS = [ONSET, OFFSET, WHOLE_ONSET, WHOLE_OFFSET]
ENDS = [OFFSET, WHOLE_OFFSET]


@dataclass(frozen=True)
class Strip:
    """Times are seconds from the first sample, and NaN is a label that is not known."""

    signal: Floats  # leads x samples
    rate: float
    r_s: Floats  # beats
    usual: Flags  # beats: neither early nor ventricular
    marks_s: Floats  # beats x leads x COLUMNS
    has_p: Floats  # beats x leads: 1, 0 or NaN
    in_af: Floats  # beats: 1, 0 or NaN


def known_median(values: Floats, axis: int) -> Floats:
    """Return the median of the labels that are known, or NaN."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of all-NaN rows
        return np.asarray(np.nanmedian(values, axis))
