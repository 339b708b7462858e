"""Sorts one lead's P waves by shape, without splitting on noise alone.

Energies here are sums of squares over a centred wave of `POINTS` points.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster.vq import kmeans, vq

from pwml.features.alignment import MOST_LAG, POINTS, lagged_correlation
from pwml.features.arrays import Floats, Indices, centred, median, norm, ratio

MAIN, SECONDARY, OTHER, UNJUDGED = range(4)
"""`UNJUDGED`: the lead is too noisy to tell shapes apart."""

WAVES_PER_CLUSTER = 5
MIN_TEMPLATE_WAVES = 3
RESTARTS = 3
OVERFIT = 1.5
"""Fitting a lag, a scale and the nearest of six templates absorbs about a third of the noise."""
SPLIT_BY_NOISE = 2.0
"""k-means on noise alone leaves centres closer than this many times a wave's noise energy."""
NOISE_ALLOWANCE = 3.0
"""Noise below 40 Hz has some 7 degrees of freedom in a wave; 1 wave in 100 has 3 x the median."""
MOST_NOISE = 0.5
"""Of the main template's energy. Beyond it, shapes that correlate only 0.5 would be merged."""


def classify(wide: Floats, scatter: Floats, clusters: int, correlation: float) -> Indices:
    """Label waves x width (see `alignment.widened`) as `MAIN`, `SECONDARY`, `OTHER` or `UNJUDGED`.

    `scatter` is each beat's energy of deviation just before its P wave; NaN if unknown.
    """
    templates, sizes = _cluster(wide, min(clusters, len(wide) // WAVES_PER_CLUSTER))
    _, fit, waves = _assign(wide, templates[:, MOST_LAG:-MOST_LAG])
    noise = float(np.fmin(median(scatter), OVERFIT * np.median(_unexplained(waves, fit))))
    nearest, _, waves = _assign(wide, _merge(templates, sizes, noise, correlation))
    members = np.bincount(nearest)
    kept = np.flatnonzero((members >= MIN_TEMPLATE_WAVES) | (members == members.max()))
    shapes = np.array([np.median(waves[nearest == label], axis=0) for label in kept])
    nearest, fit, waves = _assign(wide, shapes)
    allowed = (1 - correlation**2) * norm(waves) ** 2 + NOISE_ALLOWANCE * noise * _loudness(scatter)
    matched = (fit > 0) & (_unexplained(waves, fit) <= allowed)
    members = np.bincount(nearest[matched], minlength=len(shapes))
    order = np.argsort(-members, kind="stable")
    if noise >= MOST_NOISE * norm(shapes[order[0]]) ** 2:
        return np.full(len(wide), UNJUDGED)
    return np.where(matched, np.minimum(np.argsort(order)[nearest], OTHER), OTHER)


def _loudness(scatter: Floats) -> Floats:
    """Return how many times noisier than usual the signal is around each beat; at least 1."""
    around = median(sliding_window_view(np.pad(scatter, 1, mode="reflect"), 3), axis=1)
    return np.asarray(np.fmax(ratio(around, median(scatter)), 1))


def _unexplained(waves: Floats, fit: Floats) -> Floats:
    return (1 - fit**2) * norm(waves) ** 2


def _cluster(wide: Floats, clusters: int) -> tuple[Floats, Indices]:
    """Return k-means' median waves and their counts. Size is no part of a wave's shape."""
    labels = np.zeros(len(wide), np.intp)
    if clusters > 1:
        waves = centred(wide[:, MOST_LAG:-MOST_LAG])
        units = np.nan_to_num(ratio(waves, norm(waves)[:, None]))
        centres = kmeans(units, clusters, RESTARTS, thresh=1e-3, check_finite=False, rng=0)[0]
        labels = vq(units, centres, check_finite=False)[0]
    found, sizes = np.unique(labels, return_counts=True)
    return np.array([np.median(wide[labels == label], axis=0) for label in found]), sizes


def _assign(wide: Floats, templates: Floats) -> tuple[Indices, Floats, Floats]:
    """Return each wave's best template, their correlation, and the centred wave at the best lag."""
    scores = np.nan_to_num(lagged_correlation(wide, templates), nan=-1).swapaxes(0, 1)
    flat = scores.reshape(len(wide), -1)
    nearest, lag = np.divmod(flat.argmax(1), scores.shape[2])
    waves = np.take_along_axis(wide, lag[:, None] + np.arange(POINTS), axis=1)
    return nearest, np.minimum(flat.max(1), 1), centred(waves)


def _merge(templates: Floats, sizes: Indices, noise: float, correlation: float) -> Floats:
    """Join the most alike pair of templates, while they correlate or noise can explain the rest."""
    templates, sizes = templates.copy(), sizes.copy()
    while True:
        shapes = centred(templates[:, MOST_LAG:-MOST_LAG])
        fit = np.nan_to_num(lagged_correlation(templates, shapes), nan=-1).max(2)
        fit = np.maximum(fit, fit.T)
        energy = norm(shapes) ** 2
        distance = 2 * (1 - fit) * np.where(sizes[:, None] > sizes, energy[:, None], energy)
        by_noise = SPLIT_BY_NOISE * noise * (1 + 1 / np.minimum.outer(sizes, sizes))
        alike = np.triu((fit >= correlation) | (distance <= by_noise), 1)
        if not alike.any():
            return shapes
        first, second = divmod(int(np.where(alike, fit, -2).argmax()), len(sizes))
        templates[first] = np.average(templates[[first, second]], 0, sizes[[first, second]])
        sizes[first] += sizes[second]
        templates, sizes = np.delete(templates, second, 0), np.delete(sizes, second)
