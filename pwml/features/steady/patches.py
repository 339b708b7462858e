"""What must be added to a record to replace each P wave by the template and that beat's noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pwml.features.arrays import Flags, Floats, Indices, count, median, norm
from pwml.features.steady.template import Template, span_s, with_limb_leads
from pwml.features.waves.epochs import Epoch
from pwml.features.waves.noise import (
    AFTER_R_S,
    EDGE_S,
    MIN_STRETCHES,
    find_stretches,
    in_groups,
    longest_s,
    off_chord,
    room_s,
    whole_samples,
)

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
class _Spans:
    """Runs of samples, one a beat, of unequal lengths. Weights are beats x 1 x the longest."""

    lengths: Indices
    edge: int

    @property
    def _from_start(self) -> Indices:
        return np.arange(self.lengths.max())[None, None]

    @property
    def _to_end(self) -> Indices:
        return self.lengths[:, None, None] - 1 - self._from_start

    def inside(self, values: Floats) -> Floats:
        """Return the values, with 0 past each run's end."""
        return np.where(self._to_end >= 0, values, 0)

    def off_chord(self, values: Floats) -> Floats:
        """Subtract the line through the means at both seams."""
        values = self.inside(values)
        first, last = (
            (values * (distance < self.edge)).sum(2, keepdims=True) / self.edge
            for distance in (self._from_start, self._to_end)
        )
        along = (self._from_start - (self.edge - 1) / 2) / (self.lengths - self.edge)[:, None, None]
        return self.inside(values - first - (last - first) * along)

    def fade(self) -> Floats:
        """Return an angle that turns from 0 to a right one across each seam."""
        depth = (np.minimum(self._from_start, self._to_end) + 0.5) / self.edge
        return np.asarray(np.pi / 2 * np.clip(depth, 0, 1))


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
    spans = _Spans(np.maximum(stop - first, 2 * edge + 1), edge)
    first_s, longest = signal.start_s + first[:, None] / rate, int(spans.lengths.max())

    steady = np.nan_to_num(template.wave.cut(first_s - r_s[:, None], 1 / rate, longest))
    steady[:, np.isnan(template.wave.samples[:, 0])] = np.nan
    own = spans.off_chord(signal.cut(first_s, 1 / rate, longest) - steady)
    own[~epoch.leads.intact(beats.status[index])] = np.nan
    own_rms = np.where(epoch.ok[rows], norm(own) / np.sqrt(spans.lengths)[:, None], np.nan)
    noise = _noise(epoch, index, own_onset_s, template, np.fmax.reduce(own_rms), rng)
    if noise is None:
        return None
    # The stretch is centred on the template, and mirrored where the span is longer.
    middle = ((template.onset_s + template.offset_s) / 2 + r_s - first_s[:, 0]) * rate
    at = np.arange(longest) - np.rint(middle - noise.shape[2] / 2).astype(int)[:, None]
    at = np.abs((at + noise.shape[2] - 1) % (2 * noise.shape[2] - 2) - noise.shape[2] + 1)
    borrowed = spans.off_chord(np.take_along_axis(noise, at[:, None], axis=2))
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
) -> Floats | None:
    """Return beats x leads x samples of noise, given the largest that each lead's P waves show."""
    signal, rooms_s = epoch.signal, room_s(epoch.beats, index, p_onset_s)
    wanted_s = template.offset_s - template.onset_s + 3 * EDGE_S
    length_s = max(min(wanted_s, longest_s(rooms_s)), SHORTEST_STRETCH_S)
    stretches = find_stretches(signal, epoch.beats, index, rooms_s, length_s)
    if stretches is None:
        return None
    points = round(length_s * signal.rate)
    windows = whole_samples(signal, stretches.start_s, points)
    windows = off_chord(windows, max(1, round(EDGE_S * signal.rate)))
    rms = norm(windows - median(windows)) / np.sqrt(points)
    burst = rms > BURST * np.fmax(largest_rms, 2 * median(rms))
    burst = with_limb_leads(burst, epoch.leads.names)
    windows[burst & (count(np.where(burst, np.nan, rms)) >= MIN_STRETCHES)] = np.nan
    return _lend(stretches.noise(windows), rng)


def _lend(noise: Floats, rng: np.random.Generator) -> Floats:
    """Give a beat without a stretch that of another, backwards; not a neighbour's if possible."""
    known, beats = np.isfinite(noise[..., 0]), np.arange(len(noise))
    merit = rng.random((len(noise), len(noise))) + (np.abs(beats[:, None] - beats) > 1)
    lender = np.where(known, merit[..., None], -1).argmax(1)
    lent = noise[lender, np.arange(noise.shape[1]), ::-1]
    return np.where(known[..., None], noise, lent)
