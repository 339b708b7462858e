"""Noriega's morphological variability: the energy of the P waves' median absolute deviation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
from pydantic import Field

from pwml.beats import Beats
from pwml.features.arrays import Flags, Floats, Indices, median, norm, ratio
from pwml.features.declaration import MIN_BEATS, Column, Needs, Row, too_few
from pwml.features.registry import extractor
from pwml.features.settings import WaveSettings
from pwml.features.waves.alignment import joint_bounds
from pwml.features.waves.epochs import Epoch, epochs, even_edges
from pwml.features.waves.filtering import filter_notes
from pwml.features.waves.fixed_window import FixedWindow, declared_losses
from pwml.features.waves.lead_choice import choose_leads
from pwml.features.waves.spatial import combination_notes

STEP_S = 0.002
"""The paper resamples to 500 Hz."""
MIN_WINDOW_BEATS = 20


class MadSettings(WaveSettings):
    leads: tuple[str, ...] = Field(default=("three",), min_length=1)
    filter_order: int = Field(default=6, ge=1, le=8)
    epoch_s: float = Field(default=120.0, ge=10, le=3600)
    """The length of a window."""
    before_r_ms: float = Field(default=220.0, ge=50, le=600)
    """Where a P wave is taken to start."""
    wave_ms: float = Field(default=140.0, ge=40, le=400)
    """Its length."""
    basis_after_s: float = Field(default=60.0, ge=0)
    """The spatial basis is learned from this time on; in a short record, on its last waves."""
    basis_waves: int = Field(default=60, ge=MIN_BEATS)
    """On this many P waves."""
    min_beats: int = Field(default=MIN_WINDOW_BEATS, ge=MIN_BEATS)
    """A window with fewer usable beats is missing."""


@dataclass(frozen=True)
class WindowEnergies:
    """Sums of squares over a wave's points, in the first spatial component."""

    mad_energy: Floats
    """For each window, not yet divided by the median P energy; NaN with too few beats."""
    beats: Indices
    """For each window, the beats used."""
    p_energies: Floats
    """For each of those beats, its own energy."""
    notes: list[str]


@dataclass(frozen=True)
class _WindowWaves:
    """A window's usable beats, and their waves (first axis)."""

    beats: Indices
    uv: Floats


@dataclass(frozen=True)
class _Basis:
    """The leads that are readable at first, and their weights in the first component."""

    live: Flags
    weights: Floats
    notes: list[str]


def mad_energy(waves: Floats) -> float:
    """Return the energy of the point-wise, unscaled median absolute deviation of beats x points."""
    return float(norm(median(np.abs(waves - median(waves)))) ** 2)


def _waves(epoch: Epoch, live: Flags, start_s: float, settings: MadSettings) -> _WindowWaves:
    """Return a window's waves as beats x live leads x points."""
    points = round(settings.wave_ms / 1000 / STEP_S)
    waves = epoch.window(epoch.r_s + start_s, STEP_S, points, *joint_bounds(epoch))[:, live]
    used = epoch.ok.any(1) & (epoch.readable[:, live] & np.isfinite(waves[..., 0])).all(1)
    return _WindowWaves(epoch.index.start + np.flatnonzero(used), waves[used])


def _basis(
    windows: Iterator[Epoch], from_s: float, start_s: float, settings: MadSettings
) -> _Basis | None:
    first = next((epoch for epoch in windows if epoch.live.any()), None)
    if first is None:
        return None
    training: list[Floats] = []
    late = 0
    for epoch in chain([first], windows):
        waves = _waves(epoch, first.live, start_s, settings)
        is_late = epoch.beats.r_s[waves.beats] >= from_s
        wanted = late + np.cumsum(is_late) <= settings.basis_waves
        training = [*training, *waves.uv[wanted]][-settings.basis_waves :]
        late += is_late.sum()
        if late >= settings.basis_waves:
            break
    if not training:
        return None
    joined = np.concatenate(training, axis=1)
    return _Basis(
        first.live, np.linalg.eigh(joined @ joined.T).eigenvectors[:, -1], combination_notes(first)
    )


def _first_component(
    beats: Beats, edges_s: Floats, settings: MadSettings, notes: list[str]
) -> Iterator[_WindowWaves]:
    """Yield each window's waves in the learned lead; add to `notes`."""
    leads = choose_leads(beats, settings)
    fixed = FixedWindow.of(beats, settings.before_r_ms, settings.wave_ms)
    windows = partial(epochs, beats, leads, settings, edges_s)
    if basis := _basis(windows(), edges_s[0] + settings.basis_after_s, fixed.start_s, settings):
        notes += [*leads.notes, *filter_notes(beats, settings), *fixed.notes, *basis.notes]
        for epoch in windows():
            waves = _waves(epoch, basis.live, fixed.start_s, settings)
            if len(waves.beats):
                yield _WindowWaves(waves.beats, basis.weights @ waves.uv)


def window_energies(beats: Beats, edges_s: Floats, settings: MadSettings) -> WindowEnergies:
    """Measure the windows between rising `edges_s`, in seconds from the record's start."""
    edges_s = np.asarray(edges_s, float)
    energies, counts = np.full(len(edges_s) - 1, np.nan), np.zeros(len(edges_s) - 1, np.intp)
    own = [np.empty(0)]
    notes: list[str] = []
    for waves in _first_component(beats, edges_s, settings, notes):
        window = np.searchsorted(edges_s, beats.r_s[waves.beats[0]], side="right") - 1
        counts[window] = len(waves.beats)
        own.append(norm(waves.uv) ** 2)
        if len(waves.beats) >= settings.min_beats:
            energies[window] = mad_energy(waves.uv)
    return WindowEnergies(energies, counts, np.concatenate(own), notes)


def _per_beat(beats: Beats, settings: MadSettings) -> dict[str, Floats]:
    """Each beat's own energy, and the relative MAD energy of its window."""
    own, of_window = np.full((2, len(beats)), np.nan)
    for waves in _first_component(beats, even_edges(beats, settings.epoch_s), settings, []):
        own[waves.beats] = norm(waves.uv) ** 2
        if len(waves.beats) >= settings.min_beats:
            of_window[waves.beats] = mad_energy(waves.uv)
    typical = median(own)
    return {"p_energy": ratio(own, typical), "mad_energy": ratio(of_window, typical)}


@extractor(
    source="Noriega et al.",
    columns=[
        Column(
            "mad_energy",
            "1",
            "median over windows, relative to the median P energy",
            label="P variability, MAD energy",
        )
    ],
    needs=Needs(beats=MIN_BEATS),
    settings=MadSettings,
    per_beat=_per_beat,
    losses=declared_losses("mad"),
)
def mad(beats: Beats, settings: MadSettings) -> Row:
    """Scatter of the P waves in their strongest direction, in 2-minute windows of 20+ beats."""
    found = window_energies(beats, even_edges(beats, settings.epoch_s), settings)
    row, value = Row(found.notes), ratio(median(found.mad_energy), median(found.p_energies))
    row.put("mad_energy", float(value), too_few(settings.min_beats, "usable beats in any window"))
    used = int(found.beats[np.isfinite(found.mad_energy)].sum())
    fixed = FixedWindow.of(beats, settings.before_r_ms, settings.wave_ms)
    row.losses = fixed.losses("mad", beats, used)
    return row
