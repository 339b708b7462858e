"""Leads that cover different parts of a short recording."""

from collections.abc import Sequence

import numpy as np

from pwml.io import limits
from pwml.io.files import damaged
from pwml.io.stored import Floats

_MOST_VALUES = limits.MAX_LOADED_VALUES // 10


def on_one_timeline(pieces: Sequence[tuple[int, int, Floats]]) -> Floats:
    """Return samples x leads from (lead, first sample, values), NaN where a lead is absent."""
    if not pieces:
        raise damaged("it holds no lead")
    origin = min(first for _, first, _ in pieces)
    n_samples = max(first + len(values) for _, first, values in pieces) - origin
    n_leads = max(lead for lead, _, _ in pieces) + 1
    limits.check_limit(n_samples * n_leads, _MOST_VALUES, "samples, gaps included")
    signal = np.full((n_samples, n_leads), np.nan)
    for lead, first, values in pieces:
        signal[first - origin : first - origin + len(values), lead] = values
    return signal
