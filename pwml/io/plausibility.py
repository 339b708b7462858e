"""Signs of a wrong unit or gain, from a bounded sample of the signal."""

from collections.abc import Callable, Sequence

import numpy as np

from pwml.io.stored import Floats

_WINDOWS = 9
_WINDOW_S = 10.0
# Peak to peak. Low voltage is a QRS under 0.5 mV and severe hypertrophy reaches about 8 mV; a
# slip between V, mV and uV is a factor of 1000 and lands far outside both.
_SMALLEST_MV = 0.03
_LARGEST_MV = 20.0
_SAME_RANGE_MV = 0.01


def sampled_ranges(read: Callable[[int, int], Floats], n_samples: int, rate: float) -> Floats:
    """Return peak-to-peak values in evenly spread windows: windows x leads, NaN where empty."""
    width = min(n_samples, round(_WINDOW_S * rate))
    starts = np.linspace(0, n_samples - width, min(_WINDOWS, -(-n_samples // width)))
    windows = (read(start, start + width).T.copy() for start in starts.astype(int).tolist())
    return np.array([np.fmax.reduce(w, axis=1) - np.fmin.reduce(w, axis=1) for w in windows])


def amplitude_notes(ranges: Floats, gains: Sequence[float | None]) -> list[str]:
    """Return warnings for `sampled_ranges` in mV, of leads stored with `gains`."""
    typical = [float(np.median(lead[lead > 0])) for lead in ranges.T if (lead > 0).any()]
    if not typical:
        return []
    if min(typical) > _LARGEST_MV or np.median(typical) > 2 * _LARGEST_MV:
        return [
            f"Amplitudes are implausibly large (over {_LARGEST_MV:g} mV peak to peak): the values "
            "may be in uV or counts. Give the right `unit` or `gain`."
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
