"""Narrows a cohort to the columns of some visits."""

from dataclasses import replace

import pandas as pd

from pwml.errors import InputError, listed
from pwml.studies.data import Dataset


def keep_visits(data: Dataset, visits: list[str]) -> Dataset:
    """Return the features of `visits`. A subject with none of them is excluded, not imputed."""
    if not visits:
        return data
    wanted = [visit.casefold() for visit in visits]
    longest_first = sorted({*wanted, *map(str.casefold, data.visits)}, key=len, reverse=True)
    visit_of = {
        name: next((v for v in longest_first if name.casefold().endswith(f"_{v}")), None)
        for name in data.features
    }
    if absent := [visit for visit in visits if visit.casefold() not in visit_of.values()]:
        there = f"its visits are {listed(data.visits)}" if data.visits else "it names no visits"
        raise InputError(
            f"No feature of {data.name!r} is from the visit {listed(absent)}: {there}. "
            "Mend the sheet's visit column, or the experiment's visits."
        )
    features = [name for name in data.features if visit_of[name] in wanted]
    others = [name for name in data.features if name not in features + data.covariates]
    measured = data.frame[features].notna().any(axis=1).to_numpy()
    lacking = data.frame.loc[~measured, ["subject"]].assign(
        record="", reason=f"nothing was measured at the visit {listed(visits)}"
    )
    return replace(
        data,
        frame=data.frame[measured].drop(columns=others).reset_index(drop=True),
        features=features,
        groups=data.groups[measured],
        excluded=pd.concat([data.excluded, lacking], ignore_index=True),
        visits=[visit for visit in data.visits if visit.casefold() in wanted],
    )
