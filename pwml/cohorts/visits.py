"""Narrows a cohort to the columns of some visits."""

from dataclasses import replace

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, listed


def keep_visits(data: Dataset, visits: list[str]) -> Dataset:
    """Return the features of `visits`. A subject with none of them is excluded, not imputed."""
    if not visits:
        return data
    wanted = [visit.casefold() for visit in visits]
    longest_first = sorted({*wanted, *map(str.casefold, data.visits)}, key=len, reverse=True)

    def visit_of(name: str) -> str | None:
        return next((v for v in longest_first if name.casefold().endswith(f"_{v}")), None)

    def narrowed(table: pd.DataFrame | None) -> pd.DataFrame | None:
        return None if table is None else table[[c for c in table if visit_of(c) in wanted]]

    present = set(map(visit_of, data.features))
    if absent := [visit for visit in visits if visit.casefold() not in present]:
        there = f"its visits are {listed(data.visits)}" if data.visits else "it names no visits"
        raise InputError(
            f"No feature of {data.name!r} is from the visit {listed(absent)}: {there}. "
            "Mend the sheet's visit column, or the experiment's visits."
        )
    features = [name for name in data.features if visit_of(name) in wanted]
    others = [name for name in data.features if name not in features + data.covariates]
    required = [name for name in data.required if name in features]
    data = data.without(
        data.frame[required or features].isna().all(axis=1),
        f"{'no P wave' if required else 'nothing'} was measured at the visit {listed(visits)}",
    )
    kept = [visit for visit in data.visits if visit.casefold() in wanted]
    return replace(
        data,
        frame=data.frame.drop(columns=others),
        features=features,
        visits=kept,
        required=required,
        recorder=narrowed(data.recorder),
        heart=narrowed(data.heart),
    )
