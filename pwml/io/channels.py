"""Chooses a file's surface ECG channels, and finds the scale of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pwml.errors import InputError, listed
from pwml.io import leads as names
from pwml.io.stored import Channel
from pwml.io.units import is_counts, millivolts_in

SKIP = "-"  # in `leads`: leave this channel out
_GAIN_RANGE = (1e-12, 1e15)  # counts per mV; 32 bits over 1 mV is 4e9


@dataclass(frozen=True)
class Overrides:
    """What the user supplies, or says in place of the file."""

    sampling_rate: float | None = None
    unit: str | None = None
    gain: float | None = None
    leads: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.unit is not None and not (millivolts_in(self.unit) or is_counts(self.unit)):
            raise InputError(f"`unit` is {self.unit!r}. Use mV, uV, V, nV or counts.")
        for name, value in (("sampling_rate", self.sampling_rate), ("gain", self.gain)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"`{name}` is {value}. Give a number above 0.")


def choose(channels: Sequence[Channel], given: Overrides) -> tuple[dict[int, Channel], list[str]]:
    """Return the ECG channels by position in the file, under the user's names, and notes."""
    kept = _surface_ecg(channels)
    left_out = [c.name for i, c in enumerate(channels) if i not in kept and c.name]
    if given.leads is not None:
        kept, left_out = _named(channels, kept, names.split_names(given.leads)), []
    if not kept:
        raise InputError(
            f"it has no surface ECG among its channels ({listed(c.name for c in channels)}). "
            f"If some are ECG, name every channel in `leads`, with {SKIP} for those to leave out."
        )
    notes = []
    if left_out:
        notes.append(f"Channels not known as surface ECG are left out: {listed(left_out, 12)}.")
    fastest = max(channel.per_frame for channel in kept.values())
    if slower := [c.name for c in kept.values() if c.per_frame < fastest]:
        notes.append(f"Leads stored at a lower rate than the rest are left out: {listed(slower)}.")
    return {i: c for i, c in kept.items() if c.per_frame == fastest}, notes


def _surface_ecg(channels: Sequence[Channel]) -> dict[int, Channel]:
    """A channel of unknown name is ECG only where no channel is named as ECG."""
    sure: set[int] = set()
    numbered: set[int] = set()
    unknown: set[int] = set()
    for index, channel in enumerate(channels):
        if channel.is_ecg is False or names.is_other_signal(channel.name):
            continue
        could_be = millivolts_in(channel.unit) is not None or is_counts(channel.unit)
        is_axis = names.standard_name(channel.name) in ("X", "Y", "Z")  # as on an accelerometer
        if channel.is_ecg or (names.says_ecg(channel.name) and (could_be or not is_axis)):
            sure.add(index)
        elif could_be:
            (numbered if names.is_numbered(channel.name) else unknown).add(index)
    return {
        index: channels[index] for index in sorted(sure | numbered | (set() if sure else unknown))
    }


def _named(
    channels: Sequence[Channel], ecg: dict[int, Channel], given: list[str]
) -> dict[int, Channel]:
    """`given` names all channels in file order, or picks some by name, or names the ECG ones."""
    have = names.canonical_names([channel.name for channel in channels])
    wanted = names.canonical_names(given)
    if len(given) < len(channels) and set(wanted) <= set(have):
        return {i: channel for i, channel in enumerate(channels) if have[i] in wanted}
    if len(given) not in (len(channels), len(ecg)):
        raise InputError(
            f"`leads` has {len(given)} names ({listed(given)}) for {len(channels)} channels "
            f"({listed(have, 15)}). Name every channel in file order, or pick some of these."
        )
    positions = range(len(channels)) if len(given) == len(channels) else list(ecg)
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
        millivolts = millivolts_in(channel.unit if given.unit is None else given.unit)
        if channel.gain is None or millivolts is None:
            return None
        gain = channel.gain / millivolts
    if not _GAIN_RANGE[0] < abs(gain) < _GAIN_RANGE[1]:
        raise InputError(f"its gain of {gain:g} counts per mV is impossible. Give `gain`.")
    return gain
