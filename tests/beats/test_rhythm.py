import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import pwml.io
from pwml.beats import BeatKind, find_beats
from pwml.beats.annotated_af import labelled_episodes
from pwml.errors import InputError, PwmlWarning
from pwml.io import Recording
from pwml.simulation import simulate
from tests.beats.drawn import QRS_ONSET_S, ecg, half_sine, recorded, statuses

LEADS = pytest.mark.parametrize("leads", ["12", "II"])


def has_no_p_marks(beats):
    return np.isnan([beats.p_onset_s, beats.p_peak_s, beats.p_offset_s]).all()


@pytest.mark.parametrize("noise_uv", [0, 10, 30])
def test_qrs_and_t_alone_give_no_p_marks(noise_uv):
    drawn, _ = recorded(p_mv=0, noise_mv=noise_uv / 1000)
    for recording in (drawn, simulate(no_p=True, noise_uv=noise_uv).recording):
        beats = find_beats(recording)
        assert statuses(beats) == {"no_p"}
        assert has_no_p_marks(beats)
        assert np.isfinite(beats.qrs_onset_s).all()


@LEADS
@pytest.mark.parametrize("rhythm", ["af_episodes_s", "flutter_episodes_s"])
def test_ten_seconds_of_af_or_flutter_give_no_p_marks(leads, rhythm):
    for seed in range(3):
        settings = {rhythm: [(0, 10)], "seed": seed, "anatomy_seed": seed}
        beats = find_beats(simulate(leads=leads, noise_uv=10, **settings).recording)
        assert statuses(beats) == {"af"}
        assert has_no_p_marks(beats)
        assert_allclose(beats.af_episodes_s, [[0, 10]])


@LEADS
def test_an_episode_is_found_within_two_seconds(leads):
    simulated = simulate(duration_s=90, leads=leads, noise_uv=10, af_episodes_s=[(30, 60)])
    beats = find_beats(simulated.recording)
    assert_allclose(beats.af_episodes_s, [[30, 60]], atol=2)
    assert not beats.ok[simulated.truth["in_af"]].any()


@LEADS
def test_premature_beats_are_told_apart(leads):
    simulated = simulate(
        duration_s=200, leads=leads, noise_uv=20, rr_sd_ms=20, pac_share=0.08, pvc_share=0.08
    )
    beats, kinds = find_beats(simulated.recording), simulated.truth["kind"]
    assert [BeatKind(kind).name.lower() for kind in beats.kind] == list(kinds)
    assert statuses(beats, rows=(kinds != "normal").to_numpy()) == {"ectopic"}
    assert np.isnan(beats.p_onset_s[kinds == "pvc"]).all()
    assert not beats.in_af.any()


@pytest.mark.parametrize(
    ("intervals_s", "early"),
    [
        ([0.9] * 6 + [0.6, 1.1] * 8 + [0.9] * 6, list(range(7, 23, 2))),  # bigeminy
        ([0.9] * 10 + [0.6, 0.55, 0.58, 1.1] + [0.9] * 10, [11, 12, 13]),  # a run
        ([0.9] * 10 + [1.8] + [0.9] * 10, []),  # a pause
        (0.9 + 0.12 * np.sin(np.arange(40) * 1.3), []),  # sinus arrhythmia
    ],
)
def test_patterns_of_atrial_ectopy(intervals_s, early):
    beats = find_beats(recorded(0.6 + np.cumsum([0, *intervals_s]))[0])
    assert list(np.flatnonzero(beats.kind == BeatKind.PAC)) == early
    assert not beats.in_af.any()


@pytest.mark.parametrize("rate", [250, 500, 1000])
def test_paced_beats_are_named(rate):
    beats = find_beats(simulate(paced=True, noise_uv=10, sampling_rate=rate).recording)
    assert len(beats) == 10
    assert statuses(beats) == {"paced"}


def test_a_burst_in_the_p_wave_is_no_pacing_spike():
    simulated = simulate(sampling_rate=1000, leads="xyz", burst_uv=60, burst_hz=180, noise_uv=2)
    assert statuses(find_beats(simulated.recording)) == {"ok"}


@pytest.mark.parametrize("window", ["rectangular", "gaussian"])
def test_a_short_strong_burst_is_no_pacing_spike(window):
    signal, onsets_s = ecg(rate=1000, noise_mv=0.002)
    lag_s = np.arange(len(signal))[:, None] / 1000 - onsets_s - 0.05
    size = np.abs(lag_s) < 0.01 if window == "rectangular" else np.exp(-0.5 * (lag_s / 0.008) ** 2)
    signal += (0.15 * size * np.sin(2 * np.pi * 100 * lag_s)).sum(axis=1)
    assert statuses(find_beats(pwml.io.Recording(signal, 1000))) == {"ok"}


@pytest.fixture
def annotated(tmp_path):
    signal = ecg(np.arange(0.6, 30))[0][:, None]
    wfdb.wrsamp("a", 500, ["mV"], ["II"], signal, fmt=["16"], write_dir=str(tmp_path))
    notes = ["(N", "(AFIB", "(AFL", "(N", "(AFIB"]
    at = 500 * np.array([0, 5, 8, 12, 25])
    wfdb.wrann("a", "atr", at, ["+"] * 5, aux_note=notes, write_dir=str(tmp_path))
    wfdb.wrann("a", "qrs", at, ["N"] * 5, write_dir=str(tmp_path))
    return pwml.io.read(tmp_path / "a")


def test_rhythm_annotations_replace_detection_when_asked(annotated):
    assert not find_beats(annotated).in_af.any()
    beats = find_beats(annotated, rhythm="atr")
    assert_allclose(beats.af_episodes_s, [[5, 12], [25, 30]])
    assert_array_equal(np.flatnonzero(~beats.ok[:, 0]), [*range(5, 12), *range(25, 30)])
    assert np.isnan(beats.p_onset_s[beats.in_af]).all()
    assert_allclose(find_beats(annotated.crop(10, 20), rhythm="atr").af_episodes_s, [[10, 12]])
    assert_allclose(labelled_episodes(annotated.crop(10, 20), "atr")[0], [5, 12])


@pytest.mark.parametrize("annotator", ["qrs", "absent"])
def test_without_rhythm_annotations_af_is_detected_with_a_note(annotated, annotator):
    with pytest.warns(PwmlWarning, match="detected instead"):
        assert find_beats(annotated, rhythm=annotator).ok.all()


def test_episodes_of_a_missing_file_are_an_error(annotated):
    with pytest.raises(InputError, match="missing"):
        labelled_episodes(annotated, "absent")


@pytest.mark.parametrize("prs_s", [(0.2, 0.32), (0.18, 0.3), (0.16, 0.24, 0.28)])
def test_the_conducted_beats_of_wenckebach_block_are_marked_and_not_premature(prs_s):
    time_s, cycle = np.arange(10_000) / 500, np.resize([*prs_s, np.nan], 23)
    p_s = 0.4 + 0.8 * np.arange(23)
    r_s = (p_s + cycle + QRS_ONSET_S)[np.isfinite(cycle)]
    signal = np.zeros(len(time_s))
    ventricles, _ = ecg(r_s, p_mv=0)
    signal[: len(ventricles)] = ventricles
    signal += sum(0.15 * half_sine(time_s, onset, 0.1) for onset in p_s)
    beats = find_beats(Recording(signal[: len(ventricles)], 500, ["II"]))
    assert not beats.kind[:-1].any()
    ok = beats.ok[:, 0]
    assert ok.mean() > 0.85
    assert beats.p_onset_s[ok, 0] == pytest.approx(p_s[np.isfinite(cycle)][ok], abs=0.02)
