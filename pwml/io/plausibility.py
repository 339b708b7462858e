"""Signs of a wrong unit or gain, from a bounded sample of the signal."""

from collections.abc import Callable, Sequence
from statistics import median, median_low

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pwml.io.leads import LIMB
from pwml.io.stored import Floats

SCALE = "scale"  # what the notice of a normalised signal is `about`

_WINDOWS = 9
_WINDOW_S = 10.0
# Peak to peak. Low voltage is a QRS under 0.5 mV and severe hypertrophy reaches about 8 mV; a
# slip between V, mV and uV is a factor of 1000 and lands far outside both.
_SMALLEST_MV = 0.03
_LARGEST_MV = 20.0
_LARGEST_LIMB_MV = 5.0  # in most limb leads at once; an R of 2 mV there means hypertrophy
_BEYOND_ANY_AMPLIFIER_MV = 200.0  # in a single lead, which an electrode fault can saturate
_SAME_RANGE_MV = 0.01
_EXACT = 6e-4  # values saved with three decimals are this near to the scaling's target
_MANY_LEADS, _NEAR, _SCALED_QRS = 6, 0.3, 4.0  # ours
_MOST_AT_A_PEAK = 3  # samples of a lead; more are clipping, or a test signal
_SPIKE_REACH_S = 0.012

Read = Callable[[int, int], Floats]


def window_spans(n_samples: int, rate: float, most: int = _WINDOWS) -> list[tuple[int, int]]:
    """Return the first and past-the-last samples of a few evenly spread windows."""
    width = min(n_samples, max(round(_WINDOW_S * rate), 1))
    n_windows = min(most, -(-n_samples // width))
    starts = (k * (n_samples - width) // max(n_windows - 1, 1) for k in range(n_windows))
    return [(start, start + width) for start in starts]


def without_spikes(read: Read, rate: float) -> Read:
    """Return a reader that gives NaN around pacing spikes which are taller than the ECG."""
    reach = max(round(_SPIKE_REACH_S * rate), 1)

    def around(values: Floats) -> Floats:
        padded = np.pad(values, ((reach, reach), (0, 0)), mode="edge")
        return sliding_window_view(padded, 2 * reach + 1, axis=0)

    def blanked(start: int, stop: int) -> Floats:
        values = read(start, stop)
        smooth = np.column_stack([np.median(around(x[:, None])[:, 0], axis=1) for x in values.T])
        tall = np.abs(values - smooth) > np.fmax.reduce(smooth) - np.fmin.reduce(smooth)
        values[around(1.0 * tall).any(axis=(1, 2))] = np.nan
        return values

    return blanked


def sampled_ranges(read: Read, n_samples: int, rate: float) -> Floats:
    """Return peak-to-peak values in evenly spread windows: windows x leads, NaN where empty."""
    windows = (read(*span).T.copy() for span in window_spans(n_samples, rate))
    return np.array([np.fmax.reduce(w, axis=1) - np.fmin.reduce(w, axis=1) for w in windows])


def normalisation(values: Floats) -> str | None:
    """Return how samples x leads were rescaled, each lead or all at once, if they were."""
    values = np.asfortranarray(values)  # NumPy is quicker along a lead that lies in one piece
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    live = high > low
    if not live.any():
        return None
    if not live.all():
        values, low, high = values[:, live], low[live], high[live]
    # Few recordings have a standard deviation of 1 mV, and none within so narrow a range.
    if (high - low).max() > 2.5:
        known = values == values
        filled, counts = np.where(known, values, 0).T, known.sum(axis=0)
        sums = np.array([counts, filled.sum(axis=1), np.vecdot(filled, filled)])
        for count, total, squares in (sums, sums.sum(axis=1)):
            sd = np.sqrt(np.abs(squares / count - (total / count) ** 2))
            if (np.abs(total / count) < 0.01).all() and _is_all(sd, 1, _EXACT + 1 / len(values)):
                return "z-scored"
        if _have_one_spread(values):
            return "each lead divided by its spread"
    if not _is_all(max(high.max(), -low.min()), 1):  # each scaling below leaves this peak
        return None
    for least, most in ((low, high), (low.min(), high.max())):
        if _is_all(most, 1) and (_is_all(least, 0) or _is_all(least, -1)):
            how = f"scaled to a range from {round(np.min(least))} to 1"
        elif _is_all(np.maximum(most, -least), 1, _EXACT if np.size(most) > 2 else 1e-9):
            # One peak of exactly 1 mV is no rarity among whole microvolts.
            on_a_grid = not (np.abs(1000 * values - np.rint(1000 * values)) > 0.01).any()
            how = "" if on_a_grid and np.size(most) <= 2 else "divided by its peak"
        else:
            continue
        if how and ((np.abs(values) > 1 - _EXACT).sum(0) <= 2 * _MOST_AT_A_PEAK).all():
            return how
    return None


def _have_one_spread(values: Floats) -> bool:
    """Return whether many centred leads all have an SD, or all an interquartile range, near 1.

    That is what remains of scaling once a recording is cut or filtered. In mV, leads differ
    severalfold. Wander or hum can give them all such a spread, but not with peaks so tall.
    """
    peaks = np.fmax.reduce(np.abs(values))
    if len(peaks) < _MANY_LEADS or median(peaks) < _SCALED_QRS:
        return False
    low, middle, high = np.nanpercentile(values, (25, 50, 75), axis=0)
    scalings = ((np.nanmean(values, 0), np.nanstd(values, 0)), (middle, high - low))
    return any(_is_all(at, 0, _NEAR) and _is_all(spread, 1, _NEAR) for at, spread in scalings)


def _is_all(values: ArrayLike, target: float, within: float = _EXACT) -> bool:
    return bool((np.abs(np.subtract(values, target)) <= within).all())


def amplitude_notes(
    ranges: Floats, leads: Sequence[str], gains: Sequence[float | None]
) -> list[str]:
    """Return warnings for `sampled_ranges` in mV, of leads stored with `gains`."""
    by_lead = {
        lead: median(live)
        for lead, own in zip(leads, ranges.T.tolist(), strict=True)
        if (live := [value for value in own if value > 0])
    }
    typical, limb = list(by_lead.values()), [by_lead[lead] for lead in LIMB if lead in by_lead]
    if not typical:
        return []
    if (
        median_low(typical) > _LARGEST_MV
        or max(typical) > _BEYOND_ANY_AMPLIFIER_MV
        or (len(limb) > 2 and median(limb) > _LARGEST_LIMB_MV)
    ):
        return [
            "Amplitudes are implausibly large for an ECG: the values may be in uV or counts, or "
            "the file's scale may be wrong. Give the right `unit` or `gain`."
        ]
    if max(typical) < _SMALLEST_MV:
        return [
            f"Amplitudes are implausibly small (under {_SMALLEST_MV:g} mV peak to peak): the "
            "values may be in V. Give the right `unit` or `gain`."
        ]
    if len(set(gains)) > 1 and len(typical) > 1 and np.allclose(typical, 1, atol=_SAME_RANGE_MV):
        return [
            "Every lead spans exactly 1 mV: the header's gains are the leads' ranges, not a "
            "calibration, so amplitudes are wrong. Give `gain` in counts per mV (1000 for LUDB)."
        ]
    return []
