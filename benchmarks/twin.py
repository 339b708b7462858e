"""How much of each family of variability features a steady twin reproduces, on simulated hearts.

On a steady heart all of it is noise, so the twin should give as much as the record. With planted
change it should stay where the steady record is.
"""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

import pwml
from benchmarks.altered import with_noise
from pwml.features import catalogue, make_plan, twin
from pwml.features.declaration import Missing
from pwml.simulation import simulate

FAMILIES = {
    "ED": r"ed_(?!PC[23])",
    "1 - SI": r"si_(?!PC[23])",
    "ADI": "adi_",
    "AD": "ad_",
    "1 - CCI": "cci_",
    "Duration dispersion": "duration_dispersion_",
    "MAD energy": "mad_energy",
    "`d1`, `dm1`": "dm?1$",
    "Eigenvalue cv": r"eig\d_cv",
    "Beats without the main shape": "main_pct_(?!all|none)",
    "Timing cv": r"(duration|onset|offset|peak)_\w*cv_",
    "Wavelet energy cv, low band": r"\w+_energy_L_cv",
    "Wavelet energy cv, middle band": r"\w+_energy_M_cv",
    "Wavelet energy cv, high band": r"\w+_energy_H_cv",
}
"""The columns of each family that measure beat-to-beat change."""
EXTRACTORS = ["similarity", "shape", "mad", "eigen", "morphology", "timing", "wavelet"]
HEARTS, NOISE_UV, PLANTED = 12, (5, 10, 20), {"p_amplitude_cv": 0.2, "p_shape_sd": 0.15}
_WITHOUT_CHANGE = {"si_": 1, "cci_": 1, "main_pct_": 100}


def with_twins(
    recordings: Iterable[pwml.Recording], extractors: Iterable[str] = EXTRACTORS
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the features of the recordings, and of their twins."""
    plan, own, twins = make_plan(list(extractors)), [], []
    for recording in recordings:
        beats = pwml.find_beats(recording)
        own.append(plan.measure(beats).values)
        try:
            twins.append(plan.measure(twin(beats)).values)
        except Missing:
            twins.append({})
    return pd.DataFrame(own, dtype=float), pd.DataFrame(twins, dtype=float)


def shares(part: pd.DataFrame, whole: pd.DataFrame) -> pd.Series:
    """Return each family's median, over records and columns, of `part` over `whole`."""
    still = [next((v for k, v in _WITHOUT_CHANGE.items() if c.startswith(k)), 0) for c in whole]
    ratios = (part.reindex(columns=whole.columns) - still) / (whole - still).replace(0, np.nan)
    return pd.Series(
        {name: ratios.filter(regex=f"^{p}").stack().median() for name, p in FAMILIES.items()}
    )


def hearts(noise_uv: float, count: int = HEARTS, **planted: float) -> list[pwml.Recording]:
    """Return two minutes of different people under nstdb's muscle noise."""
    found = []
    for seed in range(count):
        rates = {"heart_rate": 55 + 3 * seed, "rr_sd_ms": 25, "seed": seed, "anatomy_seed": seed}
        clean = simulate(duration_s=120, leads="15", **rates, **planted).recording
        found.append(with_noise(clean, noise_uv, np.random.default_rng(seed)))
    return found


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore", pwml.PwmlWarning)
    steady = {level: with_twins(hearts(level)) for level in NOISE_UV}
    cells = {f"{level} µV": shares(twins, own) for level, (own, twins) in steady.items()}
    changed, their_twins = with_twins(hearts(10, **PLANTED))
    cells["Changing heart"] = shares(changed, steady[10][0])
    cells["Its twin"] = shares(their_twins, steady[10][0])
    rows = pd.DataFrame(cells).map("{:.2f}".format).itertuples()
    print(catalogue.table(["Family", *cells], rows))


if __name__ == "__main__":
    main()
