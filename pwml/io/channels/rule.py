"""Detects the surface ECG channels of a file, by their names and by their waveforms."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from pwml.io import leads as names
from pwml.io.channels.behaviour import (
    SHORTEST_S,
    ChannelWindow,
    is_dead,
    is_pin,
    is_ramp,
    is_stepped,
    measures_gravity,
)
from pwml.io.plausibility import window_spans
from pwml.io.stored import HUGE, Channel, Floats, Stored
from pwml.io.units import could_be_voltage, millivolts_in

_STANDARD_SETS = (8, 12)  # so many channels of one family are one ECG, bad leads and all
_SCREENED_SAMPLES = 400  # samples that are enough to clear a named lead of being a counter or a pin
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


class LeadDetector:
    """Classifies a file's channels from a bounded sample of them."""

    def __init__(self, stored: Stored, frame_rate: float) -> None:
        self._stored, self._frame_rate = stored, frame_rate
        self._channels = stored.channels
        self._spans = window_spans(stored.n_frames, frame_rate)
        self._possible = possible_leads(self._channels)

    def leads(self) -> list[int]:
        """Return the positions of the leads."""
        declared = names.declared_leads([channel.name for channel in self._channels])
        named = [i for i in self._possible if self._channels[i].is_ecg or declared[i]]
        suspect = self._ramps_and_pins([i for i in named if not self._channels[i].is_ecg])
        undeclared = [i for i in self._possible if i not in named]
        if named:  # a far ECG shows on the scalp and on a catheter too
            undeclared = [i for i in undeclared if not names.is_electrode(self._channels[i].name)]
        axes = [i for i in undeclared if names.is_axis(self._channels[i].name)]
        unitless = [i for i in axes if not millivolts_in(self._channels[i].unit or "")]
        if unitless and measures_gravity([self._middle[i] for i in unitless]):
            undeclared = [i for i in undeclared if i not in unitless]
        if not (undeclared or suspect):
            return named
        if all(_NOISE_RECORD.fullmatch(channel.name) for channel in self._channels):
            return undeclared
        trusted = [i for i in named if i not in suspect]
        beating = self._beating(trusted, undeclared)
        if not (trusted or beating):
            return named  # a test signal, under a lead's name
        return sorted({*trusted, *beating, *self._dead_leads(beating, undeclared, bool(suspect))})

    def _blocks(
        self, columns: Sequence[int], span: tuple[int, int]
    ) -> Iterator[tuple[list[int], Floats]]:
        """Yield the columns of each rate, and their channels x samples."""
        for per_frame in {self._channels[i].per_frame for i in columns}:
            alike = [i for i in columns if self._channels[i].per_frame == per_frame]
            values = self._stored.read(alike, *span)
            values[~(np.abs(values) < HUGE)] = np.nan
            yield alike, np.ascontiguousarray(values.T)

    def _windows(
        self, columns: Sequence[int], span: tuple[int, int]
    ) -> Iterator[tuple[int, Floats]]:
        for alike, block in self._blocks(columns, span):
            yield from zip(alike, block, strict=True)

    @cached_property
    def _middle(self) -> dict[int, Floats]:
        return dict(self._windows(self._possible, self._spans[len(self._spans) // 2]))

    def _ramps_and_pins(self, columns: Sequence[int]) -> list[int]:
        """Return those of `columns` that are clocks, counters or digital inputs."""
        start, stop = self._spans[len(self._spans) // 2]
        screened = self._blocks(columns, (start, min(stop, start + _SCREENED_SAMPLES)))
        odd = [i for alike, block in screened for i in compress(alike, _one_sided(block))]
        return [i for i in odd if is_ramp(self._middle[i]) or is_pin(self._middle[i])]

    def _beating(self, trusted: list[int], undeclared: list[int]) -> set[int]:
        """Return the channels that show beats in two windows, or in one of at most three."""
        needed = min(-(-len(self._spans) // 3), 2)
        votes: Counter[int] = Counter()
        for span in self._spans:
            undecided = [i for i in undeclared if votes[i] < needed]
            if not undecided:
                break
            known = [*trusted, *(i for i in undeclared if i not in undecided)]
            votes.update(self._beating_in(span, known, undecided, bool(trusted)))
        return {i for i in undeclared if votes[i] >= needed}

    def _beating_in(
        self, span: tuple[int, int], known: list[int], undeclared: list[int], has_named: bool
    ) -> list[int]:
        is_short = (span[1] - span[0]) / self._frame_rate < SHORTEST_S
        windows = self._windows(undeclared, span)
        signals = {i: x for i, x in windows if not (is_ramp(x) or is_stepped(x))}
        if is_short:  # nothing to go by but the names
            return [i for i in signals if not known or names.is_numbered(self._channels[i].name)]
        candidates = {i: self._window(i, values) for i, values in signals.items()}
        own = {i: beats for i, s in candidates.items() if (beats := s.own_beats()) is not None}
        heart = self._first_beats(known, span)
        has_named = has_named and heart is not None
        if heart is None and own:
            heart = next(iter(own.values()))
        if heart is None:
            return []
        following = [i for i, candidate in candidates.items() if candidate.follows(heart)]
        # Beats out of step with a named lead are artefacts; with no such lead, they may be ECG.
        return following if has_named else list({*own, *following})

    def _first_beats(self, columns: list[int], span: tuple[int, int]) -> NDArray[np.intp] | None:
        found = (self._window(i, values).own_beats() for i, values in self._windows(columns, span))
        return next((beats for beats in found if beats is not None), None)

    def _window(self, index: int, values: Floats) -> ChannelWindow:
        return ChannelWindow(values, self._frame_rate * self._channels[index].per_frame)

    def _dead_leads(self, beating: set[int], undeclared: list[int], has_counter: bool) -> list[int]:
        """Return the flat or noisy leads of a set such as `ch1`, `ch2`, `ch3`."""
        families: dict[str, list[int]] = {}
        for index in undeclared:
            families.setdefault(names.family(self._channels[index].name), []).append(index)
        dead = []
        for members in families.values():
            rest = [i for i in members if i not in beating]
            if not rest or len(rest) == len(members):
                continue
            windows = [self._middle[i] for i in rest]
            is_ecg_set = len(members) in _STANDARD_SETS and 3 * len(rest) <= len(members)
            if (is_ecg_set and not any(is_ramp(x) or is_pin(x) for x in windows)) or (
                not has_counter
                and 2 * len(rest) <= len(members) + 1
                and all(is_dead(x) and not (x == 1).all() for x in windows)
            ):
                dead += rest
        return dead


def _one_sided(rows: Floats) -> NDArray[np.bool_]:
    """Screen for a ramp or pin: it moves one way twice as often as the other, or rarely moves."""
    rises, falls = (rows[:, 1:] > rows[:, :-1]).sum(1), (rows[:, 1:] < rows[:, :-1]).sum(1)
    moves = rises + falls
    return np.asarray((3 * np.maximum(rises, falls) > 2 * moves) | (moves < rows.shape[1] / 10))
