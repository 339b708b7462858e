"""The rate comes from the whole of the timestamps, or from nowhere."""

import numpy as np
import pytest

from pwml.errors import InputError
from pwml.io.formats.delimited.spacing import timed

EPOCH_MS = 1_600_000_000_000


def spacing(times_ms, kept):
    return timed(np.floor(times_ms[kept]) + EPOCH_MS, None, kept)


@pytest.mark.parametrize("seed", range(40))
def test_packets_give_their_rate_and_their_losses(seed):
    random = np.random.default_rng(seed)
    rate, size = [(130, 73), (250, 10), (512, 16), (128, 128), (200, 25)][seed % 5]
    n_packets = 30 * rate // size
    stamps = (np.arange(n_packets) * size + (size - 1) * (seed % 2)) * 1000 / rate
    stamps += random.uniform(0, 200 * size / rate, n_packets) * (seed % 3 == 0)  # late by a fifth
    times = np.repeat(stamps, size)
    if seed % 4 == 0:  # each row stamped as it is unpacked
        times += np.tile(np.arange(size) * 20 / rate, n_packets)
    arrived = np.ones(n_packets, bool)
    arrived[2:-2] = random.random(n_packets - 4) > [0, 0.05, 0.2][seed // 14]
    kept = np.flatnonzero(np.repeat(arrived, size))[random.integers(size) : -1 - seed % size]
    found = spacing(times, kept)
    assert found.rate == rate
    np.testing.assert_array_equal(found.places, kept - kept[0])


@pytest.mark.parametrize("tick_ms", [10, 15.625, 100, 1000])
@pytest.mark.parametrize("rate", [130, 360, 500, 1000])
def test_a_coarse_clock(rate, tick_ms):
    kept = np.arange(20 * rate)
    found = spacing((kept * 1000 / rate + 437) // tick_ms * tick_ms, kept)
    assert found.rate == rate
    np.testing.assert_array_equal(found.places, kept)


def test_a_packet_that_is_only_late_is_no_gap():
    stamps = np.arange(60) * 100.0
    stamps[30] += 80
    found = spacing(np.repeat(stamps, 25), np.arange(1500))
    assert (found.rate, found.places[-1]) == (250, 1499)


@pytest.mark.parametrize(
    ("times_ms", "cause"),
    [
        (np.repeat([0, 1000, 2000], [90, 130, 40]), "too few or too coarse"),
        (np.zeros(500), "too few or too coarse"),
        (np.repeat(np.r_[np.arange(20) * 500, 10_000 + np.arange(20) * 600], 65), "unevenly"),
        (np.repeat(np.arange(30) * 1000, [130] * 15 + [90] + [130] * 14), "unevenly"),
    ],
    ids=["three ticks", "one tick", "two rates", "lost within a tick"],
)
def test_times_that_cannot_fix_the_rate(times_ms, cause):
    with pytest.raises(InputError, match=cause):
        spacing(times_ms, np.arange(len(times_ms)))
