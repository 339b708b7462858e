import numpy as np
import pytest
from pytest import approx

import pwml
from pwml.beats import Status
from pwml.features import per_beat
from pwml.features.extractors.shape import amplitude_dispersion
from pwml.simulation import simulate
from tests.features.planted import (
    arch,
    bell,
    drawn,
    measure,
    planted,
    values,
    with_signal,
    with_status,
)


@pytest.mark.parametrize("name", ["shape", "ortigosa"])
def test_a_raised_cosine_gives_its_integrals(name):
    found = values(drawn(lambda _, u: 200 * bell(u), ["V1"]), name)
    expected = {
        "max_amplitude": 200,
        "amplitude": 200,
        "duration": 100,
        "max_gradient": 200 * np.pi / 100,
        "min_gradient": -200 * np.pi / 100,
        "area": 200 * 100 / 2,
        "rms": 200 * np.sqrt(3 / 8),
        "kurtosis": 1.5,  # of the arcsine distribution
        "cci": 1,
    }
    assert {key: found[f"{key}_V1"] for key in expected} == approx(expected, rel=0.02)
    assert found["skewness_V1"] == approx(0, abs=0.03)
    assert found["adi_V1"] < 0.01


def test_skewness_of_a_half_sine():
    mean = 2 / np.pi
    third = 4 / (3 * np.pi) - 3 * mean / 2 + 2 * mean**3
    found = values(drawn(lambda _, u: 100 * arch(u), ["V1"]), "ortigosa")
    assert found["skewness_V1"] == approx(third / (0.5 - mean**2) ** 1.5, abs=0.02)


def test_area_counts_both_lobes_of_a_biphasic_wave():
    found = values(drawn(lambda _, u: 100 * arch(2 * u), ["V1"]), "ortigosa")
    assert found["area_V1"] == approx(100 * 100 * 2 / np.pi, rel=0.01)
    assert (found["max_amplitude_V1"], found["amplitude_V1"]) == approx((100, 200), rel=0.01)


def test_amplitude_dispersion_on_paper():
    waves = np.array([[0.0, 2, -8], [1, 4, -5], [0, 1, -6]])  # ranges 1, 3, 3
    assert amplitude_dispersion(waves, signed=False) == approx((7 / 3, 3 / 8))
    assert amplitude_dispersion(waves, signed=True) == approx((7 / 3, 3 / 4))


def test_the_signed_adi_is_missing_without_a_positive_sample():
    assert np.isnan(amplitude_dispersion(-np.array([[1.0, 2], [1, 3]]), signed=True)[1])


@pytest.mark.parametrize("rate", [128, 500])
def test_alternating_amplitudes_from_the_raw_signal(rate):
    recording = simulate(
        leads="II", sampling_rate=rate, duration_s=61, rr_sd_ms=40, p_amplitude_uv=[120, 150]
    ).recording
    beats = pwml.find_beats(recording)
    found = values(beats, "shape") | values(beats, "similarity")
    assert found["adi_II"] == approx(0.2, abs=0.02)
    assert found["ed_II"] == approx(0.225, abs=0.03)
    assert found["si_II"] > 0.98
    assert found["amplitude_II"] == approx(135, rel=0.05)


@pytest.mark.parametrize("rate", [128, 1000])
def test_a_steady_wave_is_steady_whatever_the_rr_pr_wander_and_hum(rate):
    beats = planted(
        leads="II",
        sampling_rate=rate,
        duration_s=40,
        rr_sd_ms=90,
        pr_sd_ms=5,
        wander_uv=300,
        mains_uv=100,
    )
    found = values(beats, "shape") | values(beats, "similarity")
    assert found["adi_II"] < 0.06
    assert found["ed_II"] < 0.03


def test_alignment_mends_marks_that_are_off():
    beats = planted(leads="II", sampling_rate=128, duration_s=40, rr_sd_ms=30)
    error_s = np.random.default_rng(0).uniform(-0.008, 0.008, (len(beats), 1))
    beats.p_onset_s[:] += error_s
    beats.p_offset_s[:] += error_s
    assert values(beats, "shape")["adi_II"] < 0.04
    assert values(beats, "similarity")["ed_II"] < 0.02


def test_ranges_do_not_grow_with_the_length_of_the_record():
    durations_ms = np.full(300, 100.0)
    durations_ms[::60], durations_ms[30] = 110, 150
    beats = planted(leads="II", duration_s=300, p_duration_ms=durations_ms, pr_ms=200)
    assert values(beats, "shape")["duration_dispersion_II"] == approx(10)
    assert values(beats, "shape", epoch_s=300)["duration_dispersion_II"] == approx(50)


def test_only_ok_beats_count():
    beats = planted(leads="II", duration_s=12, p_amplitude_uv=[100, 100, 400])
    beats = with_status(beats, slice(2, None, 3), "II", Status.REJECTED)
    assert values(beats, "shape")["amplitude_II"] == approx(100, rel=0.03)
    used = per_beat(beats, "shape")["amplitude_II"].notna()
    assert used.tolist() == [True, True, False] * 4


def test_x_and_minus_x():
    beats = planted(leads="I,V1", noise_uv=3)
    plus = values(beats, "shape") | values(beats, "clinical")
    mirrored = with_signal(beats, -beats.recording.signal)
    minus = values(mirrored, "shape") | values(mirrored, "clinical")
    for column in ("amplitude_V1", "area_V1", "adi_V1", "duration_V1", "kurtosis_I"):
        assert minus[column] == approx(plus[column])
    assert minus["p_voltage_I"] == approx(-plus["p_voltage_I"])
    assert minus["skewness_I"] == approx(-plus["skewness_I"])
    assert minus["max_gradient_I"] == approx(-plus["min_gradient_I"])


def test_an_absent_lead_gives_way_to_the_clearest_under_one_name():
    beats = planted(leads="X,Y", duration_s=20, noise_uv=2)
    for noisy in (0, 1):
        signal = beats.recording.signal.copy()
        signal[:, noisy] += np.random.default_rng(0).normal(0, 0.04, len(signal))
        spoilt = with_signal(beats, signal)
        found, clear = measure(spoilt, "ortigosa"), "YX"[noisy]
        assert pwml.features.clearest_lead(spoilt) == clear
        assert f"no lead V1: {clear} has the clearest P wave" in found.notes[0]
        own = values(spoilt, "ortigosa", leads=clear)
        assert found.values["area_clearest"] == approx(own[f"area_{clear}"])


def test_one_absent_lead_among_several_is_missing():
    found = measure(planted(leads="II"), "shape", leads=["ii", "V1"])
    assert found.values["duration_II"] == approx(100)
    assert found.missing["duration_V1"] == "the record lacks that lead"


def test_the_median_wave_starts_at_the_onset():
    beats = drawn(lambda _, u: 200 * bell(u), ["II"])
    time_ms, uv = pwml.features.median_wave(beats, "II")
    assert uv == approx(200 * bell(np.clip(time_ms / 100, 0, 1)), abs=3)
    assert pwml.features.median_wave(beats, "V1") is None
    assert pwml.features.median_wave(planted(leads="II", no_p=True), "II") is None
