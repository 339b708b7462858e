"""Aligns an epoch's P waves, to a fraction of a sample."""

from functools import lru_cache

import numpy as np

from pwml.features.arrays import (
    Floats,
    Indices,
    centred,
    mean,
    median,
    norm,
    peak_position,
    ratio,
)
from pwml.features.waves.epochs import Epoch

POINTS = 32
"""Over a P wave, for comparing shapes: about 300 Hz."""
MOST_LAG = 6
"""Points either way: a fifth of the wave's duration."""
TEMPLATE_WAVES = 20
"""Laureanti et al. average the 20 best-correlated waves."""


def joint_bounds(epoch: Epoch) -> tuple[Floats, Floats]:
    """Return one window of the typical length for all leads, centred on each beat's P wave."""
    onset_s, offset_s = epoch.joint.onset_s, epoch.joint.offset_s
    middle_s, half_s = (onset_s + offset_s) / 2, median(offset_s - onset_s) / 2
    return middle_s - half_s, middle_s + half_s


def own_bounds(epoch: Epoch) -> tuple[Floats, Floats]:
    """Return each lead's typical P window, placed on each beat; NaN unless `ok`."""
    middle_s = np.where(epoch.ok, (epoch.joint.onset_s + epoch.joint.offset_s) / 2, np.nan)
    marks = epoch.marks
    return middle_s + median(marks.onset_s - middle_s), middle_s + median(marks.offset_s - middle_s)


def widened(epoch: Epoch, onset_s: Floats, offset_s: Floats) -> Floats:
    """Return beats x leads x points: the window in `POINTS`, and `MOST_LAG` more on each side."""
    step_s = (offset_s - onset_s) / (POINTS - 1)
    start_s = onset_s - MOST_LAG * step_s
    return epoch.window(start_s, step_s, POINTS + 2 * MOST_LAG, onset_s, offset_s)


@lru_cache
def _placements(width: int, points: int) -> tuple[Indices, Floats]:
    """For each point of a wide window and each lag: the template's index, and whether inside."""
    index = np.arange(width)[:, None] - np.arange(width - points + 1)
    return np.clip(index, 0, points - 1), ((index >= 0) & (index < points)).astype(float)


def lagged_products(wide: Floats, template: Floats) -> tuple[Floats, Floats]:
    """Slide centred templates (... x points) along waves (... x waves x width).

    Return, as ... x waves x lags, the dot product and the energy of the centred stretch of wave.
    """
    points = template.shape[-1]
    index, inside = _placements(wide.shape[-1], points)
    rows = wide.reshape(-1, wide.shape[-1])
    energy = np.maximum((rows * rows) @ inside - (rows @ inside) ** 2 / points, 0)
    placed = centred(template).take(index, axis=-1) * inside
    return wide @ placed, energy.reshape(*wide.shape[:-1], inside.shape[1])


def lagged_correlation(wide: Floats, template: Floats) -> Floats:
    """Return Pearson's r at each lag, with the shapes of `lagged_products`."""
    dot, energy = lagged_products(wide, template)
    return ratio(dot, np.sqrt(energy) * norm(centred(template))[..., None, None])


def _lag_scores(epoch: Epoch, onset_s: Floats, offset_s: Floats) -> Floats:
    """Beats x leads x lags: correlation with the mean of the lead's best-correlated waves."""
    wide = widened(epoch, onset_s, offset_s)
    wide[~epoch.ok] = np.nan
    waves = centred(wide[..., MOST_LAG:-MOST_LAG])
    if len(waves) > TEMPLATE_WAVES:
        units = ratio(waves, norm(waves)[..., None])
        # A wave's mean correlation with all the others is its dot product with their mean.
        agreement = np.einsum("blt,lt->bl", units, mean(units))
        best = np.argsort(-agreement.round(9), axis=0, kind="stable")[:TEMPLATE_WAVES]
        waves = np.take_along_axis(waves, best[..., None], axis=0)
    return lagged_correlation(wide.swapaxes(0, 1), mean(waves)).swapaxes(0, 1)


def _shifted(onset_s: Floats, offset_s: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """Move windows to their best lag. A best lag at the limit is no match, and is ignored."""
    lag = peak_position(scores) - MOST_LAG
    shift_s = np.where(np.abs(lag) < MOST_LAG, lag, 0) * (offset_s - onset_s) / (POINTS - 1)
    return onset_s + shift_s, offset_s + shift_s


def aligned_by_lead(epoch: Epoch) -> tuple[Floats, Floats]:
    """Return beats x leads of window bounds, each lead aligned on its own template."""
    bounds = own_bounds(epoch)
    return _shifted(*bounds, _lag_scores(epoch, *bounds))


def aligned_jointly(epoch: Epoch, reference: int | None = None) -> tuple[Floats, Floats]:
    """Return beats x 1 of window bounds, aligned on one lead, or on all where it is not `ok`."""
    bounds = joint_bounds(epoch)
    by_lead = _lag_scores(epoch, *bounds)
    scores = mean(by_lead, axis=1)
    if reference is not None:
        scores = np.where(np.isnan(by_lead[:, reference]), scores, by_lead[:, reference])
    return _shifted(*bounds, scores[:, None])
