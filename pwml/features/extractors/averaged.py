"""The signal-averaged P wave: its size and shape in each lead, and the scores read from it."""

from collections.abc import Mapping
from typing import Literal, cast

import numpy as np
from pydantic import Field

from pwml.beats import Beats
from pwml.features.arrays import Floats, ratio
from pwml.features.averaging import scores
from pwml.features.averaging.median_beat import median_waves
from pwml.features.averaging.sines import half_sines, pooled_terms
from pwml.features.declaration import MIN_BEATS, Column, Missing, Needs, Row
from pwml.features.extractors.clinical import clinical
from pwml.features.registry import extractor
from pwml.features.settings import WaveSettings
from pwml.features.step import UNCALIBRATED
from pwml.features.waves.filtering import filter_notes
from pwml.features.waves.lead_choice import choose_leads
from pwml.features.waves.leads import gain_notes

POINTS = 201
SLOPE_POINTS = 40
"""A slope is taken over a fifth of the wave: at a single point it would follow the noise."""


def _each_lead(name: str, unit: str, meaning: str, label: str) -> Column:
    return Column(f"avg_{name}_{{lead}}", unit, meaning, label=f"Averaged P {label} in {{lead}}")


BY_LEAD = (
    _each_lead("amplitude", "µV", "peak to peak", "peak-to-peak size"),
    _each_lead("height", "µV", "of the positive phase; 0 without one", "height"),
    _each_lead("depth", "µV", "of the negative phase, as a positive number", "depth"),
    _each_lead("area", "µV·ms", "of both phases, each counted as positive", "absolute area"),
    _each_lead("early_area", "µV·ms", "net area of the first half", "early area"),
    _each_lead("late_area", "µV·ms", "net area of the second half", "late area"),
    _each_lead("rise", "µV/ms", "steepest rise over a fifth of the wave", "rise"),
    _each_lead("fall", "µV/ms", "steepest such fall, as a positive number", "fall"),
    _each_lead("centre", "ms", "from onset to the centre of the wave's area", "centre"),
)


class AveragedSettings(WaveSettings):
    xyz: Literal["kors", "dower"] = "dower"
    isoelectric: Literal["line"] = "line"
    """The wave is fitted with sines that start and end at zero, which needs the `line`."""
    terms: int = Field(default=6, ge=2, le=16)
    """Half sines that the wave is fitted with. The sixth has 25 Hz in a wave of 120 ms. More
    follow a narrow peak better, and noise too."""


def size_and_shape(terms: Floats, duration_ms: float) -> Mapping[str, Floats]:
    """Return each lead's values of `BY_LEAD`, from leads x terms."""
    waves = terms @ half_sines(POINTS, terms.shape[1]).T
    time_ms, step_ms = np.linspace(0, duration_ms, POINTS, retstep=True)
    slopes = (waves[:, SLOPE_POINTS:] - waves[:, :-SLOPE_POINTS]) / (SLOPE_POINTS * step_ms)
    middle = POINTS // 2
    area = np.trapezoid(np.abs(waves), dx=step_ms)
    return {
        "amplitude": np.ptp(waves, axis=1),
        "height": waves.max(1).round(9),
        "depth": np.abs(waves.min(1)).round(9),
        "area": area,
        "early_area": np.trapezoid(waves[:, : middle + 1], dx=step_ms),
        "late_area": np.trapezoid(waves[:, middle:], dx=step_ms),
        "rise": slopes.max(1),
        "fall": -slopes.min(1),
        "centre": ratio(np.trapezoid(np.abs(waves) * time_ms, dx=step_ms), area),
    }


@extractor(
    source="Alexander et al., Annals of Noninvasive Electrocardiology 2019; Eranti et al., "
    "Europace 2020; Chen et al., Circulation: Arrhythmia and Electrophysiology 2022",
    columns=(*BY_LEAD, *scores.COLUMNS),
    needs=Needs(beats=MIN_BEATS),
    settings=AveragedSettings,
)
def averaged(beats: Beats, settings: AveragedSettings) -> Row:
    """Size and shape of the signal-averaged P wave in each lead, and its published scores."""
    leads, row = choose_leads(beats, settings), Row(filter_notes(beats, settings))
    terms, duration_ms = pooled_terms(beats, leads, settings, settings.terms)
    terms = np.where(leads.usable(beats.status).any(0, keepdims=True).T, terms, np.nan)
    for measure, values in size_and_shape(terms, duration_ms).items():
        for lead, (name, value) in enumerate(zip(leads.names, values.tolist(), strict=True)):
            known = np.isfinite(terms[lead, 0])
            reason = "the wave is flat" if known else leads.why_too_few(beats, lead)
            row.put(f"avg_{measure}_{name}", value, reason)
    row.update(_scores(beats, settings))
    if not isinstance(row[scores.TYPES[0]], Missing):
        row.notes += gain_notes(beats)
    return row


def _scores(beats: Beats, settings: AveragedSettings) -> Mapping[str, float | Missing]:
    """Read the scores from `clinical`'s own wave and indices, so that the two always agree."""
    try:
        indices = clinical(beats, settings)
    except Missing as reason:
        return {column.name: reason for column in scores.COLUMNS}
    waves = median_waves(beats, choose_leads(beats, settings), settings)
    duration_ms = cast(float, indices["p_duration"])
    voltage_uv = indices["p_voltage_I"] if beats.recording.calibrated else Missing(UNCALIBRATED)
    return {
        "mvp_score": scores.mvp_score(duration_ms, voltage_uv, indices["p_iab_advanced"]),
        "consensus_area_II": scores.consensus_area(waves, duration_ms),
        **scores.orthogonal_types(waves, settings.xyz),
    }
