"""The complex Morlet transform of many short waves at once, as one matrix product.

The wavelet is exp(-(f t)² / 2) exp(2 pi i f t): PyWavelets' `cmor2.0-1.0`. It is scaled so that a
steady sinusoid has its own mean square as energy, at any frequency and sampling rate.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Singles = NDArray[np.float32]

REACH_PERIODS = 4.0
"""The wavelet is cut where its envelope has fallen to 0.03%."""


def reach(lowest_hz: float, rate: float) -> int:
    """Return the samples needed on each side of a point."""
    return int(np.ceil(REACH_PERIODS * rate / lowest_hz))


@lru_cache
def _kernels(frequencies_hz: tuple[float, ...], rate: float) -> Singles:
    """Return samples x (real parts, then imaginary parts)."""
    half = reach(min(frequencies_hz), rate)
    cycles = np.outer(np.arange(-half, half + 1) / rate, frequencies_hz)
    envelope = np.exp(-(cycles**2) / 2)
    wavelets = np.sqrt(2) * envelope / envelope.sum(0) * np.exp(2j * np.pi * cycles)
    parts = np.concatenate([wavelets.real, wavelets.imag], axis=1)
    # Far tails would be subnormal in single precision, which is many times slower.
    return np.where(np.abs(parts) < 1e-12, 0, parts).astype(np.float32)


def energy(
    waves: Singles, margin: int, frequencies_hz: tuple[float, ...], rate: float, stride: int = 1
) -> Singles:
    """Return waves x frequencies x times, at every `stride`th sample between the two margins.

    `waves` is waves x samples, and `margin` is at least the `reach` of the lowest frequency.
    """
    kernels = _kernels(frequencies_hz, rate)
    spare = margin - len(kernels) // 2
    windows = sliding_window_view(waves[:, spare : waves.shape[1] - spare], len(kernels), axis=1)
    windows = np.ascontiguousarray(windows[:, ::stride])
    parts = kernels.T @ windows.swapaxes(1, 2)
    parts *= parts
    return np.asarray(parts[:, : len(frequencies_hz)] + parts[:, len(frequencies_hz) :])
