"""Sorts one lead's P waves by shape, without splitting on noise alone.

Waves are alike only if they are so in two views: about their means, and about the isoelectric
level. Each alone is blind to something. About its mean, a biphasic wave is much like a shifted
monophasic one (r above 0.9); about the isoelectric level, a notch hardly shows. Correlations,
energies (sums of squares over `POINTS` points) and noise have the view as their first axis.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster.vq import kmeans, vq

from pwml.features.arrays import Floats, Indices, centred, median, norm, ratio
from pwml.features.waves.alignment import MOST_LAG, POINTS, lagged_correlation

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
LENIENCY = np.array([1.0, 2.0])
"""By view: the factor on the noise, and the power of the correlation asked for. Slow noise lifts a
whole wave, which is one degree of freedom: its extremes lie far beyond its median."""


def classify(wide: Floats, scatter: Floats, clusters: int, correlation: float) -> Indices:
    """Label waves x width (see `alignment.widened`) as `MAIN`, `SECONDARY`, `OTHER` or `UNJUDGED`.

    `scatter` is views x waves of the energy of deviation just before the P wave; NaN if unknown.
    """
    templates, sizes = _cluster(wide, min(clusters, len(wide) // WAVES_PER_CLUSTER))
    _, fit, waves = _assign(wide, templates[:, MOST_LAG:-MOST_LAG])
    noise = np.fmin(median(scatter, 1), OVERFIT * np.median(_unexplained(waves, fit), axis=1))
    noise, least = LENIENCY * noise, correlation**LENIENCY
    nearest, _, waves = _assign(wide, _merge(templates, sizes, noise, least))
    members = np.bincount(nearest)
    kept = np.flatnonzero((members >= MIN_TEMPLATE_WAVES) | (members == members.max()))
    shapes = np.array([np.median(waves[nearest == label], axis=0) for label in kept])
    nearest, fit, waves = _assign(wide, shapes)
    by_noise = NOISE_ALLOWANCE * np.outer(noise, _relative_noise(scatter[0]))
    allowed = (1 - least[:, None] ** 2) * energies(waves) + by_noise
    matched = ((fit > 0) & (_unexplained(waves, fit) <= allowed)).all(0)
    members = np.bincount(nearest[matched], minlength=len(shapes))
    order = np.argsort(-members, kind="stable")
    if noise[0] >= MOST_NOISE * energies(shapes[order[0]])[0]:
        return np.full(len(wide), UNJUDGED)
    return np.where(matched, np.minimum(np.argsort(order)[nearest], OTHER), OTHER)


def energies(waves: Floats) -> Floats:
    """Return views x ... of the energy of ... x points."""
    return norm(np.stack([centred(waves), waves])) ** 2


def _fits(wide: Floats, templates: Floats) -> Floats:
    """Return views x waves x templates x lags of correlations."""
    stretches = sliding_window_view(wide, POINTS, axis=1)
    about_zero = ratio(stretches @ templates.T, norm(stretches)[..., None] * norm(templates))
    about_mean = lagged_correlation(wide, templates)
    views = np.stack([about_mean.swapaxes(0, 1), about_zero.swapaxes(1, 2)])
    return np.minimum(np.nan_to_num(views, nan=-1), 1)


def _relative_noise(scatter: Floats) -> Floats:
    """Return how many times noisier than usual the signal is around each beat; at least 1."""
    around = median(sliding_window_view(np.pad(scatter, 1, mode="reflect"), 3), axis=1)
    return np.asarray(np.fmax(ratio(around, median(scatter)), 1))


def _unexplained(waves: Floats, fit: Floats) -> Floats:
    return (1 - fit**2) * energies(waves)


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
    """Return each wave's best template, their correlations, and the wave at the best lag."""
    fits, rows = _fits(wide, templates), np.arange(len(wide))
    nearest, lag = np.divmod(fits.sum(0).reshape(len(wide), -1).argmax(1), fits.shape[3])
    waves = np.take_along_axis(wide, lag[:, None] + np.arange(POINTS), axis=1)
    return nearest, fits[:, rows, nearest, lag], waves


def _merge(templates: Floats, sizes: Indices, noise: Floats, least: Floats) -> Floats:
    """Join the most alike pair of templates, while they correlate or noise can explain the rest."""
    templates, sizes = templates.copy(), sizes.copy()
    while True:
        shapes = templates[:, MOST_LAG:-MOST_LAG]
        fit = _fits(templates, shapes).max(3)
        fit = np.maximum(fit, fit.swapaxes(1, 2))
        energy = energies(shapes)[:, None]
        distance = 2 * (1 - fit) * np.where(sizes[:, None] > sizes, energy.swapaxes(1, 2), energy)
        by_noise = SPLIT_BY_NOISE * noise[:, None, None] * (1 + 1 / np.minimum.outer(sizes, sizes))
        alike = np.triu(((fit >= least[:, None, None]) | (distance <= by_noise)).all(0), 1)
        if not alike.any():
            return shapes
        first, second = divmod(int(np.where(alike, fit.min(0), -2).argmax()), len(sizes))
        templates[first] = np.average(templates[[first, second]], 0, sizes[[first, second]])
        sizes[first] += sizes[second]
        templates, sizes = np.delete(templates, second, 0), np.delete(sizes, second)
