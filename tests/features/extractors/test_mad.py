import numpy as np
from pytest import approx

from pwml.beats import Status
from pwml.features.extractors.mad import MadSettings, mad_energy, window_energies
from tests.features.planted import bell, drawn, measure, planted, values, with_status


def test_mad_energy_on_paper():
    waves = np.array([[1.0, 10], [2, 10], [4, 13], [9, 7], [3, 30]])  # medians 3 and 10
    assert mad_energy(waves) == approx(1**2 + 3**2)


def test_amplitudes_in_three_steps():
    # The median wave has size 1, and the median deviation from it is 0.1 of it.
    beats = planted(duration_s=120, p_amplitude_uv=[135, 150, 165], sampling_rate=257)
    assert values(beats, "mad")["mad_energy"] == approx(0.1**2, rel=0.03)


def test_energies_are_sums_over_70_points_in_the_first_component():
    # Sizes 30 and 40 add up to 50 in the first component; the mean of sin⁴ is 3 / 8.
    beats = drawn(lambda _, u: np.outer([30, 40], bell(u)), ["A", "B"], duration_s=30, pr_ms=165)
    found = window_energies(beats, np.array([0, 30]), MadSettings())
    assert np.median(found.p_energies) == approx(50**2 * 3 / 8 * 50, rel=0.03)


def test_variability_across_the_learned_lead_is_not_seen():
    def shapes(beat, u):
        return np.outer([150, 30 * (beat % 3 - 1)], bell(u))

    assert values(drawn(shapes, ["A", "B"], duration_s=60), "mad")["mad_energy"] < 1e-4


def test_the_basis_is_learned_from_the_second_minute():
    def shapes(beat, u):
        return np.outer([100, 0] if 60 <= beat < 120 else [0, 200], bell(u))

    beats = drawn(shapes, ["A", "B"], duration_s=180, sampling_rate=250)
    energies = window_energies(beats, np.array([0, 90, 180]), MadSettings()).p_energies
    assert (energies > 0.5 * energies.max()).tolist() == [60 <= beat < 120 for beat in range(180)]


def test_each_window_has_its_own_value_or_none():
    sizes = 150 + np.tile([-1, 0, 1], 60) * np.repeat([10, 10, 20], 60)
    beats = planted(leads="I,II", duration_s=180, p_amplitude_uv=sizes, sampling_rate=250)
    beats = with_status(beats, slice(70, 120), None, Status.AF)
    found = window_energies(beats, np.arange(-60, 241, 60), MadSettings())
    assert found.beats.tolist() == [0, 60, 10, 60, 0]
    assert np.isnan(found.mad_energy).tolist() == [True, False, True, False, True]
    assert found.mad_energy[3] / found.mad_energy[1] == approx(4, rel=0.03)


def test_no_p_waves_give_no_values_and_no_error():
    found = window_energies(planted(no_p=True), np.array([0, 5, 10]), MadSettings())
    assert np.isnan(found.mad_energy).all() and found.p_energies.size == 0
    assert "20 usable beats" in measure(planted(), "mad").missing["mad_energy"]
