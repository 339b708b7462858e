"""What a reader's gaps, pulses and missing gain mean for the beats found afterwards."""

import numpy as np
import pytest

from pwml.beats import find_beats
from pwml.io import open_recording
from pwml.simulation import simulate
from tests.io import writers
from tests.io.writers import RATE


@pytest.fixture(scope="module")
def ecg():
    """Counts of 5 uV in twelve leads, and the true R times."""
    made = simulate(duration_s=16, sampling_rate=RATE, leads="12", heart_rate=60, seed=0)
    return np.rint(made.recording.signal * 200).astype(int), made.truth["r_s"].to_numpy()


@pytest.mark.parametrize("kind", ["edf", "wfdb"])
def test_no_interval_crosses_a_gap(tmp_path, saved, ecg, kind):
    values, r_s = ecg
    if kind == "edf":
        path = saved(writers.edf(values, writers.TWELVE, [*range(8), *range(11, 19)]))
    else:
        writers.wfdb_record(tmp_path, "a", values[: 8 * RATE], writers.TWELVE, "200")
        writers.wfdb_record(tmp_path, "b", 5 * values[8 * RATE :], writers.TWELVE, "1000")
        path = saved("r/3 12 500 9500\na 4000\n~ 1500\nb 4000\n", "r.hea")
    beats = find_beats(open_recording(path))
    true_s = r_s + 3 * (r_s > 8)
    assert len(beats.r_s) >= len(true_s) - 2
    assert np.abs(beats.r_s[:, None] - true_s).min(axis=1).max() < 0.03
    assert np.nanmax(beats.rr_s) < 1.5


def test_a_calibration_pulse_is_never_a_beat(saved, ecg):
    values, r_s = ecg
    pulse = np.repeat([0, 200, 0], [50, 100, 50])[:, None] * np.ones(12, int)
    beats = find_beats(open_recording(saved(writers.sierra(np.r_[values, pulse]))))
    assert np.abs(beats.r_s[:, None] - r_s).min(axis=1).max() < 0.03


def test_counts_without_a_gain_give_the_usual_beats(tmp_path, ecg):
    path = writers.wfdb_record(tmp_path, "r", ecg[0], writers.TWELVE, gain="0")
    counts, millivolts = (find_beats(open_recording(path, gain=gain)) for gain in (None, 200))
    np.testing.assert_allclose(counts.r_s, millivolts.r_s, atol=0.002)
    assert counts.ok.sum() > 0.9 * millivolts.ok.sum() > 0
