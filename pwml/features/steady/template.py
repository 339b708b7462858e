"""The one P wave that a twin repeats."""

from dataclasses import dataclass

import numpy as np

from pwml.beats import Beats
from pwml.features.arrays import Flags, Floats, mean, median, norm
from pwml.features.noise.blocks import Blocks
from pwml.features.noise.stretches import EDGE_S, minus_baseline
from pwml.features.waves.epochs import LEVEL_S, Epoch, joint_marks
from pwml.features.waves.leads import LIMB
from pwml.features.waves.signal import FilteredSignal

SAMPLED_BLOCKS = 8
"""For each lead, spread over its usable beats."""
SAMPLED_BEATS = 128
"""In each of them, at most."""
MOVED_S = 0.006
"""A P wave that its marks put further from its usual place has moved; less may be their jitter."""
UNLIKE = 2.0
"""Waves further from the median one than this many times the usual distance are left out."""
PADDING = 4
"""Samples that interpolation needs on either side."""


@dataclass(frozen=True)
class Template:
    """Times are seconds from the R peak."""

    wave: FilteredSignal
    """Zero at both ends; NaN in a lead that has none."""
    onset_s: float
    offset_s: float
    qrs_onset_s: float


def span_s(onset_s: Floats, offset_s: Floats, qrs_onset_s: float) -> tuple[Floats, Floats]:
    """Return what is replaced: the P wave, its isoelectric levels and a seam, short of the QRS."""
    margin_s = LEVEL_S + EDGE_S
    return onset_s - margin_s, np.fmin(offset_s + margin_s, np.fmin(qrs_onset_s, 0))


def with_limb_leads(flags: Flags, leads: tuple[str, ...]) -> Flags:
    """Spread beats x leads of flags over the limb leads, so that III stays II - I."""
    limb = np.isin(leads, LIMB)
    return np.asarray(flags | limb & flags[:, limb].any(1, keepdims=True))


def displacement_s(epoch: Epoch, usual_middle_s: float) -> Floats:
    """Return beats x 1: how far each P wave has moved from its usual place before the R peak."""
    shift_s = (epoch.joint.onset_s + epoch.joint.offset_s) / 2 - epoch.r_s - usual_middle_s
    return np.where(np.abs(shift_s) <= MOVED_S, 0, shift_s)


def learn(blocks: Blocks) -> Template:
    """Return the mean of the P waves that are near the median one. Being linear, it keeps the
    relations between leads."""
    beats, rate = blocks.beats, blocks.beats.recording.sampling_rate
    onset_s, offset_s, qrs_onset_s = _usual_marks(beats)
    start_s, end_s = span_s(np.array(onset_s), np.array(offset_s), qrs_onset_s)
    first_s, points = float(start_s) - PADDING / rate, round(float(end_s - start_s) * rate) + 1
    ok, parts = beats.ok, []
    numbers = {n for chosen in _distinct(ok) for n in blocks.spread_over(chosen, SAMPLED_BLOCKS)}
    for epoch in map(blocks.epoch, sorted(numbers)):
        rows = np.flatnonzero(ok[epoch.index].any(1))
        rows = rows[:: 1 + (len(rows) - 1) // SAMPLED_BEATS]
        moved_s = displacement_s(epoch, (onset_s + offset_s) / 2)
        cut = epoch.signal.cut((epoch.r_s + moved_s + start_s)[rows], 1 / rate, points)
        # A wave that lies nearer to its QRS than usual would bring some of it along.
        late = (moved_s + end_s > qrs_onset_s + EDGE_S)[rows]
        cut[~epoch.leads.intact(beats.status[epoch.index][rows]) | late] = np.nan
        parts.append(minus_baseline(cut, max(1, round(EDGE_S * rate))))
    waves = np.concatenate(parts)
    distance = norm(waves - median(waves))
    unlike = with_limb_leads(distance > UNLIKE * median(distance), beats.recording.leads)
    unlike &= (np.isfinite(distance) & ~unlike).any(0)
    waves[unlike | np.isnan(distance)] = np.nan
    padded = np.pad(mean(waves), ((0, 0), (PADDING, PADDING)), mode="edge")
    return Template(FilteredSignal(padded, first_s, rate), onset_s, offset_s, qrs_onset_s)


def _distinct(ok: Flags) -> list[Flags]:
    """Return all usable beats, and those of each lead that is usable in under half of them."""
    anywhere = np.asarray(ok.any(axis=1))
    return [anywhere, *(lead for lead in ok.T if 2 * lead.sum() < anywhere.sum())]


def _usual_marks(beats: Beats) -> tuple[float, float, float]:
    usable = np.flatnonzero(beats.ok.any(axis=1))
    joint = joint_marks(beats, sample := usable[:: 1 + len(usable) // 4096])
    r_s = beats.r_s[sample, None]
    onset, offset, qrs = (
        float(median(t - r_s)[0]) for t in (joint.onset_s, joint.offset_s, joint.qrs_onset_s)
    )
    return onset, offset, qrs
