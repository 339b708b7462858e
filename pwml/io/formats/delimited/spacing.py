"""The sampling rate and the gaps that a column of times gives, from all of its rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwml.errors import InputError
from pwml.io import limits
from pwml.io.formats.delimited.time_column import SECONDS_IN
from pwml.io.stored import Floats

Rows = NDArray[np.int64]
_EPOCH_S = (5e8, 4e9)  # 1985 to 2096; also the present on clocks that start in 2000
_RARE = 0.01  # odd steps in a larger share of the rows come from rounding or jitter
_GAP_STEPS = 1.6  # rounding makes steps of 2 and 3 ms, but never 2 and 4
_JITTERED_GAP_STEPS = 4.0
_LEAST_PACKET = 3  # rows
_LEAST_PACKETS = 4
_LONGEST_PACKET_S = 2.0
_BURST_SHARE = 0.25  # of the time: rows that arrive in less were stamped on arrival
_ONE_SIZE = 0.9  # of the packets
_OVER_JITTER = 3.0  # times that stray further from a line than this have lost samples unseen
_MOST_DOUBT = 0.005  # the rate's relative standard error; this is 1 ms in 200
_TOO_COARSE = "its times are too few or too coarse to give the sampling rate"


class Spacing(NamedTuple):
    """The rate in Hz, and each row's sample number: a jump in time is a gap."""

    rate: float
    places: Rows


def epoch_unit(time: float) -> str | None:
    """Return the unit of a Unix time, judged by its size; None for any other number."""
    units = ("s", "ms", "us", "ns")
    return next((u for u in units if _EPOCH_S[0] < time * SECONDS_IN[u] < _EPOCH_S[1]), None)


def timed(times: Floats, unit: str | None, rows: Rows) -> Spacing:
    """Return the rate and gaps that the times give. `rows` are their row numbers, for errors."""
    unit = (unit or epoch_unit(times[0]) or "s").casefold()
    if unit not in SECONDS_IN:
        raise InputError(f"its time column is in {unit!r}, not in s or ms")
    with np.errstate(all="ignore"):
        spacing = _spacing(times * SECONDS_IN[unit], rows)
    if not limits.MIN_RATE_HZ <= spacing.rate <= limits.MAX_RATE_HZ:
        raise InputError(
            f"its time column, read in {unit}, gives {spacing.rate:g} Hz. If it is in another "
            "unit, head it like `time (ms)`"
        )
    return spacing


def _spacing(times_s: Floats, rows: Rows) -> Spacing:
    if not (np.abs(times_s) < 2.0**63).all():
        row = rows[int(np.argmin(np.abs(times_s) < 2.0**63))]
        raise InputError(f"row {row} has no time. Fill it in")
    steps = np.diff(times_s)
    if (steps < 0).any():
        raise InputError(f"its time runs backwards at row {rows[int(np.argmax(steps < 0)) + 1]}")
    firsts = _packet_starts(steps)
    return _by_sample(times_s, rows) if firsts is None else _by_packet(times_s, firsts, rows)


def _packet_starts(steps: Floats) -> Rows | None:
    """Return where runs of rows begin that share one time, or nearly so; None if none do."""
    long = np.sort(steps[steps > _JITTERED_GAP_STEPS * np.median(steps)])
    # A usual pause is the one in which most time passes, unless a few long gaps take it all.
    usual = [np.searchsorted(long.cumsum(), long.sum() / 2), int(0.75 * (len(long) - 1))]
    for pause in long[usual] if len(long) else ():
        is_pause = steps >= max(long[0], _BURST_SHARE * pause)
        is_burst = steps[~is_pause].sum() < _BURST_SHARE * steps.sum()
        is_often = (
            is_pause.sum() >= _LEAST_PACKETS and np.median(steps[is_pause]) <= _LONGEST_PACKET_S
        )
        if is_burst and is_often and len(steps) >= (_LEAST_PACKET - 0.5) * is_pause.sum():
            return np.flatnonzero(np.r_[True, is_pause])
    firsts = np.flatnonzero(np.r_[True, steps > 0])
    return firsts if len(steps) >= (_LEAST_PACKET - 0.5) * (len(firsts) - 1) else None


def _by_packet(times_s: Floats, firsts: Rows, rows: Rows) -> Spacing:
    if len(firsts) < _LEAST_PACKETS:
        raise InputError(_TOO_COARSE)
    sizes, stamps = np.diff(firsts, append=len(times_s)), times_s[firsts]
    usual, waits = int(np.median(sizes)), np.diff(stamps)
    counted = sizes.copy()
    counted[[0, -1]] = np.maximum(sizes[[0, -1]], usual)  # the file may cut them short
    # A stamp is the time of its packet's first sample, or of its last.
    between = min(counted[:-1], counted[1:], key=lambda n: _spread(waits / n))
    excess = waits / np.quantile(waits / between, 0.4) - between
    is_whole = excess < usual / 2
    excess = waits / (waits[is_whole].sum() / between[is_whole].sum()) - between
    limits.check_limit(np.abs(excess).sum(), limits.MAX_LOADED_VALUES, "samples, gaps included")
    # A packet that is only late is made up for by the next; after a lost one, all are late.
    behind = np.rint(excess / usual).cumsum()
    lost = np.diff(np.maximum(np.minimum.accumulate(behind[::-1])[::-1], 0), prepend=0) * usual
    if (counted == usual).mean() < _ONE_SIZE:
        lost = np.where(lost > 0, np.rint(np.maximum(excess, 0)), 0)
    positions = np.r_[0, (between + lost).cumsum()]
    # Where sizes vary, the first and last packets may be cut short without a sign of it.
    inner = slice(1, -1) if len(firsts) > 2 * _LEAST_PACKETS else slice(None)
    fit = _Fit(positions[inner], stamps[inner])
    jitter = _spread(np.diff(excess - lost)) + 1  # from one packet to the next: no drift is in it
    if np.sqrt(np.mean(fit.errors_s**2)) > _OVER_JITTER * jitter * fit.step_s:
        worst = firsts[inner][np.abs(fit.errors_s).argmax()]
        raise InputError(f"its times are unevenly spaced, most of all at row {rows[worst]}")
    skipped = np.repeat(np.r_[0, lost.cumsum()], sizes).astype(np.int64)
    return Spacing(fit.rate(), np.arange(len(times_s)) + skipped)


def _spread(values: Floats) -> float:
    """Return the upper quartile of the absolute deviations from the median."""
    return float(np.quantile(np.abs(values - np.median(values)), 0.75))


def _usual_step(steps: Floats) -> float:
    """Return the usual time between samples; of two that rounding alternates, the longer."""
    usual = float(np.median(steps)) or float(np.quantile(steps, 1 - _RARE, method="lower"))
    if usual < 1e-9:
        raise InputError(_TOO_COARSE)
    # Times rounded to 1 ms step by 1 or 2 ms at 800 Hz.
    is_last_digit = abs(np.log10(usual) - np.rint(np.log10(usual))) < 1e-3
    doubles = np.isclose(steps, 2 * usual, rtol=1e-2, atol=0).sum()
    return 2 * usual if is_last_digit and doubles > max(_RARE * len(steps), 2) else usual


def _by_sample(times_s: Floats, rows: Rows) -> Spacing:
    steps = np.diff(times_s)
    usual = _usual_step(steps)
    is_gap = steps > _GAP_STEPS * usual
    if is_gap.mean() > _RARE and np.ptp(steps[~is_gap]) > (_GAP_STEPS - 1) * usual:
        is_gap = steps > _JITTERED_GAP_STEPS * usual
    step = float(steps[~is_gap].mean())
    limits.check_limit(steps.sum() / step, limits.MAX_LOADED_VALUES, "samples, gaps included")
    places = np.r_[0, np.where(is_gap, np.rint(steps / step), 1).cumsum()].astype(np.int64)
    fit = _Fit(places.astype(float), times_s)
    if np.abs(fit.errors_s).max() > _GAP_STEPS * usual:
        worst = np.abs(times_s - times_s[0] - places * step).argmax()
        raise InputError(f"its times are unevenly spaced, most of all at row {rows[worst]}")
    if 0 < (steps == 0).sum() <= max(_RARE * len(steps), 1):
        raise InputError(
            f"row {rows[int(np.argmin(steps)) + 1]} repeats the time of the row before"
        )
    return Spacing(fit.rate(), places)


class _Fit:
    """The straight line through times against sample numbers."""

    def __init__(self, positions: Floats, times_s: Floats) -> None:
        self._positions, elapsed = positions - positions.mean(), times_s - times_s[0]
        self._squares = float(self._positions @ self._positions)
        self.step_s = float(self._positions @ elapsed) / self._squares
        self.errors_s = elapsed - elapsed.mean() - self.step_s * self._positions
        self._precision_s = float(np.spacing(np.abs(times_s).max()))

    def rate(self) -> float:
        """Return the roundest rate that fits the times as well as their rounding allows."""
        doubt_s = float(self.errors_s.std()) / self._squares**0.5
        if not doubt_s < _MOST_DOUBT * self.step_s or self.step_s < 1e-9:
            raise InputError(_TOO_COARSE)
        slack_s = 2 * np.abs(self.errors_s).max() + 4 * self._precision_s
        slack_s = min(slack_s / np.ptp(self._positions), _MOST_DOUBT * self.step_s)
        rates = (round(1 / self.step_s, digits) for digits in range(7))
        return next(
            (r for r in rates if r and abs(1 / r - self.step_s) <= slack_s), 1 / self.step_s
        )
