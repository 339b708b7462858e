import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from pwml.features import per_beat
from pwml.features.extractors.eigen import angle, median_component
from pwml.features.waves.series import linear_predictability, regularity
from tests.features.planted import arch, bell, drawn, measure, planted, values, with_signal

XYZ = ["X", "Y", "Z"]


def autoregression(coefficients, n, seed=0):
    return lfilter([1], [1, *-np.array(coefficients)], np.random.default_rng(seed).normal(size=n))


@pytest.mark.parametrize(
    ("coefficients", "expected"),
    # AR(2): 1 - (1 + b)((1 - b)² - a²) / (1 - b)
    [([0.0], 0), ([0.8], 64), ([-0.5], 25), ([0.6, -0.5], 100 * (1 - 0.5 * 1.89 / 1.5))],
)
def test_lp_of_known_processes(coefficients, expected):
    series = 100 + autoregression(coefficients, 20_000)
    assert linear_predictability(series, 16) == approx(expected, abs=1.5)


def test_reg_of_white_noise_and_of_a_cycle():
    noise = [regularity(autoregression([0], 300, seed), 6, 10) for seed in range(40)]
    assert np.mean(noise) == approx(0.03, abs=0.01)
    assert regularity(np.tile([0.0, 5, 2, 3], 75), 6, 10) == approx(1, abs=0.001)


def test_reg_on_paper():
    # Symbols 0 0 1 1 0 1. Pairs: 01 twice; 00, 11 and 10 once each, so perc(2) = 3 / 5.
    pairs = -(0.4 * np.log(0.4) + 3 * 0.2 * np.log(0.2))
    assert (pairs - np.log(2)) / np.log(2) + 0.6 > 1
    assert regularity(np.array([0.0, 0, 1, 1, 0, 1]), 2, 2) == 0
    # Symbols 0 1 0 1 0 1 1. Pairs: 01 three times, 10 twice, 11 once.
    singles, pairs = (-np.dot(p, np.log(p)) for p in ([3 / 7, 4 / 7], [3 / 6, 2 / 6, 1 / 6]))
    expected = 1 - (pairs - singles + singles / 6) / singles
    assert regularity(np.array([0.0, 1, 0, 1, 0, 1, 1]), 2, 2) == approx(expected)


def test_a_constant_series_has_neither():
    assert np.isnan([linear_predictability(np.ones(50), 16), regularity(np.ones(50), 6, 10)]).all()


def test_the_sign_of_a_component_does_not_matter():
    turned = np.array([[1.0, 0], [-1, 0.1], [1, 0.1], [-1, 0], [1, 0]])
    assert angle(np.array([1.0, 0]), np.array([-1.0, 1])) == approx(np.pi / 4)
    assert np.abs(median_component(turned)) == approx([1, 0])


def test_variances_of_three_orthogonal_time_courses():
    # Each sine fills half of the 200 ms window, so its variance is a quarter of its size squared.
    sizes = np.array([[120], [60], [30]])
    beats = drawn(lambda _, u: sizes * arch(np.outer([2, 4, 6], u)), XYZ, pr_ms=200)
    found = values(beats, "eigen", lowpass_hz=None)
    assert [found[f"ev{n}"] for n in (1, 2, 3)] == approx(np.array([16, 4, 1]) / 0.21, abs=0.3)
    eigenvalues = per_beat(beats, "eigen", lowpass_hz=None)[["eig1", "eig2", "eig3"]].median()
    assert eigenvalues.tolist() == approx(sizes[:, 0] ** 2 / 4, rel=0.025)


def test_angles_of_a_time_course_that_swings():
    def shapes(beat, u):
        turn = 0.05 * (beat % 3 - 1)
        first = np.cos(turn) * arch(2 * u) + np.sin(turn) * arch(8 * u)
        return [150 * first, 50 * arch(4 * u), 20 * arch(6 * u)]

    found = values(drawn(shapes, XYZ, pr_ms=200, duration_s=31), "eigen", lowpass_hz=None)
    assert found["d1"] == approx((0.05 + 0.05 + 0.1) / 3, abs=0.003)
    assert found["dm1"] == approx((0.05 + 0 + 0.05) / 3, abs=0.003)


def test_a_planted_process_in_the_amplitude_gives_its_lp_and_cv():
    energy = 1 + 0.05 * autoregression([0.8], 300)
    beats = planted(leads="xyz", duration_s=300, p_amplitude_uv=150 * np.sqrt(energy), noise_uv=0.1)
    found = values(beats, "eigen")
    assert found["eig1_lp"] == approx(100 * np.corrcoef(energy[1:], energy[:-1])[0, 1] ** 2, abs=3)
    assert found["eig1_cv"] == approx(energy.std() / energy.mean(), rel=0.03)


def test_the_two_rejection_rules():
    def shapes(beat, u):
        wave = np.array([100 * bell(u), 50 * arch(2 * u), 20 * arch(3 * u)])
        return {3: 1.4 * wave, 4: 1.2 * wave, 6: wave + 26 * arch(5 * u)}.get(beat, wave)

    beats = drawn(shapes, XYZ, pr_ms=200)
    for settings, dropped in [({}, [3, 6]), ({"max_deviation": None}, [6])]:
        ev1 = per_beat(beats, "eigen", **settings)["ev1"]
        assert ev1.index[ev1.isna()].tolist() == dropped


def test_a_short_series_lacks_only_lp_and_reg():
    found = measure(planted(noise_uv=3), "eigen")
    assert set(found.missing) == {f"eig{n}_{m}" for n in (1, 2, 3) for m in ("lp", "reg")}


def test_the_limb_leads_are_too_few():
    found = measure(planted(leads="I,II,III"), "eigen")
    assert len(found.missing) == 21 and "3 independent" in found.missing["ev1"]


def test_frank_leads_beside_the_twelve_are_not_used():
    beats = planted(leads="15", noise_uv=3)
    signal = beats.recording.signal * np.r_[np.ones(12), 5, 5, 5]
    assert values(with_signal(beats, signal), "eigen")["ev2"] == values(beats, "eigen")["ev2"]


@pytest.mark.parametrize("name", ["eigen", "mad"])
def test_the_window_follows_a_p_wave_that_it_would_miss(name):
    common = {"leads": "xyz", "duration_s": 60, "heart_rate": 50, "p_amplitude_uv": [120, 135, 150]}
    usual, late = (measure(planted(**common, pr_ms=pr), name) for pr in (180, 330))
    column = {"eigen": "eig1_cv", "mad": "mad_energy"}[name]
    assert late.values[column] == approx(usual.values[column], rel=0.05)
    assert ["moved" in " ".join(each.notes) for each in (usual, late)] == [False, True]
