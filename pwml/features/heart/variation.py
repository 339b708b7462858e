"""The P wave's own beat-to-beat change, apart from noise and from the change with each breath.

As in `excess`, each P wave is paired with a resting stretch, whose energy is subtracted. Here the
leads are first combined into those that show this P wave best against this record's noise (a
matched filter). That leaves out most of the noise, which does not lie along the P wave's vector.
"""

from typing import NamedTuple

import numpy as np

from pwml.features.arrays import Floats, Indices, centred, count, mean, median, norm, ratio
from pwml.features.declaration import Column
from pwml.features.noise.change import MIN_PAIRS, Deviations, deviations, signed_root
from pwml.features.noise.stretches import BEATS_PER_COVARIATE, QRS_S
from pwml.features.waves.epochs import Epoch

BREATH_MODES = 2
"""The breath turns the heart and changes the chest's conduction, and not always in step."""
QRS_POINTS = 31
SHRINKAGE = 0.3
"""Of the leads' covariance towards its diagonal: ten beats estimate it poorly."""

CHANGE = Column("change", "1", label="Beat-to-beat change of the P wave")
BREATH_DEPTH = Column("breath_depth", "1", label="Change of the QRS complex with the breath")


class GroupChange(NamedTuple):
    """Mean squares in a group of neighbouring beats, as shares of the mean wave's."""

    change: float
    """Of the P wave, with its noise and without the breath."""
    noise: float
    breath_depth: float
    beats: int


def measure(epoch: Epoch) -> list[GroupChange]:
    """Return the change in each group of an epoch's beats that has enough pairs."""
    found = (_group_change(epoch, group) for group in deviations(epoch))
    return [group for group in found if group is not None]


def pooled(groups: list[GroupChange]) -> dict[str, float]:
    """Return a record's RMS shares. Groups that are noisier than its usual one count for less."""
    if not groups:
        return {}
    change, noise, depth, beats = np.array(groups).T
    level = np.minimum(change, noise)
    weights = beats * np.fmax(ratio(level, median(level)), 1) ** -2
    shares = signed_root(np.average([change - noise, depth], axis=1, weights=weights))
    return {CHANGE.name: float(shares[0]), BREATH_DEPTH.name: float(shares[1])}


def _group_change(epoch: Epoch, group: Deviations) -> GroupChange | None:
    breath, depth = _breath(epoch, group)
    rest = np.stack([_without_fit(group.slow[0], breath), group.slow[1]])
    rest[:, np.isnan(rest).any(axis=(0, 3))] = np.nan
    live = count(rest[0, ..., 0]) >= MIN_PAIRS
    if not live.any():
        return None
    wave, weights = (
        group.wave[live],
        np.where(np.isnan(rest[0, ..., 0]), 0, group.pairs.weight)[:, live],
    )
    scale = np.sqrt(ratio(weights, weights.sum(0)))[..., None]
    rest = np.nan_to_num(group.without_shift(rest)[:, :, live] * scale)
    # Waves and stretches enter the filter alike, so it favours neither.
    combine = _matched_filter(wave, np.einsum("sblk,sbmk->lm", rest, rest))
    change, noise = ratio(
        ((combine @ rest) ** 2).sum(axis=(1, 2, 3)), ((combine @ wave) ** 2).sum()
    )
    found = GroupChange(change, noise, depth, int(weights.any(axis=1).sum()))
    return found if np.isfinite(found).all() else None


def _matched_filter(wave: Floats, covariance: Floats) -> Floats:
    """Return terms x leads: for each term of the wave, the combination of leads that finds it."""
    negligible = 1e-6 * float(norm(wave).max()) ** 2 + np.finfo(float).tiny
    diagonal = np.diag(SHRINKAGE * np.diag(covariance) + negligible)
    return np.asarray(np.linalg.solve((1 - SHRINKAGE) * covariance + diagonal, wave).T, float)


def _breath(epoch: Epoch, group: Deviations) -> tuple[Floats, float]:
    """Return the breath at each P wave (beats x modes), and its mean square share of the QRS.

    The breath is read from the principal components of the QRS complexes. A P wave comes earlier
    in the breath than its QRS complex, so they are interpolated to its time.
    """
    r_s = epoch.beats.r_s[_like_beats(epoch, group.beats)]
    qrs = centred(epoch.signal.cut(r_s[:, None] - 0.75 * QRS_S, QRS_S / 20, QRS_POINTS))
    ramp = np.linspace(-1, 1, QRS_POINTS)
    qrs -= (qrs @ ramp)[..., None] * ramp / (ramp @ ramp)
    usual = np.nan_to_num(mean(qrs))
    changes = np.nan_to_num(qrs - usual).reshape(len(qrs), -1)
    slope = np.gradient(usual, axis=1).ravel()
    changes -= np.nan_to_num(ratio(np.outer(changes @ slope, slope), slope @ slope))  # R's jitter
    energies, scores = np.linalg.eigh(changes @ changes.T)
    modes = min(BREATH_MODES, len(group.beats) // BEATS_PER_COVARIATE)
    breath = np.column_stack([np.interp(group.middle_s, r_s, each) for each in scores.T[-modes:]])
    return breath, float(ratio(energies[-1] / (len(qrs) - 1), (usual**2).sum()))


def _like_beats(epoch: Epoch, usable: Indices) -> Indices:
    """Return the usable beats, and each one's predecessor if that is of the same kind."""
    before, kind = np.maximum(usable - 1, epoch.index.start), epoch.beats.kind
    return np.union1d(usable, before[kind[before] == kind[usable]])


def _without_fit(waves: Floats, predictors: Floats) -> Floats:
    """Regress beats x leads x terms on the predictors, keeping the expected energy of the rest."""
    known = np.isfinite(waves[..., 0]).T
    design = known[..., None] * np.c_[np.ones(len(waves)), predictors]
    values = np.nan_to_num(waves.swapaxes(0, 1))
    left = values - design @ (np.linalg.pinv(design, 1e-8) @ values)
    freedom = known.sum(1) - 1
    left *= np.sqrt(ratio(freedom, np.maximum(freedom - predictors.shape[1], 0)))[:, None, None]
    return np.where(known[..., None], left, np.nan).swapaxes(0, 1)
