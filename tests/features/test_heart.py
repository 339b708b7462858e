"""The measures behind the controls, on planted truth."""

import numpy as np
import pytest
from pytest import approx

from pwml.features import make_plan
from pwml.features.heart import heart_measures
from tests.features.planted import arch, drawn, planted, with_signal

PERSON = {"duration_s": 60, "leads": "II V1 V5", "noise_uv": 8, "rr_sd_ms": 20}


@pytest.mark.parametrize("sampling_rate", [128, 1000])
def test_the_averaged_wave_of_a_half_sine(sampling_rate):
    def shapes(beat, u):
        return [120 * arch(u), -60 * arch(u)]

    found = heart_measures(drawn(shapes, ["II", "V1"], sampling_rate=sampling_rate))
    assert (found["amplitude_II"], found["amplitude_V1"]) == approx((120, 60), rel=0.04)
    assert found["size"] == approx(np.sqrt(120 * 60), rel=0.04)
    # The mean of a half sine over its last third is 3 / (2 pi) of its height.
    assert found["terminal_V1"] == approx(-60 * 3 / (2 * np.pi), abs=2.5)
    assert (found["skew"], found["notch"]) == approx((0, 0), abs=0.03)
    assert (found["duration"], found["heart_rate"]) == approx((100, 60))


def test_noise_neither_enlarges_the_wave_nor_passes_for_change():
    found = heart_measures(planted(**PERSON | {"noise_uv": 25, "p_amplitude_uv": 150}))
    assert found["amplitude_II"] == approx(150, rel=0.03)
    assert abs(found["change"]) < 0.03


@pytest.mark.parametrize("duration_s", [60, 1500])
def test_a_planted_change_of_size_is_measured(duration_s):
    settings = {"duration_s": duration_s, "sampling_rate": 250, "p_amplitude_cv": 0.15}
    assert heart_measures(planted(**PERSON | settings))["change"] == approx(0.15, abs=0.03)


def test_the_breath_is_measured_and_is_not_the_atrias_change():
    beats = planted(**PERSON | {"noise_uv": 2, "heart_rate": 70})
    time_s = np.arange(beats.recording.n_samples)[:, None] / 500
    breath = 1 + 0.2 * np.sin(2 * np.pi * 0.25 * time_s)
    found = heart_measures(with_signal(beats, beats.recording.signal * breath))
    assert found["breath_depth"] == approx(0.2 / np.sqrt(2), rel=0.1)
    assert abs(found["change"]) < 0.03


def test_without_p_waves_there_is_only_the_rhythm():
    found = heart_measures(planted(no_p=True, heart_rate=75))
    assert found == approx({"heart_rate": 75, "rr_spread": 0, "pac_pct": 0}, abs=1e-6)


def test_the_recorders_measures_ignore_the_heart_rate():
    def measured(**settings):
        beats = planted(**PERSON | {"duration_s": 120, "leads": "12"} | settings)
        return make_plan(["recorder"]).measure(beats).values

    slow, fast = measured(heart_rate=55), measured(heart_rate=105)
    assert fast == approx(slow, rel=0.1)
    assert slow["recorder_hum"] == 0
    assert measured(mains_uv=10)["recorder_hum"] == approx(10 / np.sqrt(2), rel=0.25)
