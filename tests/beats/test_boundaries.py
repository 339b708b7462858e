import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwml.beats import find_beats
from pwml.io import Recording
from pwml.simulation import simulate
from tests.beats.drawn import (
    QRS_ONSET_S,
    biphasic,
    duration_ms,
    gaussian,
    half_sine,
    recorded,
    statuses,
    with_signal,
)


@pytest.mark.parametrize("shape", [half_sine, gaussian, biphasic])
@pytest.mark.parametrize("pr_s", [0.16, 0.3])
@pytest.mark.parametrize("p_mv", [0.15, -0.1])
def test_p_bounds_and_pr_are_within_15_ms(shape, pr_s, p_mv):
    recording, onsets_s = recorded(p=shape, pr_s=pr_s, p_mv=p_mv)
    beats = find_beats(recording)
    assert statuses(beats) == {"ok"}
    assert_allclose(beats.p_onset_s[:, 0], onsets_s, atol=0.015)
    assert_allclose(beats.p_offset_s[:, 0], onsets_s + 0.1, atol=0.015)
    assert_allclose(beats.qrs_onset_s - beats.p_onset_s, pr_s, atol=0.015)
    peak_s = 0.025 if shape is biphasic else 0.05
    assert_allclose(beats.p_peak_s[:, 0], onsets_s + peak_s, atol=0.006)


@pytest.mark.parametrize("rate", [100, 128, 257.3, 360, 1000, 2048])
def test_marks_are_finer_than_a_sample_at_any_rate(rate):
    simulated = simulate(sampling_rate=rate, heart_rate=67, noise_uv=2, leads="xyz")
    beats, truth = find_beats(simulated.recording), simulated.truth
    assert statuses(beats) == {"ok"}
    for name in ("p_onset_s", "p_offset_s", "qrs_onset_s"):
        errors_s = getattr(beats, name)[:, 1] - truth[name]
        assert abs(errors_s.mean()) < 0.01
        assert errors_s.std() < 0.002
    assert_allclose(beats.r_s, truth["r_s"], atol=0.003)
    assert_allclose(beats.rr_s[1:], 60 / 67, atol=0.0015)


def test_q_is_the_first_trough_or_else_the_qrs_onset():
    recording, _ = recorded()
    upright, flipped = find_beats(recording), find_beats(with_signal(recording, -recording.signal))
    assert_allclose(upright.q_s[:, 0], upright.r_s - QRS_ONSET_S + 0.01, atol=0.005)
    assert_allclose(flipped.q_s, flipped.qrs_onset_s, atol=1e-9)


def test_at_140_a_minute_the_bounds_are_right_or_flagged():
    recording, onsets_s = recorded(np.arange(0.6, 10, 60 / 140))
    beats = find_beats(recording)
    assert len(beats) == len(onsets_s)
    assert statuses(beats) <= {"ok", "overlaps_t"}
    ok = beats.ok[:, 0]
    assert_allclose(beats.p_onset_s[ok, 0], onsets_s[ok], atol=0.015)


def test_a_p_wave_within_the_t_wave_is_flagged():
    beats = find_beats(simulate(heart_rate=150, pr_ms=200, noise_uv=5).recording)
    assert "overlaps_t" in statuses(beats)
    assert not beats.ok.any()


def test_the_sign_of_a_lead_changes_no_mark():
    recording = simulate(noise_uv=15, p_shapes="biphasic", leads="xyz").recording
    beats = find_beats(recording)
    for signs in (-1, [1, -1, 1]):
        flipped = find_beats(with_signal(recording, recording.signal * signs))
        assert_array_equal(flipped.status, beats.status)
        for name in ("r_s", "p_onset_s", "p_peak_s", "p_offset_s", "qrs_onset_s"):
            assert_allclose(getattr(flipped, name), getattr(beats, name), atol=1e-6)


def test_gain_offset_and_hum_hardly_move_the_marks():
    recording = simulate(noise_uv=10).recording
    beats = find_beats(recording)
    for gain, offset in ((0.01, 0), (300, 0), (1, 5)):
        changed = find_beats(with_signal(recording, recording.signal * gain + offset))
        assert_allclose(duration_ms(changed), duration_ms(beats), atol=0.1)
    for hertz in (50, 60):
        hummed = find_beats(simulate(noise_uv=10, mains_uv=100, mains_hz=hertz).recording)
        assert_allclose(duration_ms(hummed), duration_ms(beats), atol=2)


@pytest.mark.parametrize("leads", ["12", "xyz", "II"])
def test_identical_beats_keep_one_duration(leads):
    beats = find_beats(simulate(duration_s=120, noise_uv=10, leads=leads, seed=1).recording)
    assert beats.ok.mean() > 0.97
    assert np.nanstd(duration_ms(beats), axis=0).max() <= 3


@pytest.mark.parametrize("leads", ["12", "II"])
def test_planted_changes_come_back_at_full_size(leads):
    simulated = simulate(
        duration_s=120, noise_uv=10, leads=leads, p_duration_sd_ms=8, pr_sd_ms=8, seed=2
    )
    beats, truth = find_beats(simulated.recording), simulated.truth
    lead = beats.recording.leads.index("II")
    for end in ("p_offset_s", "qrs_onset_s"):
        planted = truth[end] - truth["p_onset_s"]
        found = (getattr(beats, end) - beats.p_onset_s)[:, lead]
        assert np.corrcoef(planted, found)[0, 1] >= 0.9
        assert np.polyfit(planted, found, 1)[0] == pytest.approx(1, abs=0.15)


def test_minority_p_shapes_at_normal_timing_stay_ok():
    shapes = {"normal": 0.75, "biphasic": 0.25}
    simulated = simulate(duration_s=60, noise_uv=10, rr_sd_ms=30, p_shapes=shapes, leads="xyz")
    beats = find_beats(simulated.recording)
    assert statuses(beats) == {"ok"}
    assert_allclose(beats.p_onset_s[:, 1], simulated.truth["p_onset_s"], atol=0.015)


def test_derived_limb_leads_add_no_evidence():
    signal = simulate(noise_uv=20, leads=["I", "II"]).recording.signal[:, :2]
    named = find_beats(Recording(signal, 500, ["I", "II"]))
    unnamed = find_beats(Recording(signal, 500))
    assert named.status.shape[1] == 6
    assert_allclose(named.p_onset_s[:, :2], unnamed.p_onset_s, atol=1e-6)
