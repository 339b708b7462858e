"""The median P wave of each lead, from which the clinical indices and scores are read."""

from collections.abc import Mapping

import numpy as np

from pwml.beats import Beats
from pwml.features.arrays import Floats, count, median, ratio
from pwml.features.declaration import MIN_BEATS, Missing, too_few
from pwml.features.memo import shared
from pwml.features.settings import WaveSettings
from pwml.features.waves.alignment import aligned_jointly
from pwml.features.waves.deflections import AveragedWave
from pwml.features.waves.epochs import epochs
from pwml.features.waves.leads import XYZ, XYZ_MATRICES, XYZ_SOURCES, Leads

POINTS = 121
MEDIAN_ERROR = 1.4826 * 1.2533
"""From a median absolute deviation to the standard error of a median, times sqrt(n)."""
_SETTINGS = [name for name in WaveSettings.model_fields if name not in ("leads", "xyz")]


def median_waves(beats: Beats, leads: Leads, settings: WaveSettings) -> dict[str, AveragedWave]:
    """Return the median wave of each lead that has a usable beat, from all its readable ones."""
    key = ("median waves", leads, *(getattr(settings, name) for name in _SETTINGS))
    return shared(beats, key, lambda: _median_waves(beats, leads, settings))


def _median_waves(beats: Beats, leads: Leads, settings: WaveSettings) -> dict[str, AveragedWave]:
    typical, errors, lengths_ms = [], [], []
    for epoch in epochs(beats, leads, settings):
        onset_s, offset_s = aligned_jointly(epoch)
        waves = epoch.waves(onset_s, offset_s, POINTS)
        waves[~epoch.readable] = np.nan
        known = count(waves[..., 0])
        wave = np.where(known[:, None] >= MIN_BEATS, median(waves), np.nan)
        typical.append(wave)
        errors.append(ratio(MEDIAN_ERROR * median(np.abs(waves - wave)).mean(1), np.sqrt(known)))
        lengths_ms.append(1000 * median(offset_s - onset_s)[0])
    if not typical:
        raise too_few(MIN_BEATS, "beats with a usable P wave in any one epoch")
    step_ms = float(median(np.array(lengths_ms))) / (POINTS - 1)
    error_uv = np.where(leads.usable(beats.status).any(0), median(np.array(errors)), np.nan)
    pooled = zip(leads.names, median(np.array(typical)), error_uv, strict=True)
    return {name: AveragedWave(uv, step_ms, error) for name, uv, error in pooled if error >= 0}


def orthogonal(waves: Mapping[str, AveragedWave], matrix: str) -> Floats | Missing:
    """Return the recorded X, Y and Z as 3 x points, or else derive them with `matrix`."""
    if set(XYZ) <= waves.keys():
        return np.array([waves[lead].uv for lead in XYZ])
    if set(XYZ_SOURCES) <= waves.keys():
        return np.asarray(np.array(XYZ_MATRICES[matrix]) @ [waves[n].uv for n in XYZ_SOURCES])
    return Missing("it needs readable X, Y and Z, or I, II and V1 to V6")
