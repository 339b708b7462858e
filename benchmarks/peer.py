"""NeuroKit2's delineation, as its documentation gives it."""

import warnings

import neurokit2
import numpy as np
import pandas as pd

from pwml.beats.trace import Floats

_COLUMNS = {"ECG_P_Onsets": "p_onset_s", "ECG_P_Peaks": "p_peak_s", "ECG_P_Offsets": "p_offset_s"}


def neurokit_beats(samples: Floats, rate: float) -> pd.DataFrame:
    """Return one lead's R peaks and P marks in seconds: clean, peaks, wavelet delineation."""
    with warnings.catch_warnings(action="ignore"):
        clean = neurokit2.ecg_clean(np.nan_to_num(samples), sampling_rate=int(rate))
        peaks = neurokit2.ecg_peaks(clean, sampling_rate=int(rate))[1]["ECG_R_Peaks"]
        waves = neurokit2.ecg_delineate(clean, peaks, sampling_rate=int(rate), method="dwt")[1]
    columns = {"r_s": peaks} | {name: waves[key] for key, name in _COLUMNS.items()}
    return pd.DataFrame({name: pd.Series(at, dtype=float) / rate for name, at in columns.items()})
