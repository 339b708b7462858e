import dataclasses

import numpy as np
import pytest
from pytest import approx

from pwml.beats import BeatKind, Status
from tests.features.planted import arch, bell, drawn, measure, planted, values, with_status

SHARP = {"lowpass_hz": None}


@pytest.mark.parametrize("degrees", [-30, 0, 60, 120])
def test_the_axis_of_a_dipole_in_einthovens_triangle(degrees):
    sizes = 100 * np.cos(np.radians(degrees - np.array([0, 60])))
    limb = np.r_[sizes, sizes[1] - sizes[0] / 2]
    found = values(drawn(lambda _, u: np.outer(limb, bell(u)), ["I", "II", "aVF"]), "clinical")
    assert found["p_axis"] == approx(degrees, abs=1)
    assert found["p_voltage_I"] == approx(sizes[0], abs=2)
    assert found["p_area_II"] == approx(sizes[1] * 100 / 2, abs=100)


def test_ptfv1_is_depth_times_duration():
    def v1(_, u):
        return np.where(u < 0.4, 60 * arch(u / 0.4), -80 * arch((u - 0.4) / 0.6))

    found = values(drawn(v1, ["V1"]), "clinical", **SHARP)
    assert found["p_terminal_depth_V1"] == approx(80, rel=0.02)
    assert found["p_terminal_duration_V1"] == approx(60, abs=3)
    assert found["p_ptfv1"] == approx(4800, rel=0.05)
    assert found["p_fragmentation"] == 2
    assert values(drawn(lambda n, u: -v1(n, u), ["V1"]), "clinical")["p_ptfv1"] == 0


@pytest.mark.parametrize(
    ("duration_ms", "shape", "expected"),
    [(110, "biphasic", (0, 0)), (130, "normal", (1, 0)), (130, "biphasic", (1, 1))],
)
def test_inter_atrial_block(duration_ms, shape, expected):
    beats = planted(p_duration_ms=duration_ms, pr_ms=190, p_shapes=shape, noise_uv=5)
    found = values(beats, "clinical")
    assert (found["p_iab_partial"], found["p_iab_advanced"]) == expected
    assert (found["p_duration"], found["p_pr_interval"]) == approx((duration_ms, 190))


def test_a_notch_is_the_time_between_two_humps():
    found = values(drawn(lambda _, u: 100 * bell(2 * u), ["II"]), "clinical")
    assert (found["p_notch_II"], found["p_fragmentation"]) == approx((50, 3), abs=1.5)
    assert values(planted(leads="II", noise_uv=10), "clinical")["p_notch_II"] == 0


def test_duration_spans_the_leads_and_ignores_a_lead_that_drops_out():
    beats = planted(leads="xyz")
    beats.p_onset_s[:, 0] -= 0.008
    beats.p_offset_s[:, 1] += 0.014
    found = values(with_status(beats, slice(0, 6), "Y", Status.NOISE), "clinical")
    assert (found["p_duration"], found["p_dispersion"]) == approx((122, 14))


def test_marks_shared_by_all_leads_give_no_dispersion():
    missing = measure(planted(leads="xyz"), "clinical").missing
    assert missing["p_dispersion"] == "one set of marks serves all leads"


def test_the_loop_of_a_circle_and_of_a_line():
    def circle(_, u):
        return 50 * np.array([1 - np.cos(2 * np.pi * u), np.sin(2 * np.pi * u), 0 * u])

    found = values(drawn(circle, ["X", "Y", "Z"]), "clinical", **SHARP)
    assert (found["p_loop_roundness"], found["p_loop_flatness"]) == approx((1, 1), abs=0.03)
    line = drawn(lambda _, u: np.outer([50, 100, -50], bell(u)), ["X", "Y", "Z"])
    found = values(line, "clinical")
    assert found["p_loop_azimuth"] == approx(-45, abs=1)
    assert found["p_loop_elevation"] == approx(np.degrees(np.arctan(np.sqrt(2))), abs=1)
    assert found["p_loop_roundness"] == approx(0, abs=0.01)


def test_what_needs_other_leads_is_missing_not_zero():
    found = measure(planted(leads="II"), "clinical")
    assert found.missing["p_ptfv1"] == "it needs readable lead V1"
    assert {"p_axis", "p_dispersion", "p_iab_advanced", "p_loop_flatness"} <= set(found.missing)


def with_rhythm(rr_ms, pac=(), pvc=(), af=()):
    """The first beat has no interval; beat n ends `rr_ms[n - 1]`."""
    beats = planted(leads="II", duration_s=len(rr_ms) + 1, sampling_rate=100)
    rr_s, kind = np.r_[np.nan, rr_ms] / 1000, np.zeros(len(beats), np.uint8)
    kind[list(pac)], kind[list(pvc)] = BeatKind.PAC, BeatKind.PVC
    return dataclasses.replace(beats, rr_s=rr_s, kind=kind, in_af=np.isin(range(len(beats)), af))


def test_heart_rate_variability_on_paper():
    found = values(with_rhythm([800, 860, 820, 800, 720]), "rhythm")
    assert found["heart_rate"] == approx(75)
    assert found["sdnn"] == approx(np.sqrt((60**2 + 20**2 + 80**2) / 4))
    assert found["rmssd"] == approx(np.sqrt((60**2 + 40**2 + 20**2 + 80**2) / 4))
    assert found["pnn50"] == 50
    assert found["pac_per_hour"] == 0


def test_premature_and_missed_beats_stay_out_of_the_variability():
    rr_ms = np.tile([790.0, 810], 15)
    rr_ms[[4, 5, 12, 13, 22]] = 600, 1000, 600, 1000, 1600
    beats = with_rhythm(rr_ms, pac=[5], pvc=[13])
    found = values(beats, "rhythm")
    assert found["rmssd"] == approx(20) == values(beats, "confounders")["rr_rmssd"]
    assert found["rmssd_all"] == approx(np.sqrt(np.mean(np.diff(rr_ms) ** 2)))


def test_bigeminy_has_a_rate_but_no_variability():
    found = measure(with_rhythm([600, 1000] * 5, pac=range(1, 11, 2)), "rhythm")
    assert found.values["heart_rate"] == approx(75)
    assert set(found.missing) == {"sdnn", "rmssd", "pnn50"}


def test_ectopy_is_counted_over_the_time_outside_af_and_gaps():
    rr_ms = np.full(119, 1000.0)
    rr_ms[41] = np.nan
    beats = with_rhythm(rr_ms, pac=[5, 10, 11, 20, 21, 22, 23, 41, 42], pvc=[30], af=range(60, 120))
    found = values(beats, "rhythm")
    assert (found["pac_per_hour"], found["pvc_per_hour"]) == approx((9 * 60, 60))
    assert (found["pac_couplets_per_hour"], found["pac_runs_per_hour"]) == approx((60, 60))
    assert found["longest_pac_run"] == 4
    assert values(beats, "af_burden")["af_pct"] == approx(100 * 60 / 118)


def test_rhythm_needs_no_p_wave_but_is_missing_in_af():
    assert values(planted(leads="II", no_p=True), "rhythm")["heart_rate"] == approx(60)
    found = measure(with_rhythm([700] * 9, af=range(10)), "rhythm")
    assert set(found.missing) == set(found.values)
