import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwml.beats import BeatKind, find_beats
from pwml.beats.complexes.peaks import PERIOD
from pwml.beats.find import analyse
from pwml.errors import InputError, PwmlWarning
from pwml.io import Recording
from pwml.simulation import simulate
from tests.beats.drawn import duration_ms, ecg, recorded, statuses, with_signal


@pytest.fixture(scope="module")
def clean():
    return find_beats(simulate(duration_s=20, noise_uv=5).recording)


def test_a_tall_t_wave_is_no_beat():
    for recording in (recorded(t_mv=1.5)[0], simulate(t_height=1.5, noise_uv=10).recording):
        beats = find_beats(recording)
        assert len(beats) == 10
        assert beats.ok.mean() > 0.95


@pytest.mark.parametrize(
    ("filling", "status"),
    [(0.0, "flat"), (3.3, "flat"), (np.nan, "gap"), ("noise", "noise")],
)
def test_a_bad_lead_costs_only_itself(clean, filling, status):
    signal = clean.recording.signal.copy()
    noise = np.random.default_rng(0).normal(0, 2, len(signal))
    signal[:, 7] = noise if filling == "noise" else filling
    beats = find_beats(with_signal(clean.recording, signal))
    others = np.arange(12) != 7
    assert_allclose(beats.r_s, clean.r_s, atol=0.003)
    assert statuses(beats, 7) == {status}
    assert np.isnan(beats.p_onset_s[:, 7]).all()
    assert statuses(beats, others) == {"ok"}
    assert_allclose(duration_ms(beats)[:, others], duration_ms(clean)[:, others], atol=3)


@pytest.mark.parametrize("end_s", [8.0, 13.0])
def test_no_interval_crosses_a_gap_and_beats_touching_it_are_rejected(clean, end_s):
    signal = clean.recording.signal.copy()
    signal[round(6.35 * 500) : round(end_s * 500)] = np.nan
    signal[round(16.35 * 500)] = np.nan  # one sample, in a P wave
    beats = find_beats(with_signal(clean.recording, signal))
    kept = (clean.r_s < 6.35) | (clean.r_s > end_s)
    assert_allclose(beats.r_s, clean.r_s[kept], atol=0.002)
    assert_allclose(beats.r_s[np.isnan(beats.rr_s)], [0.5, end_s + 0.5, 16.5], atol=0.002)
    touching = np.abs(beats.r_s - 16.5) < 0.1
    assert statuses(beats, rows=touching) == {"gap"}
    assert statuses(beats, rows=~touching) == {"ok"}


def test_saturation_is_named_and_a_noiseless_baseline_is_not_saturation(clean):
    signal = clean.recording.signal.copy()
    signal[round(5.25 * 500) : round(5.4 * 500), 1] = 5.0
    beats = find_beats(with_signal(clean.recording, signal))
    assert_allclose(beats.r_s, clean.r_s, atol=0.003)
    assert statuses(beats, 1, 5) == {"saturated"}
    assert np.isnan(beats.p_onset_s[5, 1])
    assert statuses(beats, 0) == {"ok"}
    assert statuses(find_beats(simulate().recording)) == {"ok"}


def test_a_burst_of_noise_is_rejected_and_is_not_ectopy():
    signal, _ = ecg(np.arange(0.6, 40))
    signal[10_000:12_500] += np.random.default_rng(0).normal(0, 0.6, 2500)
    beats = find_beats(Recording(signal, 500))
    inside = (beats.r_s > 20.3) & (beats.r_s < 25)
    assert not beats.ok[inside].any()
    assert beats.ok[(beats.r_s < 19) | (beats.r_s > 27)].all()
    assert (beats.kind == BeatKind.NORMAL).all()
    assert not beats.in_af.any()


def test_a_calibration_pulse_is_never_an_ok_beat(clean):
    signal = clean.recording.signal.copy()
    signal[-500:] = 0
    signal[-400:-300] = 1
    beats = find_beats(with_signal(clean.recording, signal))
    assert not beats.ok[beats.r_s > 19].any()
    assert (beats.kind == BeatKind.NORMAL).all()
    assert beats.ok[beats.r_s < 19].all()


def test_a_p_wave_cut_by_the_start_is_not_measured(clean):
    beats = find_beats(clean.recording.crop(2.35, None))
    assert statuses(beats, rows=0) == {"edge"}
    assert np.isnan(beats.p_onset_s[0]).all()
    assert_allclose(beats.p_onset_s[1:], clean.p_onset_s[3:], atol=0.003)


def test_half_a_second_is_refused_with_the_minimum():
    with pytest.raises(InputError, match="at least 2 s"):
        find_beats(Recording(ecg()[0][:250], 500))


def test_one_beat_is_enough():
    beats = find_beats(Recording(ecg([1.0, 3.0])[0][:1000], 500))
    assert_allclose(beats.r_s, [1], atol=0.003)


@pytest.mark.parametrize("kind", ["flat", "missing", "noise", "hum"])
def test_a_signal_without_heartbeats_is_refused(kind):
    signal = {
        "flat": np.full(5000, 0.3),
        "missing": np.full(5000, np.nan),
        "noise": np.random.default_rng(0).normal(0, 0.1, 5000),
        "hum": np.sin(np.arange(5000) * 2 * np.pi * 50 / 500),
    }[kind]
    with pytest.raises(InputError, match=r"No heartbeats|flat|missing"):
        find_beats(Recording(signal, 500))


@pytest.mark.parametrize(("stated", "words"), [(250, "under 35"), (2000, "over 180")])
def test_a_wrong_sampling_rate_shows_as_an_implausible_heart_rate(clean, stated, words):
    assert clean.notes == ()
    with pytest.warns(PwmlWarning, match=f"{words}.*sampling rate"):
        find_beats(Recording(clean.recording.signal, stated, clean.recording.leads))


def test_an_array_in_microvolts_gets_the_warning_that_a_file_would(clean):
    with pytest.warns(PwmlWarning, match="implausibly large"):
        find_beats(Recording(1000 * clean.recording.signal, 500, clean.recording.leads))


def test_chunk_borders_change_nothing_and_only_chunks_are_read(monkeypatch):
    recording = simulate(
        duration_s=400,
        sampling_rate=257,
        leads="xyz",
        noise_uv=25,
        wander_uv=200,
        rr_sd_ms=40,
        pac_share=0.05,
        pvc_share=0.05,
        af_episodes_s=[(100, 150)],
    ).recording
    signal = recording.signal.copy()
    signal[200 * 257 : 275 * 257] = signal[40 * 257 : 42 * 257, 0] = np.nan
    recording = with_signal(recording, signal)
    whole = analyse(recording)
    sizes, read = [], recording.read
    monkeypatch.setattr(recording, "read", lambda a, b: sizes.append(b - a) or read(a, b))
    for periods in (5, 16):
        chunked = analyse(recording, chunk=periods * PERIOD)
        assert chunked.to_frame().equals(whole.to_frame())
        assert_array_equal(chunked.rr_s, whole.rr_s)
    assert max(sizes) < recording.n_samples / 3
