"""Finds what is not a P wave among one lead's aligned waves, and leaves their variability alone."""

import numpy as np
from scipy.sparse.csgraph import connected_components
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
NOISE = -1


def dbscan(distances: Floats, radius: float) -> Indices:
    """Return each point's cluster, or `NOISE`. A border point joins its nearest core point."""
    near = distances <= radius
    core = near.sum(1) >= NEIGHBOURS
    if not core.any():
        return np.full(len(near), NOISE)
    links = near[np.ix_(core, core)]
    if links.all(1).any():
        clusters = np.zeros(len(links), np.intp)
    else:
        clusters = connected_components(links, directed=False)[1]
    return np.where(near[:, core].any(1), clusters[distances[:, core].argmin(1)], NOISE)


def false_waves(waves: Floats) -> Flags:
    """Flag outliers and clusters of T waves or noise among waves x points.

    A second P morphology, even an inverted one, is a cluster of about the same size, and stays.
    """
    if len(waves) <= NEIGHBOURS:
        return np.zeros(len(waves), bool)
    deviations = waves - waves.mean(0)
    scores = deviations @ np.linalg.eigh(deviations.T @ deviations)[1][:, -2:]
    distances = cdist(scores, scores)
    to_neighbours = np.partition(distances, NEIGHBOURS - 1, axis=1)[:, NEIGHBOURS - 1]
    size, scatter = np.median([norm(waves), to_neighbours], axis=1)
    labels = dbscan(distances, max(REACH_IN_WAVES * size, REACH_IN_SCATTER * scatter))
    members = np.bincount(labels[labels != NOISE])
    sizes = np.array([norm(waves[labels == label].mean(0)) for label in range(len(members))])
    main = sizes[members.argmax()]
    unlike = (sizes > SIZE_RATIO * main) | (SIZE_RATIO * sizes < main)
    return np.asarray((labels == NOISE) | unlike[labels])
