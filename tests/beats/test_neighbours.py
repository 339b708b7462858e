import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwml.beats.neighbours import median_and_spread, nearest, running_quantile


@pytest.mark.parametrize(
    ("length", "reach", "share"), [(200, 4, 0.5), (200, 10, 0.4), (3, 8, 0.65)]
)
def test_running_quantile_agrees_with_pandas(length, reach, share):
    rng = np.random.default_rng(0)
    values = rng.integers(0, 9, (length, 3)).astype(float)
    values[rng.random(values.shape) < 0.3] = values[50:80] = np.nan
    expected = pd.DataFrame(values).rolling(2 * reach + 1, 1, center=True).quantile(share)
    assert_allclose(running_quantile(values, reach, share), expected)


@pytest.mark.parametrize("count", [1, 4, 9])
def test_median_and_spread_agree_with_numpy(count):
    windows = np.random.default_rng(0).normal(size=(12, 2, 7)).astype(np.float32)
    members = nearest(np.ones(12, dtype=bool), count)
    median, spread = median_and_spread(windows, members)
    assert_allclose(median, np.median(windows[members], axis=1), atol=1e-6)
    assert_allclose(spread, np.abs(windows[members] - median[:, None]).mean(axis=1), atol=1e-6)


def test_neighbours_come_from_the_pool_and_stay_inside_the_record():
    pool = np.array([1, 0, 1, 1, 0, 1], dtype=bool)
    assert_array_equal(nearest(pool, 3)[[0, 3, 5]], [[0, 2, 3], [2, 3, 5], [2, 3, 5]])
