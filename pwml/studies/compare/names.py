"""What the reader of a comparison calls its arms, and its pairs of training and test cohorts."""

import pandas as pd

from pwml.reporting.plotting import short
from pwml.stats.performance.estimate import columns_of
from pwml.studies.compare.work import Comparison


def named_arms(result: Comparison, *, controls: bool = False) -> pd.DataFrame:
    """Return `arm_metrics` with each row's `arm` and `route` in words, and `external`."""
    arms = result.tables["arm_metrics"]
    arms = arms if controls else arms[~arms["control"]]
    headline = arms[columns_of(result.arms[0].validated.sample.outcome.metric)].astype(float)
    arms = arms.assign(**dict(zip(columns_of("auc"), headline.to_numpy().T, strict=True)))
    sources = arms["train"].where(arms["protocol"] != "leave_cohort_out", "the others")
    external = arms["train"] != arms["test"]
    route = (sources + " → " + arms["test"]).where(external, "within " + arms["test"])
    several = arms.groupby("feature_set")["model"].transform("nunique") > 1
    arm = (arms["feature_set"] + ", " + arms["model"]).where(several, arms["feature_set"])
    return arms.assign(arm=arm, route=route, external=external)


def headline_arms(arms: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the strictest test that was run, whatever their results."""
    for protocol in ("leave_cohort_out", "external"):
        if (arms["protocol"] == protocol).any():
            return arms[arms["protocol"] == protocol]
    return arms


def headline_first(rows: pd.DataFrame, arms: pd.DataFrame) -> pd.DataFrame:
    """Return `rows` with the routes of the finding on top, where no cap can cut them off."""
    routes = headline_arms(arms)["route"]
    return rows.sort_values("route", key=lambda route: ~route.isin(routes), kind="stable")


def named_pairs(result: Comparison) -> pd.DataFrame:
    """Return `arm_differences` with `route`, `arm_a` and `arm_b` in words."""
    arms, pairs = named_arms(result), result.tables["arm_differences"]
    routes = arms[["train", "test", "route"]].drop_duplicates()
    pairs = pairs.astype({"train": str, "test": str}).merge(routes, how="left")
    names = dict(
        zip(zip(arms["feature_set"], arms["model"], strict=True), arms["arm"], strict=True)
    )
    for side in "ab":
        keys = zip(pairs[f"feature_set_{side}"], pairs[f"model_{side}"], strict=True)
        pairs[f"arm_{side}"] = [names[key] for key in keys]
    return pairs


def short_route(route: str, most: int, gap: str = " ") -> str:
    """Return a route for a figure, with each cohort's name cut on its own."""
    if " → " not in route:
        return f"within{gap}{short(route.removeprefix('within '), most)}"
    return f"{gap}→ ".join(short(part, most) for part in route.split(" → "))
