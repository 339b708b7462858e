"""What permutation tests share."""

import numpy as np

from pwml.stats.samples import Floats

_ROUNDING = 1e-9


def sign_patterns(units: int, most: int, rng: np.random.Generator) -> Floats:
    """Return patterns x units of 1 and -1, the observed (all 1) first.

    They are all there are if those number at most `most`, and else `most` random ones follow.
    """
    if 2**units <= most:
        return 1.0 - 2 * (np.arange(2**units)[:, None] >> np.arange(units) & 1)
    return np.vstack([np.ones(units), rng.choice([-1.0, 1.0], (most, units))])


def permutation_p(statistics: Floats) -> float:
    """Return the share of non-negative statistics that reach the first, which is the observed."""
    return float(np.mean(statistics >= statistics[0] * (1 - _ROUNDING)))
