"""Sign flips and p values for permutation tests."""

import numpy as np

from pwml.stats.samples import Floats

_ROUNDING = 1e-9
_BLOCK = 256


def flipped_sums(rows: Floats, most: int, rng: np.random.Generator) -> Floats:
    """Return the sum of the rows under patterns of signs, the observed (no flip) first.

    All patterns are used if there are at most `most`; otherwise `most` random ones are drawn.
    """
    count = len(rows)
    if 2**count <= most:
        return (1.0 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)) @ rows
    sizes = np.diff([*range(0, most, _BLOCK), most])
    flipped = [rng.choice([-1.0, 1.0], (size, count)) @ rows for size in sizes]
    return np.vstack([rows.sum(axis=0), *flipped])


def permutation_p(statistics: Floats) -> float:
    """Return the share of non-negative statistics that reach the first, which is the observed."""
    return float(np.mean(statistics >= statistics[0] * (1 - _ROUNDING)))
