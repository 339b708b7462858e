"""Samples that cover only parts of a recording."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwml.io import limits
from pwml.io.files import damaged
from pwml.io.stored import Floats

_MOST_VALUES = limits.MAX_LOADED_VALUES // 10


class Piece(NamedTuple):
    """Samples of one lead, from a sample number on."""

    lead: int
    first: int
    values: Floats


def on_one_timeline(pieces: Sequence[Piece]) -> Floats:
    """Return samples x leads, NaN where a lead is absent."""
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


def with_gaps(values: Floats, places: NDArray[np.int64]) -> Floats:
    """Return samples x channels with each row at its rising sample number, and NaN between."""
    n_samples = int(places[-1]) + 1
    most = limits.MAX_LOADED_VALUES // 5
    limits.check_limit(n_samples * values.shape[1], most, "samples, gaps included")
    signal = np.full((n_samples, values.shape[1]), np.nan)
    signal[places] = values
    return signal
