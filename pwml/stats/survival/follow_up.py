"""Follow-up with censoring, and Kaplan and Meier's estimate from it.

Throughout, a subject whose follow-up ends at the time of another's event was at risk of it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from pwml.stats.roc import Codes, Floats

Z_95 = float(ndtri(0.975))


@dataclass(frozen=True)
class FollowUp:
    """Each subject's time to the event, or to the end of follow-up where `event` is False."""

    time: Floats
    event: NDArray[np.bool_]

    @classmethod
    def of(cls, time: ArrayLike, event: ArrayLike) -> Self:
        """Build from array-like times and event indicators."""
        return cls(np.asarray(time, dtype=float), np.asarray(event).astype(bool))

    @property
    def events(self) -> int:
        """How many subjects had the event."""
        return int(self.event.sum())

    def take(self, rows: Codes | NDArray[np.bool_]) -> Self:
        """Return the subjects at `rows`."""
        return type(self)(self.time[rows], self.event[rows])

    def until(self, horizon: float) -> Self:
        """Return the follow-up censored at `horizon`."""
        return type(self)(np.minimum(self.time, horizon), self.event & (self.time <= horizon))


def kaplan_meier(follow_up: FollowUp) -> pd.DataFrame:
    """Return `time`, `at_risk`, `events`, `censored` and `event_free` with `_low` and `_high`.

    The interval is Greenwood's on the log-log scale; it is undefined at 0 and at 1.
    """
    times, at, leaving = np.unique(follow_up.time, return_inverse=True, return_counts=True)
    events = np.bincount(at[follow_up.event], minlength=len(times))
    at_risk = leaving[::-1].cumsum()[::-1]
    free = np.cumprod(1 - events / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = Z_95 * np.sqrt(np.cumsum(events / at_risk / (at_risk - events))) / -np.log(free)
    reach[(free == 0) | (free == 1)] = np.nan
    counts = {"time": times, "at_risk": at_risk, "events": events, "censored": leaving - events}
    return pd.DataFrame(counts).assign(
        event_free=free,
        event_free_low=np.exp(np.log(free.clip(1e-300)) * np.exp(reach)),
        event_free_high=np.exp(np.log(free.clip(1e-300)) * np.exp(-reach)),
    )


def observed_risk(follow_up: FollowUp, horizon: float) -> dict[str, float]:
    """Return the share with the event by `horizon`, as `observed` with `_low` and `_high`.

    It is undefined if no one was followed so long, unless the last subjects all had the event.
    """
    curve = kaplan_meier(follow_up)
    free = curve.loc[curve["time"] <= horizon, ["event_free", "event_free_high", "event_free_low"]]
    risks = (1 - free.iloc[-1]).tolist() if len(free) else [0.0, np.nan, np.nan]
    if follow_up.time.max() < horizon and risks[0] < 1:
        risks = [np.nan] * 3
    return dict(zip(("observed", "observed_low", "observed_high"), risks, strict=True))


def median_follow_up(follow_up: FollowUp) -> float:
    """Return the median of the reverse Kaplan-Meier curve, in which events count as censored."""
    curve = kaplan_meier(FollowUp(follow_up.time, ~follow_up.event))
    return float(curve.loc[curve["event_free"] <= 0.5 + 1e-12, "time"].min())


def censoring_weights(follow_up: FollowUp, horizon: float) -> Floats:
    """Return inverse-probability-of-censoring weights (Graf et al., Stat Med 18:2529, 1999).

    Those lost before `horizon` weigh 0. One whose follow-up ends at the horizon itself is known
    to be free of the event, as all are in a study of fixed length.
    """
    curve = kaplan_meier(follow_up)
    lost = curve["censored"] / (curve["at_risk"] - curve["events"]).clip(lower=1)
    followed = np.append(1.0, np.cumprod(1 - lost))
    before = followed[curve["time"].searchsorted(np.minimum(follow_up.time, horizon))]
    return np.asarray((follow_up.event | (follow_up.time >= horizon)) / before)
