"""How predictable a beat-to-beat series is: Corino's LP and REG."""

import numpy as np
from scipy.linalg import solve_toeplitz

from pwml.features.arrays import Floats

POINTS_PER_COEFFICIENT = 10
CONSTANT = 1e-9
"""A series whose range is below this share of its size holds only rounding."""


def _is_constant(series: Floats) -> bool:
    return bool(np.ptp(series) <= CONSTANT * np.abs(series).max())


def linear_predictability(series: Floats, max_order: int) -> float:
    """Return the percentage of variance that an autoregressive model explains.

    The model is fitted by Yule and Walker's equations; AIC chooses its order, from 0 up.
    """
    if _is_constant(series):
        return np.nan
    x, n = series - series.mean(), len(series)
    most = min(max_order, n // POINTS_PER_COEFFICIENT)
    r = np.array([x[: n - lag] @ x[lag:] for lag in range(most + 1)]) / (x @ x)
    explained = [solve_toeplitz(r[:p], r[1 : p + 1]) @ r[1 : p + 1] for p in range(1, most + 1)]
    residual = 1 - np.array([0.0, *explained])
    aic = n * np.log(residual) + 2 * np.arange(most + 1)
    return float(100 * (1 - residual[aic.argmin()]))


def regularity(series: Floats, levels: int, max_length: int) -> float:
    """Return 1 - min CCE(L) / E(1): 0 for an unpredictable series, 1 for a periodic one.

    CCE(L) = E(L) - E(L - 1) + perc(L) E(1), where E is the entropy of the patterns of length L
    and perc the share of them that occur once.
    """
    if _is_constant(series):
        return np.nan
    scaled = levels * (series - series.min()) / np.ptp(series)
    symbols = np.minimum(scaled.astype(int), levels - 1)
    patterns, entropies, singles = np.zeros(len(series) + 1, int), [0.0], []
    for length in range(1, max_length + 1):
        longer = patterns[:-1] * levels + symbols[length - 1 :]
        _, patterns, counts = np.unique(longer, return_inverse=True, return_counts=True)
        shares = counts / len(longer)
        entropies.append(float(-shares @ np.log(shares)))
        singles.append(shares[counts == 1].sum())
    corrected = np.diff(entropies) / entropies[1] + singles
    return float(np.clip(1 - corrected.min(), 0, 1))
