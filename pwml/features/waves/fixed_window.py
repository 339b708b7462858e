"""A paper's window at a fixed time before the R peak, and the beats and P wave that it misses."""

from dataclasses import dataclass

import numpy as np

from pwml.beats import Beats
from pwml.features.arrays import mean, median, ratio
from pwml.features.waves.epochs import joint_marks

QRS_GUARD_S = 0.01
SAMPLED_BEATS = 4096


@dataclass(frozen=True)
class FixedWindow:
    """Times are seconds from the R peak."""

    start_s: float
    length_s: float
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, beats: Beats, before_r_ms: float, length_ms: float) -> "FixedWindow":
        """Return the window, moved only where it would miss the P wave's middle or hold the QRS."""
        start_s, length_s = -before_r_ms / 1000, length_ms / 1000
        middle_s, qrs_onset_s = (
            float(median((times_s - beats.r_s[:, None])[beats.ok]))
            for times_s in ((beats.p_onset_s + beats.p_offset_s) / 2, beats.qrs_onset_s)
        )
        if start_s < middle_s < start_s + length_s and not qrs_onset_s < start_s + length_s:
            return cls(start_s, length_s)
        moved_s = float(np.fmin(middle_s - length_s / 2, qrs_onset_s - QRS_GUARD_S - length_s))
        note = "the fixed window would miss the P wave or hold the QRS, and is moved onto P"
        return cls(moved_s, length_s, (note,))

    def losses(self, name: str, beats: Beats, used: int) -> dict[str, float]:
        """Return the percentages that `declared_losses` names, given how many beats were used."""
        usable = np.flatnonzero(beats.ok.any(axis=1))
        sample = usable[:: 1 + len(usable) // SAMPLED_BEATS]
        marks, start_s = joint_marks(beats, sample), beats.r_s[sample, None] + self.start_s
        inside_s = np.minimum(marks.offset_s, start_s + self.length_s)
        inside_s -= np.maximum(marks.onset_s, start_s)
        inside = mean(ratio(np.maximum(inside_s, 0), marks.offset_s - marks.onset_s)).item()
        shares = 1 - float(ratio(used, len(usable))), 1 - inside
        return {
            loss: 100 * share for loss, share in zip(declared_losses(name), shares, strict=True)
        }


def declared_losses(name: str) -> dict[str, str]:
    """Return the losses of an extractor with a fixed window, and what each is a share of."""
    return {
        f"{name}_beats_dropped": f"usable beats that `{name}` dropped",
        f"{name}_p_cut": f"the P wave's duration outside the fixed window of `{name}`",
    }
