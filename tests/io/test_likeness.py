import numpy as np
import pytest

from pwml.io import Recording
from pwml.io.likeness import likeness_keys
from pwml.simulation import simulate
from tests.io.writers import EIGHT, RATE, TWELVE

MV = simulate(duration_s=10, sampling_rate=RATE, noise_uv=10).recording.signal
EXPORTS = {
    "reversed columns": Recording(MV[:, ::-1], RATE, TWELVE[::-1]),
    "eight leads in whole uV": Recording(
        np.rint(MV[:, [0, 1, *range(6, 12)]] * 1e3), RATE, EIGHT, unit="uV"
    ),
    "counts of 5 uV": Recording(np.rint(MV * 200) + 1024, RATE, TWELVE, unit="counts"),
    "one lead in 32-bit volts": Recording((MV[:, 1] / 1e3).astype("f4"), RATE, unit="V"),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_exports_of_one_ecg_share_a_key(export):
    assert set(likeness_keys(EXPORTS[export])) & set(likeness_keys(Recording(MV, RATE, TWELVE)))


def test_other_hearts_and_dead_leads_share_none():
    keys = []
    for seed in range(10):
        signal = simulate(duration_s=10, seed=seed, noise_uv=10).recording.signal
        signal[:, -1], signal[:, -2] = 0, np.nan
        keys += likeness_keys(Recording(signal, RATE, TWELVE))
    assert len(set(keys)) == len(keys) == 100
