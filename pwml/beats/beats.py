"""The beats of one recording: their times, marks and statuses."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwml.beats.arrays import BeatArrays, BeatKind, Status, names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Beats(BeatArrays):
    """Heartbeats shared by all leads, with marks and a status for each lead.

    Times are seconds from the record's start, finer than a sample, and NaN where there is no
    such point. Leads are in the order of `recording.leads`. A rejected beat may still have marks:
    measure only where `ok`.
    """

    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> NDArray[np.bool_]:
        """Beats x leads: where the P wave can be measured."""
        return np.asarray(self.status == Status.OK)

    def __repr__(self) -> str:
        return (
            f"Beats({self.recording.name!r}: {len(self)} beats x {self.status.shape[1]} leads, "
            f"{self.ok.sum()} ok)"
        )

    def plot(self, start_s: float | None = None) -> "Figure":
        """Return a matplotlib figure: the rhythm, ten marked seconds, and each lead's P waves."""
        from pwml.beats.strip import draw  # matplotlib is slow to import

        return draw(self, start_s)

    def to_frame(self) -> pd.DataFrame:
        """Return the beats table: one row a lead and beat, lead by lead in file order."""
        leads = self.recording.leads
        return pd.DataFrame(
            {
                "record": self.recording.name,
                "lead": np.repeat(np.array(leads, dtype=object), len(self)),
                "beat": np.tile(np.arange(len(self)), len(leads)),
                "r_s": np.tile(self.r_s, len(leads)),
                "qrs_onset_s": self.qrs_onset_s.T.ravel(),
                "p_onset_s": self.p_onset_s.T.ravel(),
                "p_peak_s": self.p_peak_s.T.ravel(),
                "p_offset_s": self.p_offset_s.T.ravel(),
                "status": names(Status)[self.status.T.ravel()],
                "q_s": self.q_s.T.ravel(),
                "kind": np.tile(names(BeatKind)[self.kind], len(leads)),
            }
        )
