import numpy as np
import pytest
from pytest import approx

import pwml
from benchmarks import wavelet_speed
from pwml.features import per_beat
from pwml.features.waves import morlet
from pwml.simulation import simulate
from tests.features.planted import bell, drawn, measure, planted, values, with_signal

XYZ = {"leads": "xyz", "duration_s": 200, "rr_sd_ms": 30}
FAST = {"leads": "xyz", "duration_s": 30, "sampling_rate": 1000}


@pytest.mark.parametrize("second", ["biphasic", "inverted", "notched"])
def test_a_mix_of_two_shapes_from_the_raw_signal(second):
    simulated = simulate(**XYZ, p_shapes={"normal": 0.75, second: 0.25}, noise_uv=10)
    found = values(pwml.find_beats(simulated.recording), "morphology")
    assert found["main_pct_Y"] == approx(75, abs=3)
    assert found["secondary_pct_Y"] == approx(25, abs=3)
    assert found["main_pct_all"] == approx(75, abs=3)


@pytest.mark.parametrize("every", [4, 50])
@pytest.mark.parametrize(("up", "down"), [(0.33, 0.72), (0.67, 0.28)])
def test_a_biphasic_wave_is_no_shifted_monophasic_one(up, down, every):
    def shapes(beat, u):
        def lobe(at, width):
            return 120 * np.exp(-(((u - at) / width) ** 2) / 2)

        return lobe(up, 0.14) - 0.75 * lobe(down, 0.14) if beat % every == 1 else lobe(0.5, 0.18)

    beats = drawn(shapes, ["A"], duration_s=100, sampling_rate=250, noise_uv=5)
    assert values(beats, "morphology")["main_pct_A"] == approx(100 - 100 / every)


@pytest.mark.parametrize("rate", [128, 500, 1000])
def test_noise_alone_is_one_shape(rate):
    found = values(planted(**XYZ, sampling_rate=rate, noise_uv=20), "morphology")
    assert min(found[f"main_pct_{lead}"] for lead in "XYZ") >= 97


def test_a_burst_of_noise_is_no_other_shape():
    beats = planted(leads="II", duration_s=200, noise_uv=3)
    signal = beats.recording.signal.copy()
    signal[20_000:40_000] += np.random.default_rng(0).normal(0, 0.05, (20_000, 1))
    assert values(with_signal(beats, signal), "morphology")["other_pct_II"] <= 2


def test_size_and_pr_are_no_part_of_a_shape():
    beats = planted(**XYZ, p_amplitude_uv=[100, 200], pr_sd_ms=15, noise_uv=2)
    assert values(beats, "morphology")["main_pct_all"] == 100


def test_shares_in_every_lead_and_in_none():
    def shapes(beat, u):
        signs = np.ones((2, 1))
        signs[0], signs[1] = (-1 if beat % 10 < 3 else 1), (-1 if beat % 10 in (2, 3) else 1)
        return 100 * signs * bell(u) if beat != 55 else 100 * signs * np.sin(4 * np.pi * u)

    found = values(drawn(shapes, ["A", "B"], duration_s=100, sampling_rate=250), "morphology")
    assert [found[f"{name}_pct_A"] for name in ("main", "secondary", "other")] == approx(
        [69, 30, 1]
    )
    assert (found["main_pct_all"], found["main_pct_none"]) == approx((59, 11))


def test_shapes_that_never_repeat_are_not_taken_for_noise():
    rng = np.random.default_rng(0)

    def shapes(_, u):
        return 60 * rng.normal(size=5) @ np.sin(np.pi * np.outer(np.arange(1, 6), u))

    beats = drawn(shapes, ["A"], duration_s=100, sampling_rate=250)
    assert values(beats, "morphology")["main_pct_A"] < 25


def test_a_drowned_lead_is_missing_not_100():
    beats = planted(leads="II", duration_s=100, p_amplitude_uv=30, noise_uv=60)
    assert "too noisy" in measure(beats, "morphology").missing["main_pct_II"]


def test_percentages_need_30_beats():
    found = measure(planted(leads="xyz", duration_s=25), "morphology")
    assert len(found.missing) == 11
    assert set(found.missing.values()) == {"fewer than 30 beats with a usable P wave"}


def test_timing_on_paper():
    beats = planted(leads="xyz", duration_s=40, p_duration_ms=[96, 104], pr_ms=170)
    found = values(beats, "timing")
    assert found["duration_mean_X"] == approx(100)
    assert found["duration_cv_X"] == approx(4 * np.sqrt(40 / 39) / 100)
    assert found["onset_to_q_mean_Y"] == approx(180)
    assert found["offset_to_q_mean_Y"] == approx(80)
    assert found["onset_to_q_cv_Y"] == approx(0, abs=1e-9)
    assert found["onset_to_peak_mean_Z"] + found["peak_to_offset_mean_Z"] == approx(100)
    assert found["peak_position_mean_Z"] == approx(found["onset_to_peak_mean_Z"] / 100, abs=0.002)
    r_after_q_ms = 1000 * np.mean(beats.r_s - beats.q_s[:, 0])
    assert found["peak_to_r_mean_X"] - found["peak_to_q_mean_X"] == approx(r_after_q_ms)


def test_timing_takes_only_the_main_shape():
    def shapes(beat, u):
        return (-100 if beat % 4 == 3 else 100) * bell(u)

    beats = drawn(shapes, ["A"], duration_s=40, p_duration_ms=[100, 100, 100, 80])
    assert values(beats, "timing")["duration_mean_A"] == approx(100)


@pytest.mark.parametrize(("hz", "rate"), [(40, 250), (100, 1000), (180, 2000)])
def test_a_sinusoid_has_its_mean_square_as_energy(hz, rate):
    wave = 10 * np.sin(2 * np.pi * hz * np.arange(rate) / rate)[None].astype(np.float32)
    energy = morlet.energy(wave, morlet.reach(hz / 2, rate), (hz / 2, hz), rate)
    assert energy[0, 1] == approx(50, rel=0.002)
    assert energy[0, 0].max() < 0.001


@pytest.mark.parametrize("position", [0.3, 0.7])
def test_a_burst_shows_in_its_band_at_its_time(position):
    beats = planted(**FAST, burst_uv=20, burst_hz=100, burst_position=position, noise_uv=1)
    found = values(beats, "wavelet")
    assert found["max_frequency_M_mean_Y"] == approx(100, abs=5)
    assert found["max_to_onset_M_mean_Y"] == approx(100 * position, abs=1.5)
    assert found["max_to_offset_M_mean_Y"] == approx(100 - 100 * position, abs=1.5)
    assert found["max_position_M_mean_Y"] == approx(position, abs=0.015)
    assert found["max_to_q_M_mean_Y"] == approx(170 - 100 * position, abs=1.5)
    others = max(found["max_energy_L_mean_Y"], found["max_energy_H_mean_Y"])
    assert found["max_energy_M_mean_Y"] > 5 * others


def test_the_qrs_does_not_leak_in():
    beats = planted(**FAST, pr_ms=125)
    signal = beats.recording.signal.copy()
    for onset in np.ceil(1000 * beats.qrs_onset_s[:, 0]).astype(int):
        signal[onset : onset + 80] += np.random.default_rng(0).normal(0, 0.5, (80, 1))
    plain, jagged = values(beats, "wavelet"), values(with_signal(beats, signal), "wavelet")
    for band in "LMH":
        column = f"max_energy_{band}_mean_Y"
        assert jagged[column] == approx(plain[column], rel=0.05, abs=0.01)


@pytest.mark.parametrize("hz", [50, 60, 50.05, 59.95])
def test_mains_hum_does_not_reach_band_l(hz):
    quiet, loud = (planted(**FAST, noise_uv=5, mains_uv=uv, mains_hz=hz) for uv in (0, 100))
    column = "mean_energy_L_mean_Y"
    assert values(loud, "wavelet")[column] == approx(values(quiet, "wavelet")[column], rel=0.1)
    assert values(loud, "wavelet", mains_hz=None)[column] > 100


def test_energies_agree_with_pywavelets():
    beats = planted(**FAST | {"duration_s": 12}, noise_uv=10)
    reference = wavelet_speed.plain_loop(beats)[0]
    assert len(reference) == 27
    assert wavelet_speed.largest_difference(beats, reference) < wavelet_speed.TOLERANCE


@pytest.mark.parametrize(("rate", "bands"), [(500, ""), (400, "H"), (250, "MH"), (128, "LMH")])
def test_a_band_that_reaches_nyquist_is_missing(rate, bands):
    found = measure(planted(leads="xyz", sampling_rate=rate, noise_uv=5), "wavelet")
    assert len(found.values) == 198
    assert set(found.missing) == {c for c in found.values if c.split("_")[-3] in bands}
    assert all("Nyquist" in reason for reason in found.missing.values())


def test_derived_leads_stand_in_for_frank_leads():
    # The simulator projects with Dower's vectors, so the inverse Dower matrix undoes it.
    recorded, twelve = (planted(leads=leads, duration_s=20) for leads in ("15", "12"))
    assert not measure(recorded, "timing").notes
    derived = measure(twelve, "shape", leads="xyz", xyz="dower")
    assert derived.notes == ["shape: X, Y and Z are derived from the 12 leads (dower)"]
    expected = values(recorded, "shape", leads="xyz")
    for column in ("area_X", "area_Y", "amplitude_Z"):
        assert derived.values[column] == approx(expected[column], rel=0.02)
    peaks = per_beat(twelve, "timing", xyz="dower")["onset_to_peak_Y"]
    time_ms, uv = pwml.features.median_wave(recorded, "Y")
    assert peaks.mean() == approx(time_ms[uv.argmax()], abs=2)


def test_263_finite_columns_on_a_clean_ptbdb_record(data):
    beats = pwml.find_beats(pwml.read(data / "ptbdb/patient104/s0306lre", end_s=60))
    found = [measure(beats, name) for name in ("morphology", "timing", "wavelet")]
    assert [len(each.values) for each in found] == [11, 54, 198]
    assert not any(each.missing for each in found)
    assert "max_energy_H_cv_Y" in found[2].values


def test_kors_follows_the_recorded_frank_leads(data):
    recording = pwml.read(data / "ptbdb/patient104/s0306lre", end_s=30)
    beats = pwml.find_beats(recording)
    twelve = pwml.find_beats(pwml.Recording(recording.signal[:, :12], 1000, recording.leads[:12]))
    recorded, derived = (values(each, "clinical") for each in (beats, twelve))
    for column in ("p_loop_azimuth", "p_loop_elevation"):
        assert derived[column] == approx(recorded[column], abs=25)
