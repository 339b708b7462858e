"""A record's unfiltered signal, a part at a time and in any order."""

import numpy as np

from pwml.beats import Beats
from pwml.features.arrays import Flags, Floats
from pwml.features.settings import WaveSettings
from pwml.features.waves.epochs import Epoch, even_edges
from pwml.features.waves.filtering import filtered
from pwml.features.waves.leads import named

BLOCK_S = 120.0

_WITHOUT_HUM = WaveSettings(highpass_hz=None, lowpass_hz=None)


class Blocks:
    """A record in parts of about `BLOCK_S`, unfiltered but for the mains hum.

    Hum is removed so that it is not copied along with a stretch of noise, out of phase.
    """

    def __init__(self, beats: Beats) -> None:
        self.beats, self.edges_s = beats, even_edges(beats, BLOCK_S)
        self.bounds = np.r_[0, np.searchsorted(beats.r_s, self.edges_s[1:-1]), len(beats)]
        self.leads = named(beats, beats.recording.leads)

    def index(self, number: int) -> slice:
        """Return a block's beats."""
        return slice(int(self.bounds[number]), int(self.bounds[number + 1]))

    def epoch(self, number: int) -> Epoch:
        """Read a block."""
        signal = filtered(self.beats, self.leads, _WITHOUT_HUM, *self.edges_s[number : number + 2])
        return Epoch(self.beats, self.index(number), self.leads, signal, "line")

    def with_hum(self, epoch: Epoch) -> Floats:
        """Return a block's leads x samples in µV as they were recorded."""
        recording, signal = self.beats.recording, epoch.signal
        first = round((signal.start_s - recording.start_s) * signal.rate)
        return self.leads.mix(recording.read(first, first + signal.samples.shape[1]))

    def with_beats(self) -> list[int]:
        """Return the blocks that hold any beat."""
        return [int(number) for number in np.flatnonzero(np.diff(self.bounds))]

    def spread_over(self, chosen: Flags, count: int) -> list[int]:
        """Return up to `count` blocks, evenly spread over the chosen beats."""
        index = np.flatnonzero(chosen)
        if len(index):
            index = index[((np.arange(count) + 0.5) / count * len(index)).astype(int)]
        return sorted({int(n) - 1 for n in np.searchsorted(self.bounds, index, side="right")})
