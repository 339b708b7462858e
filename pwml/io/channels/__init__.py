"""Chooses a file's surface ECG channels, and finds the scale of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pwml.errors import InputError, Notice, listed
from pwml.io import leads as names
from pwml.io.channels.rule import LeadDetector, possible_leads
from pwml.io.plausibility import window_spans
from pwml.io.stored import HUGE, VALUES_WRONG, Channel, Stored
from pwml.io.units import is_counts, millivolts_in

SKIP = "-"  # in `leads`: leave this channel out
_GAIN_RANGE = (1e-12, 1e15)  # counts per mV; 32 bits over 1 mV is 4e9
_WHOLE_MV_RANGE = 10  # whole numbers that span more than this are counts, not mV


class ChosenLeads(NamedTuple):
    """The ECG leads by their position in the file, and notices about the selection."""

    leads: dict[int, Channel]
    notes: list[str]


@dataclass(frozen=True)
class Overrides:
    """Settings from the user that supply or replace those in the file."""

    sampling_rate: float | None = None
    unit: str | None = None
    gain: float | None = None
    leads: str | Sequence[str] | None = None
    array: str | None = None  # in a file of arrays, the name of one
    array_row: int | str | None = None  # of its recordings, a position from 0, or `exam_id=123`

    def __post_init__(self) -> None:
        if self.unit is not None and not (millivolts_in(self.unit) or is_counts(self.unit)):
            raise InputError(f"`unit` is {self.unit!r}. Use mV, uV, V, nV or counts.")
        for name, value in (("sampling_rate", self.sampling_rate), ("gain", self.gain)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"`{name}` is {value}. Give a number above 0.")


def choose(stored: Stored, given: Overrides, frame_rate: float) -> ChosenLeads:
    """Return the ECG leads, with the user's names and with a unit where the file states none."""
    channels, notes = stored.channels, []
    if given.leads is not None:
        kept = _named(stored, frame_rate, names.split_names(given.leads))
    else:
        kept = {index: channels[index] for index in LeadDetector(stored, frame_rate).leads()}
        if left_out := [_label(c, i) for i, c in enumerate(channels) if _is_missed(c, i, kept)]:
            notes.append(f"Channels not known as surface ECG are left out: {listed(left_out, 20)}.")
    if not kept:
        raise no_ecg(channels)
    fastest = max(channel.per_frame for channel in kept.values())
    if slower := [c.name for c in kept.values() if c.per_frame < fastest]:
        notes.append(f"Leads stored at a lower rate than the rest are left out: {listed(slower)}.")
    kept = {i: c for i, c in kept.items() if c.per_frame == fastest}
    if stored.asks and given.leads is None and not any(c.name for c in kept.values()):
        notes.append("The file does not name its leads. Give `leads`: their names in file order.")
    unstated = [index for index, channel in kept.items() if channel.unit is None]
    if unstated and given.unit is None and given.gain is None:
        unit = _unstated_unit(stored, unstated, frame_rate)
        kept |= {index: replace(kept[index], unit=unit) for index in unstated}
        if stored.asks and unit == "mV":
            assumed = "The file states no unit, so mV is assumed. Give `unit`."
            notes.append(Notice(assumed, VALUES_WRONG))
    return ChosenLeads(kept, notes)


def no_ecg(channels: Sequence[Channel]) -> InputError:
    """Return the error for a file with no lead."""
    shown = listed(_label(channel, index) for index, channel in enumerate(channels))
    return InputError(
        f"it has no surface ECG among its channels ({shown}): none is named as a lead or shows "
        f"heartbeats. If some are ECG, name every channel in `leads`, with {SKIP} for those to "
        "leave out."
    )


def _label(channel: Channel, index: int) -> str:
    return channel.name or f"channel {index + 1}"


def _is_missed(channel: Channel, index: int, kept: dict[int, Channel]) -> bool:
    """Return whether a channel was left out, unless it is an empty column with no name."""
    return index not in kept and (bool(channel.name) or channel.is_ecg is not False)


def _unstated_unit(stored: Stored, columns: list[int], frame_rate: float) -> str:
    spread = 0.0
    for span in window_spans(stored.n_frames, frame_rate):
        values = stored.read(columns, *span)
        values[~(np.abs(values) < HUGE)] = np.nan
        if (np.abs(values - np.rint(values)) > 0).any():
            return "mV"
        spread = np.fmax.reduce(np.fmax.reduce(values) - np.fmin.reduce(values), initial=spread)
    return "counts" if spread > _WHOLE_MV_RANGE else "mV"


def _named(stored: Stored, frame_rate: float, given: list[str]) -> dict[int, Channel]:
    """Apply `leads`, which may pick channels by name, or name all or the ECG ones in order."""
    channels = stored.channels
    have = names.canonical_names([channel.name for channel in channels])
    wanted = names.canonical_names(given)
    if len(given) < len(channels) and set(wanted) <= set(have):
        return {i: channel for i, channel in enumerate(channels) if have[i] in wanted}
    positions = list(range(len(channels)))
    if len(given) != len(positions):
        positions = possible_leads(channels)
    if len(given) != len(positions):
        positions = LeadDetector(stored, frame_rate).leads()
    if len(given) != len(positions):
        raise InputError(
            f"`leads` has {len(given)} names ({listed(given)}) for {len(channels)} channels "
            f"({listed(have, 15)}). Name every channel in file order, or pick some of these."
        )
    return {
        index: replace(channels[index], name=name)
        for index, name in zip(positions, given, strict=True)
        if name != SKIP and not names.is_other_signal(name)
    }


def counts_per_mv(channel: Channel, given: Overrides) -> float | None:
    """Return the stored units in a mV, or None where neither the file nor the user says."""
    if given.gain is not None:
        gain = math.copysign(given.gain, channel.gain or 1)  # a negative gain inverts the lead
    else:
        millivolts = millivolts_in((channel.unit or "") if given.unit is None else given.unit)
        if channel.gain is None or millivolts is None:
            return None
        gain = channel.gain / millivolts
    if not _GAIN_RANGE[0] < abs(gain) < _GAIN_RANGE[1]:
        raise InputError(f"its gain of {gain:g} counts per mV is impossible. Give `gain`.")
    return gain
