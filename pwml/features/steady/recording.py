"""The twin's signal: the record's own, patched a block at a time as it is read."""

import numpy as np

from pwml.beats import Beats
from pwml.features.arrays import Floats
from pwml.features.noise.blocks import Blocks
from pwml.features.steady.patches import Patches, patches
from pwml.features.steady.template import learn
from pwml.io import Recording
from pwml.support.cache import key_of

KEPT_VALUES = 4_000_000
"""Patches are kept up to this many numbers, and made again when needed: always the same."""
REACH_S = 1.0
"""No patch starts longer before its R peak."""


class Patcher:
    """Makes a record's patches on demand. `made` is beats x leads, for the blocks read so far."""

    def __init__(self, beats: Beats, seed: int) -> None:
        self.blocks, self.seed = Blocks(beats), seed
        self.template = learn(self.blocks)
        self.made = np.zeros(beats.status.shape, bool)
        self._usable = np.asarray(beats.ok.any(axis=1))
        self._kept: dict[int, list[Patches]] = {}

    def apply(self, samples: Floats, first: int) -> None:
        """Patch samples x leads that start at sample `first` of the record."""
        recording = self.blocks.beats.recording
        span_s = (
            recording.start_s + np.array([first, first + len(samples)]) / recording.sampling_rate
        )
        low, high = np.searchsorted(self.blocks.edges_s[1:-1], span_s + np.array([0, REACH_S]))
        for number in range(low, high + 1):
            for each in self._block(number):
                at = each.first[:, None] - first + np.arange(each.change_mv.shape[1])
                # Short runs are padded with zeros, which may reach into the next beat's run.
                inside = (at >= 0) & (at < len(samples)) & each.change_mv.any(axis=2)
                samples[at[inside]] += each.change_mv[inside]

    def _block(self, number: int) -> list[Patches]:
        if not self._usable[self.blocks.index(number)].any():
            return []
        found = self._kept.pop(number, None)
        if found is None:
            rng = np.random.default_rng([self.seed, number])
            found = patches(self.blocks.epoch(number), self.template, rng)
            for each in found:
                self.made[each.beats] = each.made
            while self._kept and self._size() > KEPT_VALUES:
                del self._kept[next(iter(self._kept))]
        self._kept[number] = found
        return found

    def _size(self) -> int:
        return sum(each.change_mv.size for block in self._kept.values() for each in block)


class TwinRecording(Recording):
    """The original recording with its P waves replaced. It can be read, cropped and drawn."""

    def __init__(self, patcher: Patcher) -> None:
        self._patcher, self._original = patcher, patcher.blocks.beats.recording
        vars(self).update(vars(self._original) | vars(self))
        vars(self).pop("signal", None)

    def read(self, start: int, stop: int) -> Floats:
        """Return samples `start` to `stop` x leads, as far as they exist."""
        start, stop = (min(max(int(sample), 0), self.n_samples) for sample in (start, stop))
        cropped = round((self.start_s - self._original.start_s) * self.sampling_rate)
        samples = self._original.read(cropped + start, cropped + stop)
        if len(samples):
            self._patcher.apply(samples, cropped + start)
        return samples

    def digest(self) -> str:
        """Return a hash that differs from the record's own, and between seeds."""
        return key_of(super().digest(), "twin", self._patcher.seed)
