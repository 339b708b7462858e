"""Narrows a cohort to the columns of some visits."""

from dataclasses import replace

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, listed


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
    data = data.without(
        data.frame[features].isna().all(axis=1),
        f"nothing was measured at the visit {listed(visits)}",
    )
    kept = [visit for visit in data.visits if visit.casefold() in wanted]
    return replace(data, frame=data.frame.drop(columns=others), features=features, visits=kept)
