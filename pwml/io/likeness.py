"""Hashes that identify two exports of one ECG, whatever their units, rounding and leads."""

import hashlib

import numpy as np

from pwml.io.recording import Recording

_WINDOW_S = 10.0  # in the middle: recorders start and end with the same pulses
_BLOCKS = 160  # averaging a block's samples leaves little of their rounding
_LEAST_MOVES = 120  # between blocks; a lead that is mostly flat or absent tells nobody apart
_TIE = 2e-6  # of the lead's range: above the error of 32-bit floats


def likeness_keys(recording: Recording) -> list[str]:
    """Return a key for each lead, of where it rises and falls. One shared key means one ECG."""
    width = min(recording.n_samples, round(_WINDOW_S * recording.sampling_rate))
    if width < _BLOCKS:
        return []
    start = (recording.n_samples - width) // 2
    edges = np.arange(_BLOCKS + 1) * width // _BLOCKS
    sums = np.add.reduceat(recording.read(start, start + width), edges[:-1])
    means = sums / np.diff(edges)[:, None]
    steps, tie = np.diff(means, axis=0), _TIE * (np.fmax.reduce(means) - np.fmin.reduce(means))
    moves = (steps > tie).astype(np.int8) - (steps < -tie)
    return [
        hashlib.blake2b(lead.tobytes(), digest_size=8).hexdigest()
        for lead in moves.T
        if np.count_nonzero(lead) >= _LEAST_MOVES
    ]
