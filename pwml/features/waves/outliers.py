"""Flags false detections among one lead's aligned P waves, keeping true variation of shape."""

import numpy as np
from scipy.spatial.distance import cdist

from pwml.features.arrays import Flags, Floats, Indices, norm

NEIGHBOURS = 4
"""DBSCAN's MinPts for two dimensions (Ester et al., 1996), the point itself included."""
REACH_IN_WAVES = 0.5
"""DBSCAN's radius is at least this share of the typical wave's size..."""
REACH_IN_SCATTER = 3.0
"""...and at least this many times the typical distance to the last of those neighbours."""
SIZE_RATIO = 3.0
"""A cluster's mean wave is no P wave if it is this many times the main one's size, or 1 / it."""
SCATTER_SAMPLE = 64
NOISE = -1


def dbscan(distances: Floats, radius: float) -> Indices:
    """Return each point's cluster, or `NOISE`. A border point joins its nearest core point."""
    near = distances <= radius
    core = near.sum(1) >= NEIGHBOURS
    labels = np.full(len(near), NOISE)
    while (unseen := np.flatnonzero(core & (labels == NOISE))).size:
        cluster, reached = labels.max() + 1, unseen[:1]
        while reached.size:
            labels[reached] = cluster
            reached = np.flatnonzero(near[reached].any(0) & core & (labels == NOISE))
    for point in np.flatnonzero(~core):
        if (near[point] & core).any():
            labels[point] = labels[np.where(core, distances[point], np.inf).argmin()]
    return labels


def _first_two_components(deviations: Floats) -> Floats:
    """Return waves x 2 of scores, from the smaller of the two matrices that give them."""
    if len(deviations) > deviations.shape[1]:
        return np.asarray(deviations @ np.linalg.eigh(deviations.T @ deviations)[1][:, -2:])
    variances, scores = np.linalg.eigh(deviations @ deviations.T)
    return np.asarray(scores[:, -2:] * np.sqrt(np.maximum(variances[-2:], 0)))


def false_waves(waves: Floats) -> Flags:
    """Flag outliers and clusters of T waves or noise among waves x points.

    A second P morphology, even an inverted one, is a cluster of about the same size, and stays.
    """
    if len(waves) <= NEIGHBOURS:
        return np.zeros(len(waves), bool)
    deviations, size = waves - waves.mean(0), np.sort(norm(waves))[len(waves) // 2]
    if 2 * norm(deviations).max() <= REACH_IN_WAVES * size:
        return np.zeros(len(waves), bool)  # All are within reach of each other: one cluster.
    scores = _first_two_components(deviations)
    distances = cdist(scores, scores)
    sample = distances[:: 1 + len(waves) // SCATTER_SAMPLE]
    scatter = np.sort(np.partition(sample, NEIGHBOURS - 1)[:, NEIGHBOURS - 1])[len(sample) // 2]
    radius = max(REACH_IN_WAVES * size, REACH_IN_SCATTER * scatter)
    if distances.max(1).min() <= radius:
        return np.zeros(len(waves), bool)  # One wave has all others within reach.
    labels = dbscan(distances, radius)
    members = np.bincount(labels[labels != NOISE])
    sizes = np.array([norm(waves[labels == label].mean(0)) for label in range(len(members))])
    main = sizes[members.argmax()]
    unlike = (sizes > SIZE_RATIO * main) | (SIZE_RATIO * sizes < main)
    return np.asarray((labels == NOISE) | unlike[labels])
