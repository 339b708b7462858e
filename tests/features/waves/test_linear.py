"""The compiled filters against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import convolve1d
from scipy.signal import butter, firwin, sosfilt_zi, sosfiltfilt

from pwml.features.waves.linear import smooth, zero_phase


@pytest.mark.parametrize("length", [60, 1500])
@pytest.mark.parametrize("mode", ["mirror", "constant"])
def test_smoothing(length, mode):
    rows, taps = np.random.default_rng(0).normal(size=(3, length)), firwin(51, 0.3)
    expected = convolve1d(rows, taps, mode=mode)
    smooth(rows, taps, mode == "mirror")
    assert_allclose(rows, expected, atol=1e-12)


@pytest.mark.parametrize("leads", [1, 2, 3])
def test_forwards_and_backwards(leads):
    rows = 5 + np.random.default_rng(0).normal(size=(leads, 3000))
    sections = butter(4, [0.05, 0.3], "bandpass", output="sos")
    expected = sosfiltfilt(sections, rows, padtype="even", padlen=1000)
    zero_phase(rows, sections, sosfilt_zi(sections), 1000)
    assert_allclose(rows, expected, atol=1e-10)
