"""The beats of one recording: their times, marks and statuses."""

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwml.io import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Floats = NDArray[np.float64]


class BeatKind(IntEnum):
    """Where a beat began. All leads share it."""

    NORMAL = 0
    PAC = 1
    PVC = 2
    PACED = 3


class Status(IntEnum):
    """Whether a beat's P wave can be measured in a lead. The first reason that applies is given."""

    OK = 0
    GAP = 1
    FLAT = 2
    SATURATED = 3
    AF = 4
    PACED = 5
    ECTOPIC = 6
    EDGE = 7
    NOISE = 8
    OVERLAPS_T = 9
    NO_P = 10
    OUT_OF_ORDER = 11
    UNMARKED = 12
    REJECTED = 13


def names(codes: type[IntEnum]) -> NDArray[np.object_]:
    """Return the words that the beats table uses, indexed by code."""
    return np.array([code.name.lower() for code in codes], dtype=object)


@dataclass(frozen=True, eq=False, repr=False)
class Beats:
    """Heartbeats shared by all leads, with marks and a status for each lead.

    Times are seconds from the record's start, finer than a sample, and NaN where there is no
    such point. Leads are in the order of `recording.leads`. A rejected beat may still have marks:
    measure only where `ok`.
    """

    recording: Recording
    r_s: Floats  # beats
    rr_s: Floats  # beats: the interval before; NaN at the start and across unreadable stretches
    kind: NDArray[np.uint8]  # beats: BeatKind
    in_af: NDArray[np.bool_]  # beats: in atrial fibrillation or flutter
    qrs_onset_s: Floats  # beats x leads, as are the rest
    q_s: Floats  # the Q wave's trough; QRS onset in a lead whose QRS starts upwards
    p_onset_s: Floats
    p_peak_s: Floats
    p_offset_s: Floats
    status: NDArray[np.uint8]  # Status
    af_episodes_s: Floats  # episodes x 2: start and end
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> NDArray[np.bool_]:
        """Beats x leads: where the P wave can be measured."""
        return np.asarray(self.status == Status.OK)

    def __len__(self) -> int:
        return len(self.r_s)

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
