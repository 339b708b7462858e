"""One rule for channels: the file or the user says that it is a lead, or it behaves as one."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import butter, sosfilt

from pwml.errors import InputError
from pwml.io import open_recording
from pwml.io.channels import Overrides
from pwml.io.normalise import NormalisedSignal
from pwml.io.stored import Channel, Stored, in_memory
from pwml.simulation import simulate
from tests.io import writers
from tests.io.writers import RATE

ECG = simulate(duration_s=10, sampling_rate=RATE, noise_uv=10).recording.signal
AT = np.arange(len(ECG))
NAMES = ["", "Kanal 7", "Czujnik", "センサー", "D2", "x"]


def filtered(values, band_hz):
    return sosfilt(butter(2, band_hz, "bandpass", fs=RATE, output="sos"), values)


def others(random):
    """Signals that are no ECG."""
    noise = random.normal(size=len(AT))
    r_peaks = (ECG[:, 1] > 0.6) & (np.gradient(ECG[:, 1]) < 0)
    return {
        "ramp": AT * random.uniform(0.001, 5),
        "counter": AT % random.choice([16, 256, 400]),
        "pin": AT // random.integers(50, 400) % 2,
        "trigger": r_peaks * 5,
        "hum": np.sin(2 * np.pi * random.integers(1, 60) * AT / RATE),
        "walking": 1 + 0.3 * np.sin(2 * np.pi * 1.8 * AT / RATE) + 0.05 * noise,
        "eeg": filtered(noise, (1, 30)) + 2 * filtered(noise, (8, 12)),
        "catheter": filtered(np.diff(r_peaks * 1.0, prepend=0).clip(0), (30, 240)) + noise / 500,
        "pulse wave": filtered(r_peaks, (0.5, 3)),
    }


def kept(columns, names):
    values = np.column_stack(columns).astype(float)
    stored = Stored([Channel(name, None) for name in names], RATE, len(values), in_memory(values))
    return NormalisedSignal(stored, Overrides())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", others(np.random.default_rng(0)))
def test_what_is_no_ecg_is_no_lead_and_is_named(kind, seed):
    other, name = others(np.random.default_rng(seed))[kind], NAMES[seed]
    with pytest.raises(InputError, match="no surface ECG"):
        kept([other], [name])
    for lead in ("ECG", "Napięcie"):
        source = kept([other, ECG[:, 1]], [name, lead])
        assert source.leads == (lead,)
        assert (name or "channel 1") in source.notes[0]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scale", [1e-3, -1, 200])
def test_an_ecg_is_a_lead_under_any_name(name, scale):
    assert len(kept([ECG[:, 1] * scale + 5 * scale, ECG[:, 7] * scale], [name, name]).leads) == 2


def test_a_counter_is_no_lead_under_a_lead_s_name():
    assert kept([ECG[:, 1], AT % 256, AT // 300 % 2], ["II", "V1", "ECG2"]).leads == ("II",)


def test_chest_leads_named_c1_to_c6():
    names = ["I", "II", *(f"C{n}" for n in range(1, 7))]
    assert list(kept(ECG[:, [0, 1, *range(6, 12)]].T, names).stored_leads) == writers.EIGHT


def test_sharp_footsteps_on_three_axes_are_no_frank_leads():
    steps = np.roll(ECG[:, 7], 150)
    assert kept([ECG[:, 1], steps, steps, steps + 1], ["U", "x", "y", "z"]).leads == ("U",)
    assert kept([ECG[:, 1], steps], ["ECG", "oś"]).leads == ("ECG",)


def test_the_user_s_word_holds(saved):
    frame = pd.DataFrame({"a": others(np.random.default_rng(0))["eeg"], "b": ECG[:, 1]})
    path = saved(frame.to_csv(index=False))
    assert open_recording(path, sampling_rate=RATE, leads="V1 -").leads == ("V1",)


def test_real_eeg_is_refused_and_real_holters_keep_their_leads(shared):
    with pytest.raises(InputError, match="no surface ECG"):
        open_recording(shared / "formats/not_ecg/eeg.edf")
    assert kept([np.sin(AT), ECG[:, 9]], ["D3", "V4"]).leads == ("D3", "V4")


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    arrays(float, st.tuples(st.integers(1, 60), st.integers(1, 4))),
    st.integers(1, 120),
    st.lists(st.sampled_from([*NAMES, "y", "z", "II"]) | st.text(max_size=6), min_size=4),
    st.sampled_from([40, 128, 977.5]),
)
def test_any_values_give_leads_or_an_input_error(pattern, repeats, names, rate):
    values = np.tile(pattern, (repeats, 1))
    channels = [Channel(name, None) for name in names[: values.shape[1]]]
    with contextlib.suppress(InputError):
        source = NormalisedSignal(
            Stored(channels, rate, len(values), in_memory(values)), Overrides()
        )
        assert source.read(0, len(values)).shape == (len(values), len(source.leads))


def test_numbered_channels_are_not_taken_for_the_holter_lead_ch5():
    eeg = others(np.random.default_rng(0))["eeg"]
    assert kept([ECG[:, 1], eeg], ["ch1", "ch5"]).leads == ("ch1",)
