"""The turning point on made-up curves. `benchmarks.trend_errors` has its error rates."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.trend_errors import NULLS, draw_curves, share_found
from pwml.stats.turning_point import bend_p, fit_two_lines, knot_interval, median_curve

TIMES = np.arange(-59.0, 0, 2)


@pytest.mark.parametrize("knot", [-54, -31.4, -8, -6])
def test_exact_lines_come_back_exactly_even_with_a_gap(knot):
    curve = 2 + np.where(knot > TIMES, -0.01, 0.3) * (TIMES - knot)
    curve[10] = np.nan
    assert fit_two_lines(TIMES, curve) == approx((knot, 2, -0.01, 0.3, False))


def test_a_rise_in_the_last_window_alone_is_flagged_as_at_the_limit():
    lines = fit_two_lines(TIMES, np.r_[np.ones(29), 3])
    assert (lines.knot, lines.at_limit) == (-4, True)


def test_five_values_are_too_few():
    assert fit_two_lines(TIMES, np.r_[np.ones(5), np.full(25, np.nan)]) is None


@pytest.mark.parametrize("people", [1, 8])
@pytest.mark.parametrize("slope", [0, 0.1])
def test_rounding_errors_of_a_perfect_line_are_no_bend(people, slope):
    curves = np.tile(10 + slope * TIMES, (people, 1))
    assert bend_p(TIMES, curves, 999, np.random.default_rng(0)) == 1


@pytest.mark.parametrize("people", [3, 12])
@pytest.mark.parametrize("null", NULLS)
def test_null_cohorts_seldom_show_a_bend(null, people):
    # 5 % of 150 cohorts exceeds 11 % about once in a thousand draws.
    assert share_found(NULLS[null], people, windows=15, cohorts=150) < 0.11


@pytest.mark.parametrize("knot", [-30, -8, -6])
def test_a_planted_bend_is_found_and_lies_in_its_interval(knot):
    rng = np.random.default_rng(0)
    _, curves = draw_curves(rng, 20, 30, knot_min=knot, end=4)
    curves[rng.random(curves.shape) < 0.1] = np.nan
    assert bend_p(TIMES, curves, 999, rng) < 0.05
    assert fit_two_lines(TIMES, median_curve(curves)).knot == approx(knot, abs=3)
    low, high = knot_interval(TIMES, curves, 300, rng)
    assert low <= knot <= high
