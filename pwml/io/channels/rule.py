"""Which channels are surface ECG: those that the file says are, and those that behave so."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pwml.io import leads as names
from pwml.io.channels.behaviour import (
    SHORTEST_S,
    Strip,
    feels_gravity,
    is_dead,
    is_pin,
    is_ramp,
    is_stepped,
)
from pwml.io.plausibility import window_spans
from pwml.io.stored import HUGE, Channel, Floats, Stored
from pwml.io.units import could_be_voltage, millivolts_in

_STANDARD_SETS = (8, 12)  # so many channels of one family are one ECG, bad leads and all
_GLANCE = 400  # samples that are enough to clear a named lead of being a counter or a pin
_NOISE_RECORD = re.compile(r"noise\d")  # PhysioNet's nstdb, which is read to be added to ECGs


def possible_leads(channels: Sequence[Channel]) -> list[int]:
    """Return the channels that neither the format, their name nor their unit rules out."""
    return [
        index
        for index, channel in enumerate(channels)
        if channel.is_ecg is not False
        and not names.is_other_signal(channel.name)
        and (channel.is_ecg or names.says_ecg(channel.name) or could_be_voltage(channel.unit))
    ]


class Rule:
    """Judges a file's channels from a bounded sample of them."""

    def __init__(self, stored: Stored, frame_rate: float) -> None:
        self._stored, self._frame_rate = stored, frame_rate
        self._channels = stored.channels
        self._spans = window_spans(stored.n_frames, frame_rate)
        self._possible = possible_leads(self._channels)

    def leads(self) -> list[int]:
        """Return the positions of the leads."""
        declared = names.declared_leads([channel.name for channel in self._channels])
        said = [i for i in self._possible if self._channels[i].is_ecg or declared[i]]
        suspect = self._machine_made([i for i in said if not self._channels[i].is_ecg])
        open_ = [i for i in self._possible if i not in said]
        if said:  # a far ECG shows on the scalp and on a catheter too
            open_ = [i for i in open_ if not names.is_electrode(self._channels[i].name)]
        axes = [i for i in open_ if names.is_axis(self._channels[i].name)]
        unitless = [i for i in axes if not millivolts_in(self._channels[i].unit or "")]
        if unitless and feels_gravity([self._middle[i] for i in unitless]):
            open_ = [i for i in open_ if i not in unitless]
        if not (open_ or suspect):
            return said
        if all(_NOISE_RECORD.fullmatch(channel.name) for channel in self._channels):
            return open_
        trusted = [i for i in said if i not in suspect]
        beating = self._beating(trusted, open_)
        if not (trusted or beating):
            return said  # a test signal, under a lead's name
        return sorted({*trusted, *beating, *self._kin(beating, open_, bool(suspect))})

    def _windows(
        self, columns: Sequence[int], span: tuple[int, int]
    ) -> Iterator[tuple[int, Floats]]:
        for per_frame in {self._channels[i].per_frame for i in columns}:
            alike = [i for i in columns if self._channels[i].per_frame == per_frame]
            values = self._stored.read(alike, *span)
            values[~(np.abs(values) < HUGE)] = np.nan
            yield from zip(alike, np.ascontiguousarray(values.T), strict=True)

    @cached_property
    def _middle(self) -> dict[int, Floats]:
        return dict(self._windows(self._possible, self._spans[len(self._spans) // 2]))

    def _machine_made(self, columns: Sequence[int]) -> list[int]:
        """Return the ramps, counters and pins."""
        start, stop = self._spans[len(self._spans) // 2]
        glance = self._windows(columns, (start, min(stop, start + _GLANCE)))
        odd = [i for i, values in glance if _is_one_sided(values)]
        return [i for i in odd if is_ramp(self._middle[i]) or is_pin(self._middle[i])]

    def _beating(self, trusted: list[int], open_: list[int]) -> set[int]:
        """Return the channels that show beats in a third of the windows, or in two."""
        needed = min(-(-len(self._spans) // 3), 2)
        votes: Counter[int] = Counter()
        for span in self._spans:
            undecided = [i for i in open_ if votes[i] < needed]
            if not undecided:
                break
            known = [*trusted, *(i for i in open_ if i not in undecided)]
            votes.update(self._beating_in(span, known, undecided, bool(trusted)))
        return {i for i in open_ if votes[i] >= needed}

    def _beating_in(
        self, span: tuple[int, int], known: list[int], open_: list[int], has_named: bool
    ) -> list[int]:
        is_short = (span[1] - span[0]) / self._frame_rate < SHORTEST_S
        windows = self._windows(open_, span)
        signals = {i: x for i, x in windows if not (is_ramp(x) or is_stepped(x))}
        if is_short:  # nothing to go by but the names
            return [i for i in signals if not known or names.is_numbered(self._channels[i].name)]
        strips = {i: self._strip(i, values) for i, values in signals.items()}
        own = {i: beats for i, s in strips.items() if (beats := s.own_beats()) is not None}
        heart = self._first_beats(known, span)
        has_named = has_named and heart is not None
        if heart is None and own:
            heart = next(iter(own.values()))
        if heart is None:
            return []
        following = [i for i, strip in strips.items() if strip.follows(heart)]
        # Beside a named lead, beats at other times are footsteps. Else they may be another's.
        return following if has_named else list({*own, *following})

    def _first_beats(self, columns: list[int], span: tuple[int, int]) -> NDArray[np.intp] | None:
        found = (self._strip(i, values).own_beats() for i, values in self._windows(columns, span))
        return next((beats for beats in found if beats is not None), None)

    def _strip(self, index: int, values: Floats) -> Strip:
        return Strip(values, self._frame_rate * self._channels[index].per_frame)

    def _kin(self, beating: set[int], open_: list[int], has_machine: bool) -> list[int]:
        """Return the dead or drowned leads of a set such as `ch1`, `ch2`, `ch3`."""
        families: dict[str, list[int]] = {}
        for index in open_:
            families.setdefault(names.family(self._channels[index].name), []).append(index)
        kin = []
        for members in families.values():
            rest = [i for i in members if i not in beating]
            if not rest or len(rest) == len(members):
                continue
            windows = [self._middle[i] for i in rest]
            is_ecg_set = len(members) in _STANDARD_SETS and 3 * len(rest) <= len(members)
            if (is_ecg_set and not any(is_ramp(x) or is_pin(x) for x in windows)) or (
                not has_machine
                and 2 * len(rest) <= len(members) + 1
                and all(is_dead(x) and not (x == 1).all() for x in windows)
            ):
                kin += rest
        return kin


def _is_one_sided(values: Floats) -> bool:
    """A cheap first look: it rises twice as often as it falls, or the reverse, or is 0 or 1."""
    rises = np.count_nonzero(values[1:] > values[:-1])
    falls = np.count_nonzero(values[1:] < values[:-1])
    return bool(max(rises, falls) > 2 * min(rises, falls) or rises + falls < len(values) / 10)
