"""Which beats have the main P morphology: the step that Filos's three extractors share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from pwml.beats import Beats
from pwml.features.arrays import Flags, Floats, cv, mean, median, peak_position
from pwml.features.declaration import MIN_BEATS, Column
from pwml.features.memo import shared
from pwml.features.settings import WaveSettings
from pwml.features.tables import LeadWriter
from pwml.features.waves import templates
from pwml.features.waves.alignment import POINTS, joint_bounds, widened
from pwml.features.waves.epochs import LEVEL_S, Epoch, Marks, epochs
from pwml.features.waves.lead_choice import choose_leads
from pwml.features.waves.leads import Leads

SOURCE = "Filos et al."
UNUSED = -1
STATISTICS = {"mean": mean, "cv": cv}


class MorphologySettings(WaveSettings):
    leads: tuple[str, ...] = Field(default=("xyz",), min_length=1)
    epoch_s: float = Field(default=600.0, ge=10, le=3600)
    clusters: int = Field(default=6, ge=2, le=20)
    """The most clusters that k-means starts with."""
    correlation: float = Field(default=0.9, gt=0, lt=1)
    """Templates that correlate this well are one shape, and a beat must match its own as well."""


@dataclass(frozen=True)
class MainBeats:
    """Beats x leads: each wave's label (see `templates`, or `UNUSED`) and its marks."""

    leads: Leads
    labels: NDArray[np.int8]
    marks: Marks

    @cached_property
    def main(self) -> Flags:
        """Where shapes cannot be told apart, all usable beats stand for the main one."""
        return np.isin(self.labels, (templates.MAIN, templates.UNJUDGED))

    @property
    def notes(self) -> list[str]:
        noisy = "where a lead is too noisy to tell P shapes apart, all its usable beats count"
        return [noisy] if (self.labels == templates.UNJUDGED).any() else []


def main_beats(beats: Beats, settings: MorphologySettings) -> MainBeats:
    """Sort a record's P waves by shape, once for all extractors with the same settings."""
    key = ("main beats", *(getattr(settings, name) for name in MorphologySettings.model_fields))
    return shared(beats, key, lambda: _sort(beats, settings))


def _sort(beats: Beats, settings: MorphologySettings) -> MainBeats:
    leads = choose_leads(beats, settings)
    labels = np.full((len(beats), len(leads.names)), UNUSED, np.int8)
    marks = Marks(*np.full((5, *labels.shape), np.nan))
    for epoch in epochs(beats, leads, settings):
        onset_s, offset_s = joint_bounds(epoch)
        wide = widened(epoch, onset_s, offset_s)
        usable = epoch.ok & np.isfinite(wide[..., 0])
        for lead, scatter in enumerate(_scatter_before(epoch, onset_s, offset_s).T):
            used = usable[:, lead]
            if used.sum() >= MIN_BEATS:
                labels[epoch.index][used, lead] = templates.classify(
                    wide[used, lead], scatter[used].T, settings.clusters, settings.correlation
                )
        for name, times_s in vars(epoch.marks).items():
            getattr(marks, name)[epoch.index] = times_s
        derived = np.array(leads.recorded) < 0
        if derived.any():
            marks.peak_s[epoch.index, derived] = _peaks(epoch)[:, derived]
    return MainBeats(leads, labels, marks)


def _scatter_before(epoch: Epoch, onset_s: Floats, offset_s: Floats) -> Floats:
    """Return views x beats x leads of the energy of deviation in an equal window just before P."""
    back_s = offset_s - onset_s + LEVEL_S
    before = epoch.waves(onset_s - back_s, offset_s - back_s, POINTS)
    before[~epoch.ok] = np.nan
    return templates.energies(before - median(before))


def _peaks(epoch: Epoch) -> Floats:
    """Return when each wave peaks, on the side where the lead's median wave is largest."""
    onset_s, offset_s = epoch.marks.onset_s, epoch.marks.offset_s
    waves = epoch.waves(onset_s, offset_s, POINTS)
    typical = median(waves)
    side = np.sign(typical.max(1) + typical.min(1))[:, None]
    return onset_s + peak_position(waves * side) / (POINTS - 1) * (offset_s - onset_s)


def statistic_columns(measure: str, unit: str, meaning: str, label: str) -> tuple[Column, Column]:
    """Declare a measure's mean and coefficient of variation."""
    return (
        Column(f"{measure}_mean_{{lead}}", unit, meaning, label=f"{label} in {{lead}}, mean"),
        Column(
            f"{measure}_cv_{{lead}}",
            "1",
            "its SD over its mean",
            label=f"{label} in {{lead}}, variation",
        ),
    )


def put_statistics(writer: LeadWriter, measure: str, table: Floats, if_nan: str) -> None:
    """Write the mean and coefficient of variation of a beats x leads table."""
    for name, statistic in STATISTICS.items():
        writer.put(f"{measure}_{name}", statistic(table), if_nan)
