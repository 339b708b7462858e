"""The compiled filters against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import convolve1d
from scipy.signal import butter, find_peaks, firwin, sosfiltfilt

from pwml.features.waves.deflections import prominences
from pwml.features.waves.linear import butterworth, hamming_lowpass, smooth, zero_phase


@pytest.mark.parametrize(("length", "width"), [(60, 51), (1500, 53)])
@pytest.mark.parametrize("mode", ["mirror", "constant"])
def test_smoothing(length, width, mode):
    rows, taps = np.random.default_rng(0).normal(size=(3, length)), firwin(width, 0.3)
    expected = convolve1d(rows, taps, mode=mode)
    smooth(rows, taps, mode == "mirror")
    assert_allclose(rows, expected, atol=1e-12)


@pytest.mark.parametrize(("leads", "order"), [(1, 1), (2, 4), (3, 5)])
@pytest.mark.parametrize(("highpass", "lowpass"), [(5, 40), (None, 40), (5, None)])
def test_butterworth_forwards_and_backwards(leads, order, highpass, lowpass):
    rows = 5 + np.random.default_rng(0).normal(size=(leads, 3000))
    cutoffs = {"highpass": highpass, "lowpass": lowpass}
    sections = [butter(order, hz, kind, fs=250, output="sos") for kind, hz in cutoffs.items() if hz]
    expected = sosfiltfilt(np.vstack(sections), rows, padtype="even", padlen=1000)
    zero_phase(rows, butterworth(highpass, lowpass, order, 250), 1000)
    assert_allclose(rows, expected, atol=1e-10)


def test_the_hamming_window():
    assert_allclose(hamming_lowpass(51, 80, 500), firwin(51, 80, fs=500), atol=1e-15)


def test_prominences():
    wave = np.random.default_rng(0).normal(size=300).cumsum()
    peaks, expected = find_peaks(wave, prominence=0)
    found = prominences(wave)
    assert_allclose(found[peaks], expected["prominences"])
    assert np.isfinite(found).sum() == len(peaks)
