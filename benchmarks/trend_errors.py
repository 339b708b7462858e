"""How often the trend study finds a turning point, in curves with and without one.

The peer is the usual joinpoint test, which shuffles the median curve's residuals in time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.signal import lfilter

from pwml.stats.samples import Floats
from pwml.stats.turning_point import bend_p, median_curve

COHORTS = 1000
PERMUTATIONS = 199
WINDOWS = 15
NOISE = 0.2
_RUN_IN = 20
NULLS: dict[str, dict[str, Any]] = {
    "flat": {},
    "straight line to 3 times": {"knot_min": -np.inf, "end": 3},
    "flat, with drift": {"drift": 0.7},
    "straight line, with drift": {"knot_min": -np.inf, "end": 3, "drift": 0.7},
    "flat, with artefacts": {"artefacts": 0.05},
}
PLANTED = {"to 1.5 times from -8 min": {"end": 1.5}, "to 3 times from -8 min": {"end": 3}}
Test = Callable[[Floats, Floats, int, np.random.Generator], float]


def draw_curves(
    rng: np.random.Generator,
    people: int,
    windows: int,
    knot_min: float = -8,
    end: float = 1,
    drift: float = 0,
    artefacts: float = 0,
) -> tuple[Floats, Floats]:
    """Return the centres of 2-minute windows, and curves scaled by their first five windows.

    They rise from 1 at `knot_min` to `end`, under log-normal noise whose correlation between
    neighbours is `drift`. A share of the values, `artefacts`, is eight times too high.
    """
    times = np.arange(1.0 - 2 * windows, 0, 2)
    white = rng.standard_normal((people, _RUN_IN + windows))
    noise = lfilter([np.sqrt(1 - drift**2)], [1, -drift], white)[:, _RUN_IN:]
    curves = np.interp(times, [max(knot_min, -2 * windows), 0], [1, end]) * np.exp(NOISE * noise)
    curves[rng.random(curves.shape) < artefacts] *= 8
    return times, curves / np.median(curves[:, :5], axis=1, keepdims=True)


def shuffled_residuals_p(
    times: Floats, curves: Floats, permutations: int, rng: np.random.Generator
) -> float:
    """The peer: the ratio of the squared errors of one line and of the best two."""
    curve = median_curve(curves)
    residuals = curve - np.polyval(np.polyfit(times, curve, 1), times)
    orders = np.vstack([residuals, rng.permuted(np.tile(residuals, (permutations, 1)), axis=1)]).T

    def errors(*columns: Floats) -> Floats:
        return np.linalg.lstsq(np.column_stack([times**0, times, *columns]), orders)[1]

    best = np.min([errors(np.maximum(times - knot, 0)) for knot in times[2:-2]], axis=0)
    ratios = errors() / best
    return float(np.mean(ratios >= ratios[0]))


def share_found(
    shape: dict[str, Any], people: int, windows: int, cohorts: int, test: Test = bend_p
) -> float:
    """Return the share of cohorts with p at most 0.05."""
    rng = np.random.default_rng([people, windows])
    draws = (draw_curves(rng, people, windows, **shape) for _ in range(cohorts))
    return float(np.mean([test(*draw, PERMUTATIONS, rng) <= 0.05 for draw in draws]))


def main() -> None:
    sizes = (3, 8, 32, 100)
    print(f"| Curves | {' | '.join(f'{n} people' for n in sizes)} | Shuffled residuals, 32 |")
    print("|---" * (len(sizes) + 2) + "|")
    for name, shape in (NULLS | PLANTED).items():
        shares = [share_found(shape, people, WINDOWS, COHORTS) for people in sizes]
        shares.append(share_found(shape, 32, WINDOWS, COHORTS, shuffled_residuals_p))
        print(f"| {name} | {' | '.join(f'{100 * share:.1f} %' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
