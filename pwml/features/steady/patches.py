"""What must be added to a record to replace each P wave by the template and that beat's noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pwml.features.arrays import Flags, Floats, Indices, count, median, norm
from pwml.features.noise.stretches import (
    AFTER_R_S,
    EDGE_S,
    MIN_STRETCHES,
    find_stretches,
    in_groups,
    longest_s,
    minus_baseline,
    room_s,
    whole_samples,
)
from pwml.features.steady.seams import Spans, noise_in_steps
from pwml.features.steady.template import Template, span_s, with_limb_leads
from pwml.features.waves.epochs import Epoch

SHORTEST_STRETCH_S = 0.08
"""A stretch shorter than the P wave is mirrored to cover it; below this it lacks slow waves."""
BURST = 1.25
"""Noise this many times the largest around a usable P wave would have had its beat rejected."""


@dataclass(frozen=True)
class Patches:
    """Changes to the samples around some beats' P waves."""

    beats: Indices
    first: Indices
    """For each beat, the sample of the recording at which its patch starts."""
    change_mv: NDArray[np.float32]
    """Beats x samples x leads; 0 where a lead is left as it is."""
    made: Flags
    """Beats x leads: where the P wave is replaced."""


@dataclass(frozen=True)
class _RestingNoise:
    """The noise that each beat's P wave is given."""

    noise: Floats
    """Beats x leads x samples, level at both ends."""
    ends: Floats
    """Beats x leads x 2: the original end levels; NaN where the noise is another beat's."""


def patches(epoch: Epoch, template: Template, rng: np.random.Generator) -> list[Patches]:
    """Return the patches of an epoch's usable beats."""
    usable = np.flatnonzero(np.isfinite(epoch.joint.onset_s[:, 0]))
    found = (_patch(epoch, rows, template, rng) for rows in in_groups(usable) if len(rows))
    return [each for each in found if each is not None]


def _patch(
    epoch: Epoch, rows: Indices, template: Template, rng: np.random.Generator
) -> Patches | None:
    beats, signal, index = epoch.beats, epoch.signal, epoch.index.start + rows
    r_s, rate = beats.r_s[index], signal.rate
    own_onset_s, own_offset_s = epoch.joint.onset_s[rows, 0], epoch.joint.offset_s[rows, 0]
    start_s, end_s = span_s(
        np.fmin(own_onset_s - r_s, template.onset_s),
        np.fmax(own_offset_s - r_s, template.offset_s),
        template.qrs_onset_s,
    )
    start_s = np.fmax(start_s, 2 * AFTER_R_S - beats.rr_s[index])
    first, stop = (np.rint((r_s + t - signal.start_s) * rate).astype(int) for t in (start_s, end_s))
    first = np.maximum(first, 3)  # `cut` needs neighbours
    edge = max(1, round(EDGE_S * rate))
    spans = Spans(np.maximum(stop - first, 2 * edge + 1), edge)
    first_s, longest = signal.start_s + first[:, None] / rate, int(spans.lengths.max())

    steady = np.nan_to_num(template.wave.cut(first_s - r_s[:, None], 1 / rate, longest))
    steady[:, np.isnan(template.wave.samples[:, 0])] = np.nan
    own = spans.inside(signal.cut(first_s, 1 / rate, longest) - steady)
    own[~epoch.leads.intact(beats.status[index])] = np.nan
    ends = spans.ends(own)
    own -= spans.line(ends)
    own_rms = np.where(epoch.ok[rows], norm(own) / np.sqrt(spans.lengths)[:, None], np.nan)
    found = _noise(epoch, index, own_onset_s, template, np.fmax.reduce(own_rms), rng)
    if found is None:
        return None
    noise = found.noise
    # The stretch is centred on the template, and mirrored where the span is longer.
    middle = ((template.onset_s + template.offset_s) / 2 + r_s - first_s[:, 0]) * rate
    at = np.arange(longest) - np.rint(middle - noise.shape[2] / 2).astype(int)[:, None]
    at = np.abs((at + noise.shape[2] - 1) % (2 * noise.shape[2] - 2) - noise.shape[2] + 1)
    borrowed = spans.minus_baseline(np.take_along_axis(noise, at[:, None], axis=2))
    borrowed -= spans.line(noise_in_steps(ends - found.ends, noise, edge, epoch.leads.names))
    # Sine and cosine keep the power of two unrelated noises constant across a seam.
    change = (np.cos(spans.fade()) - 1) * own + np.sin(spans.fade()) * borrowed
    made = np.isfinite(change).all(2)
    change_mv = np.where(made[..., None], change / 1000, 0).swapaxes(1, 2).astype(np.float32)
    offset = round((signal.start_s - beats.recording.start_s) * rate)
    return Patches(index, first + offset, change_mv, made)


def _noise(
    epoch: Epoch,
    index: Indices,
    p_onset_s: Floats,
    template: Template,
    largest_rms: Floats,
    rng: np.random.Generator,
) -> _RestingNoise | None:
    """Return each beat's noise, given the largest that each lead's P waves show."""
    signal, rooms_s = epoch.signal, room_s(epoch.beats, index, p_onset_s)
    wanted_s = template.offset_s - template.onset_s + 3 * EDGE_S
    length_s = max(min(wanted_s, longest_s(rooms_s)), SHORTEST_STRETCH_S)
    stretches = find_stretches(signal, epoch.beats, index, rooms_s, length_s)
    if stretches is None:
        return None
    points = round(length_s * signal.rate)
    windows = whole_samples(signal, stretches.start_s, points)
    edge = max(1, round(EDGE_S * signal.rate))
    ends = np.stack([windows[..., :edge].mean(2), windows[..., -edge:].mean(2)], axis=2)
    windows = minus_baseline(windows, edge)
    rms = norm(windows - median(windows)) / np.sqrt(points)
    burst = rms > BURST * np.fmax(largest_rms, 2 * median(rms))
    burst = with_limb_leads(burst, epoch.leads.names)
    windows[burst & (count(np.where(burst, np.nan, rms)) >= MIN_STRETCHES)] = np.nan
    ends[np.isnan(windows[..., 0])] = np.nan
    return _RestingNoise(_fill_missing_stretches(stretches.noise(windows), rng), ends)


def _fill_missing_stretches(noise: Floats, rng: np.random.Generator) -> Floats:
    """Give a beat without a stretch that of another, backwards; not a neighbour's if possible."""
    known, beats = np.isfinite(noise[..., 0]), np.arange(len(noise))
    merit = rng.random((len(noise), len(noise))) + (np.abs(beats[:, None] - beats) > 1)
    donor = np.where(known, merit[..., None], -1).argmax(1)
    donated = noise[donor, np.arange(noise.shape[1]), ::-1]
    return np.where(known[..., None], noise, donated)
