"""What is planted can be read off the signal with plain arithmetic."""

import tracemalloc

import numpy as np
import pytest
import wfdb
from pytest import approx

from pwml.errors import InputError
from pwml.simulation import simulate, simulate_record
from pwml.simulation.anatomy import P_SHAPES

MESSY = {"noise_uv": 15, "mains_uv": 20, "wander_uv": 80, "breathing_deg": 5, "anatomy_seed": 3}


def lead(simulated, name):
    return simulated.recording.signal[:, simulated.recording.leads.index(name)]


def cut(simulated, name, start_s, end_s):
    rate = simulated.recording.sampling_rate
    return lead(simulated, name)[round(start_s * rate) : round(end_s * rate) + 1]


@pytest.mark.parametrize("shape", P_SHAPES)
def test_the_truth_marks_where_each_p_wave_leaves_and_rejoins_the_baseline(shape):
    varied = {"p_duration_sd_ms": 8, "pr_sd_ms": 8, "p_shape_sd": 0.05, "breathing_deg": 5}
    simulated = simulate(sampling_rate=2000, p_shapes=shape, **varied)
    for beat in simulated.truth.itertuples():
        wave = cut(simulated, "II", beat.r_s - 0.35, beat.qrs_onset_s - 0.001)
        moved = beat.r_s - 0.35 + np.flatnonzero(wave) / 2000
        assert moved[[0, -1]] == approx([beat.p_onset_s, beat.p_offset_s], abs=0.001)
        assert beat.r_s - 0.35 + np.abs(wave).argmax() / 2000 == approx(beat.p_peak_s, abs=0.001)
        qrs = cut(simulated, "II", beat.r_s - 0.05, beat.r_s + 0.05)
        assert qrs.argmax() == 100


def test_values_given_a_beat_repeat():
    simulated = simulate(p_amplitude_uv=[100, 125], p_duration_ms=np.array([90, 110]), pr_ms=300)
    truth = simulated.truth
    assert len(truth) == 10
    assert list(truth.p_offset_s - truth.p_onset_s) == approx([0.09, 0.11] * 5)
    assert list(truth.qrs_onset_s - truth.p_onset_s) == approx([0.3] * 10)
    peaks = [cut(simulated, "II", b.p_onset_s, b.p_offset_s).max() for b in truth.itertuples()]
    assert peaks == approx([0.1, 0.125] * 5, rel=0.01)


def test_the_textbook_heart_looks_like_one():
    simulated = simulate()
    v1 = cut(simulated, "V1", *simulated.truth.loc[1, ["p_onset_s", "p_offset_s"]])
    assert v1.max() > 0.03 > -0.03 > v1.min()
    assert v1.argmax() < v1.argmin()
    assert -lead(simulated, "V1").min() > 2 * lead(simulated, "V1").max()
    assert 1 < lead(simulated, "V5").max() < 2
    assert cut(simulated, "aVR", 0.3, 0.4).max() <= 0


def test_einthovens_law_holds_with_noise_and_a_lead_is_the_same_in_any_set():
    whole = simulate(leads=15, **MESSY)
    assert lead(whole, "I") + lead(whole, "III") == approx(lead(whole, "II"))
    assert sum(lead(whole, name) for name in ("aVR", "aVL", "aVF")) == approx(0, abs=1e-12)
    assert lead(simulate(leads=["v2", "avf"], **MESSY), "aVF") == approx(lead(whole, "aVF"))


def test_noise_hum_and_bursts_have_the_size_asked_for():
    def added_uv(**settings):
        return 1000 * (
            lead(simulate(leads="xyz", **settings), "Y") - lead(simulate(leads="Y"), "Y")
        )

    assert added_uv(noise_uv=20).std() == approx(20, rel=0.03)
    spectrum = np.abs(np.fft.rfft(added_uv(mains_uv=30, mains_hz=60))) / 2500
    assert (spectrum.argmax() / 10, spectrum.max()) == approx((60, 30))
    burst = added_uv(burst_uv=25, burst_hz=100, burst_position=0.3)
    assert burst.max() == approx(25, rel=0.06)
    assert burst[:500].argmax() / 500 == approx(0.2995 + 0.03, abs=0.002)
    assert np.abs(np.fft.rfft(burst)).argmax() / 10 == approx(100, abs=2)


def test_t_follows_its_height_and_the_rate():
    tall = simulate(t_height=1.5)
    assert cut(tall, "II", 0.6, 1).max() / cut(tall, "II", 0.45, 0.55).max() == approx(
        1.5, rel=0.05
    )
    for rate, qt_s in ((60, 0.4), (135, 0.4 * 2 / 3)):
        truth = simulate(heart_rate=rate).truth
        assert list(truth.t_offset_s - truth.qrs_onset_s) == approx([qt_s] * len(truth))


def test_shapes_come_in_their_shares():
    truth = simulate(duration_s=200, leads="II", p_shapes={"normal": 3, "notched": 1}).truth
    assert truth["shape"].value_counts().to_dict() == {"normal": 150, "notched": 50}


def test_premature_beats_come_early_and_only_a_pvc_is_compensated():
    truth = simulate(
        duration_s=1500, sampling_rate=100, leads="II", pac_share=0.1, pvc_share=0.05
    ).truth
    assert truth.kind.value_counts(normalize=True)[["pac", "pvc"]].tolist() == approx(
        [0.1, 0.05], abs=0.02
    )
    truth = truth.assign(before=truth.r_s.diff(), around=truth.r_s.diff(2).shift(-1))[:-1]
    pac, pvc = truth[truth.kind == "pac"], truth[truth.kind == "pvc"]
    assert max(pac.before.max(), pvc.before.max()) < 0.7
    assert list(pvc.around) == approx([2] * len(pvc))
    assert pac.around.max() < 1.9
    assert set(pac["shape"]) == {"ectopic"}
    assert pvc.p_onset_s.isna().all()


def test_af_and_flutter_replace_p_waves_with_their_own():
    episodes = {"af_episodes_s": [(20, 80)], "flutter_episodes_s": [(100, 120)]}
    simulated = simulate(duration_s=120, leads="II", **episodes)
    truth, rr_s = simulated.truth, simulated.truth.r_s.diff()
    assert truth.in_af.equals(truth.r_s.between(20, 80) | (truth.r_s > 100))
    assert truth.p_onset_s.isna().equals(truth.in_af)
    assert rr_s[truth.r_s.between(22, 80)].std() > 0.1 > rr_s[truth.r_s > 102].std()
    quiet = simulate(duration_s=120, leads="II", f_wave_uv=0, **episodes)
    f_waves = cut(simulated, "II", 20, 79) - cut(quiet, "II", 20, 79)
    assert 1000 * f_waves.std() == approx(30, rel=0.15)
    assert 4 < np.abs(np.fft.rfft(f_waves)).argmax() / 59 < 9
    last_s = truth.r_s.iloc[-1]
    assert np.ptp(cut(simulated, "II", last_s - 0.3, last_s - 0.1)) > 0.15


def test_no_p_leaves_the_baseline_flat_and_pacing_leaves_a_spike():
    assert not cut(simulate(no_p=True), "II", 0.9, 1.45).any()
    paced = simulate(paced=True)
    onset_s = paced.truth.qrs_onset_s[0]
    assert set(paced.truth.kind) == {"paced"}
    assert np.abs(cut(paced, "II", onset_s - 0.002, onset_s + 0.002)).max() > 1


def test_the_variance_curve_scales_the_variance_between_beats():
    curve = [(0, 1), (999, 1), (1000, 4)]
    simulated = simulate(
        duration_s=2000, sampling_rate=100, leads="II", p_shape_sd=0.05, p_variance_curve=curve
    )
    early, late = lead(simulated, "II").reshape(2, 1000, 100).var(axis=1).sum(axis=1)
    assert late / early == approx(4, rel=0.15)


def test_identical_beats_stay_identical_across_the_blocks_of_a_long_record():
    beats = lead(simulate(duration_s=400, leads="II"), "II").reshape(400, 500)
    assert np.abs(beats - beats[0]).max() < 1e-9


def test_the_seed_decides_everything():
    first, again, other = (simulate(seed=seed, rr_sd_ms=30, **MESSY) for seed in (1, 1, 2))
    assert first.recording.digest() == again.recording.digest() != other.recording.digest()


def test_wfdb_reads_a_written_record_as_the_simulated_one(tmp_path):
    settings = {"duration_s": 140, "leads": "II V1 V5", "af_episodes_s": [(30, 60)], **MESSY}
    truth = simulate_record(tmp_path / "one", annotate=True, **settings)
    simulated, record = simulate(**settings), wfdb.rdrecord(tmp_path / "one", physical=False)
    assert truth.equals(simulated.truth)
    assert record.checksum == record.calc_checksum()
    assert np.abs(record.dac() - simulated.recording.signal).max() <= 0.00025001
    rhythm = wfdb.rdann(str(tmp_path / "one"), "atr")
    assert (list(rhythm.sample), rhythm.aux_note) == ([0, 15000, 30000], ["(N", "(AFIB", "(N"])


def test_a_long_record_is_written_without_holding_its_signal(tmp_path):
    tracemalloc.start()
    simulate_record(tmp_path / "long", duration_s=3600, sampling_rate=500, noise_uv=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "long.dat").stat().st_size * 4 / 3  # a third of it as floats


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"noise": 5}, "Did you mean 'noise_uv'"),
        ({"leads": "V9"}, "Unknown lead"),
        ({"p_shapes": "notch"}, "Did you mean 'notched'"),
        ({"heart_rate": 0}, "heart_rate"),
        ({"af_episodes_s": [(5, 2)]}, "end after the start"),
        ({"p_duration_ms": 200}, "end before its QRS"),
        ({"burst_uv": 10, "sampling_rate": 128}, "below half"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(**settings)
