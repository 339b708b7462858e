"""PTB-XL's patients with AF at another time, and matched controls, each in sinus rhythm."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pwml.datasets.sheets import COHORT, Sheets
from pwml.errors import InputError, listed, warn
from pwml.stats.matching import match_sets

TABLE = "ptbxl_database.csv"
_COLUMNS = ["ecg_id", "patient_id", "age", "sex", "site", "device", "recording_date", "report"]
_COLUMNS += ["scp_codes", "pacemaker", "filename_hr"]
_SINUS = "SR|SBRAD|STACH|SARRH"
_NOT_SINUS = "AFIB|AFLT|PACE|SVTAC|PSVT|SVARR"
# Reports, in German, English and Swedish, may tell of an AF that no record here shows.
_AF_IN_WORDS = r"flimmer|flatter|fladder|fibrillat|flutter"
_AGE_OVER_89 = 300
_SEXES = {0: "M", 1: "F"}
_MATCHED_ON = ["age", "sex", "device"]
_CALIPER_SD = 0.3  # about 5 years
_MOST_UNMATCHED = 0.05  # beyond this share of the cases, each gets one control instead of two


def af_history(folder: Path, records: Sequence[str]) -> Sheets:
    """Return the sheet of each patient's first sinus ECG among `records`.

    Only one is taken: cases have more ECGs, so a median of several would be less noisy in them.
    """
    table = _read(folder / TABLE)

    def coded(codes: str) -> pd.Series:
        return table["scp_codes"].str.contains(f"'(?:{codes})'", na=False)

    first_af = table[coded("AFIB")].groupby("patient_id")["recording_date"].min()
    in_words = table["report"].astype(str).str.contains(_AF_IN_WORDS, case=False, na=False)
    doubtful = table["patient_id"].isin(table["patient_id"][coded("AFIB|AFLT") | in_words])
    table["af"] = table["patient_id"].isin(first_af.index)
    usable = coded(_SINUS) & ~coded(_NOT_SINUS) & table["pacemaker"].isna()
    usable &= table["af"] | ~doubtful
    offered = table["filename_hr"].isin(records)
    if lacking := int((usable & ~offered).sum()):
        warn(f"The server lacks {lacking:,} of PTB-XL's sinus ECGs: this is not the whole cohort.")
    ecgs = table[usable & offered].drop_duplicates("patient_id")
    ecgs = ecgs.assign(matched_set=_sets(ecgs)).query("matched_set > 0")
    ecgs = ecgs.sort_values(["matched_set", "af"], ascending=[True, False], kind="stable")

    af_dates = first_af.reindex(ecgs["patient_id"]).set_axis(ecgs.index)
    days = (af_dates - ecgs["recording_date"]) / pd.Timedelta(days=1)
    sheet = {
        "subject": ecgs["patient_id"].astype(int),
        "record": ecgs["filename_hr"],
        "diagnosis": np.where(ecgs["af"], "af", "control"),
        "age": ecgs["age"].round().astype(int),
        "sex": ecgs["sex"],
        "device": ecgs["device"],
        "site": ecgs["site"].astype("Int64").astype("string").radd("site "),
        "matched_set": ecgs["matched_set"],
        "af_timing": pd.cut(days, [-np.inf, 0, np.inf], labels=["before", "after"]).astype(object),
        "days_to_af": days.round(2),
    }
    return {COHORT: pd.DataFrame(sheet)}


def _read(path: Path) -> pd.DataFrame:
    """Return the table of ECGs, the earliest first."""
    try:
        table = pd.read_csv(path, usecols=_COLUMNS, low_memory=False)
        table["recording_date"] = pd.to_datetime(table["recording_date"])
    except (FileNotFoundError, ValueError) as error:
        raise InputError(f"The server's {TABLE} is absent or not PTB-XL's: {error}") from None
    return table.assign(
        age=table["age"].replace(_AGE_OVER_89, 90),
        sex=table["sex"].map(_SEXES),
        device=table["device"].str.replace(r"\s+", " ", regex=True).str.strip(),
    ).sort_values(["recording_date", "ecg_id"], ignore_index=True)


def _sets(ecgs: pd.DataFrame) -> np.ndarray:
    """Return each ECG's matched set, from 1; 0 is none."""
    case, sets = ecgs["af"].to_numpy(bool), np.zeros(len(ecgs), int)
    for ratio in (2, 1) if 0 < case.sum() < len(case) else ():
        sets = 1 + match_sets(ecgs[_MATCHED_ON], case, ratio=ratio, caliper_sd=_CALIPER_SD).sets
        if np.mean(sets[case] == 0) <= _MOST_UNMATCHED:
            break
    if not sets.any():
        raise InputError(
            f"The server has sinus ECGs of {case.sum()} patients with AF, and none has a control "
            "of the same age, sex and device. Use a mirror of the whole of PTB-XL."
        )
    if len(alone := ecgs["patient_id"][case & (sets == 0)].astype(int)):
        warn(
            f"{len(alone)} of {case.sum()} patients with AF are left out for want of controls of "
            f"the same age, sex and device: {listed(alone, 20)}."
        )
    return sets
