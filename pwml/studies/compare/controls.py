"""The controls of a comparison, as arms: the recordings alone, and each set's steady twins."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.studies.compare.cohorts import COVARIATES_ONLY
from pwml.studies.compare.pairs import Arm, paired_differences

RECORDING_ONLY = "(recording only)"
BySet = dict[str, dict[str, Dataset]]


def twin_name(feature_set: str) -> str:
    """Return what the twins of a feature set are called among the arms."""
    return f"{feature_set} (twin)"


def control_data(by_set: BySet) -> BySet:
    """Return, by the control's name and then by cohort, the controls that every cohort has."""
    sets = {name: own for name, own in by_set.items() if name != COVARIATES_ONLY}
    found = {
        twin_name(name): {cohort: data.of_twins() for cohort, data in own.items()}
        for name, own in sets.items()
    }
    found[RECORDING_ONLY] = {c: data.of_recorder() for c, data in next(iter(sets.values())).items()}
    whole = {
        name: {cohort: data for cohort, data in own.items() if data is not None}
        for name, own in found.items()
        if all(own.values()) and name not in by_set
    }
    if RECORDING_ONLY in whole:
        whole[RECORDING_ONLY] = _with_common_columns(whole[RECORDING_ONLY])
    return whole


def _with_common_columns(cohorts: Mapping[str, Dataset]) -> dict[str, Dataset]:
    known = pd.DataFrame([one.frame[one.features].notna().any() for one in cohorts.values()])
    common = list(known.columns[known.eq(True).all()])
    return {name: replace(one, features=common) for name, one in cohorts.items()}


def control_differences(arms: Sequence[Arm], controls: Sequence[Arm]) -> pd.DataFrame:
    """Return each arm less its own twins and less the recordings alone, without correction."""
    return pd.concat(
        paired_differences([arm, control])
        for arm in arms
        for control in controls
        if (arm.train, arm.test) == (control.train, control.test)
        and arm.feature_set != COVARIATES_ONLY
        and (
            control.feature_set == RECORDING_ONLY
            or (control.feature_set, control.model) == (twin_name(arm.feature_set), arm.model)
        )
    ).drop(columns="p_holm")
