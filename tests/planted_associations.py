"""Cohorts for the added-value test. Unless `shift` is given, the features add nothing to age."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from pwml.stats import added_value

Design = Callable[[np.random.Generator], dict]
SHAPES = {
    "line": lambda age: age,
    "curve": lambda age: age**2 - 1,
    "step": lambda age: 2.0 * (age > 0.3) - 0.8,
}


def share_found(design: Design, cohorts: int, draws: int = 399) -> float:
    """Return the share of cohorts in which p is at most 0.05."""
    arguments = (design(np.random.default_rng([7, k])) | {"seed": k} for k in range(cohorts))
    return float(np.mean([added_value(**one, draws=draws).p <= 0.05 for one in arguments]))


def two_classes(rng, n=100, columns=20, shift=0.0, shape="line", follow=0.0, odds=-0.4):
    """Risk follows `shape` of age, and so do the features, by `follow`."""
    age = rng.normal(size=n)
    ill = rng.random(n) < expit(odds + SHAPES[shape](age))
    features = rng.normal(size=(n, columns)) + follow * SHAPES[shape](age)[:, None]
    features[:, 0] += shift * ill
    return {"features": features, "outcome": ill, "given": age}


def three_classes(rng, shifts=(0, 0, 0), n=120):
    """The classes rise with age, as do the features."""
    age = rng.normal(size=n)
    label = np.digitize(age + rng.logistic(size=n), [-0.8, 0.8])
    features = rng.normal(size=(n, 20)) + age[:, None] / 2
    features[:, 0] += np.take(shifts, label)
    return {"features": features, "outcome": label, "given": age}


def survival(rng, n=100, columns=20, hazard_ratio=1.0, shape="line", follow=1.0, leave=0.0):
    """With `leave`, those with a high first feature are lost to follow-up early."""
    age, own = rng.normal(size=n), rng.normal(size=(n, columns))
    time = rng.exponential(size=n) / np.exp(0.7 * SHAPES[shape](age)) / hazard_ratio ** own[:, 0]
    end = rng.exponential(size=n) / np.exp(leave * own[:, 0])
    features = own + follow * SHAPES[shape](age)[:, None]
    return {"features": features, "outcome": (np.minimum(time, end), time < end), "given": age}


def grouped(rng, count, size, shared, shift=0.0):
    """Half of each feature's variance is the group's. So is the label, if `shared`, or its odds."""
    group = np.repeat(np.arange(count), size)
    age = rng.normal(size=len(group))
    ill = group % 2 == 0
    if not shared:
        ill = rng.random(len(group)) < expit(age + 1.5 * rng.normal(size=count)[group])
    features = (rng.normal(size=(len(group), 20)) + rng.normal(size=(count, 20))[group]) / 2**0.5
    features[:, 0] += shift * ill
    return {"features": features, "outcome": ill, "given": age, "groups": group}


def matched(rng, count, size, shift=0.0):
    """One case a set. Features follow the set and age, and age is higher in cases."""
    strata = np.repeat(np.arange(count), size)
    ill = np.arange(len(strata)) % size == 0
    age = rng.normal(size=len(strata)) + ill / 2
    features = rng.normal(size=(len(age), 20)) + rng.normal(size=(count, 20))[strata] + age[:, None]
    features[:, 0] += shift * ill
    return {"features": features, "outcome": ill, "given": age, "strata": strata}


def rare_class(rng, kind, cases=8, n=160, columns=20, shift=0.0):
    """Features are `skewed`, or `flags` that one subject in twenty has."""
    ill = np.arange(n) < cases
    values = rng.normal(size=(n, columns))
    values[:, 0] += shift * ill
    features = np.exp(values) if kind == "skewed" else values > 1.645
    return {"features": features, "outcome": ill, "given": rng.normal(size=n) + ill / 2}


def missing(rng, by, odds=-0.4):
    """Features that follow age are missing mostly in one `class`, or at a high `age`."""
    cohort = two_classes(rng, follow=1.0, odds=odds)
    cause = {
        "class": cohort["outcome"],
        "other class": ~cohort["outcome"],
        "age": cohort["given"] > 0,
    }
    lost = rng.random(cohort["features"].shape) < np.where(cause[by], 0.5, 0.05)[:, None]
    return cohort | {"features": np.where(lost, np.nan, cohort["features"])}


def unequal_spread(rng, by):
    """Features vary more in a rare `class`, or at the `age` where that class is common."""
    cohort = two_classes(rng, odds=-2.0)
    wide = cohort["outcome"] if by == "class" else cohort["given"] > 0.5
    return cohort | {"features": cohort["features"] * np.where(wide, 2, 1)[:, None]}


def many_covariates(rng, count, n=100, shift=0.0):
    """Numbers with missing values, and a category. Risk and features follow them all."""
    given, site = rng.normal(size=(n, count - 1)), rng.integers(3, size=n)
    load = (given.sum(axis=1) + site - 1) / count**0.5
    ill = rng.random(n) < expit(load)
    features = rng.normal(size=(n, 20)) + load[:, None] / 2
    features[:, 0] += shift * ill
    given = pd.DataFrame(np.where(rng.random(given.shape) < 0.02, np.nan, given))
    return {
        "features": features,
        "outcome": ill,
        "given": given.assign(site=np.take(["a", "b", "c"], site)),
    }


def correlated(rng, shift=0.0):
    """200 features in five blocks, within which they have a correlation of 0.9."""
    cohort = two_classes(rng, columns=200)
    features = 0.1**0.5 * cohort["features"] + 0.9**0.5 * rng.normal(size=(100, 5)).repeat(40, 1)
    features[:, 0] += shift * cohort["outcome"]
    return cohort | {"features": features}


def as_planned(rng, n, shift, features=1, shares=(1, 1), with_event=None):
    """The cohort that `subjects_to_detect` assumes; the first class is the shifted one."""
    values = rng.normal(size=(n, features))
    if with_event:
        time = rng.exponential(size=n) / np.exp(shift * values[:, 0])
        end = np.quantile(time, with_event)
        return {"features": values, "outcome": (np.minimum(time, end), time <= end)}
    label = np.searchsorted(np.cumsum(shares) / sum(shares), (np.arange(n) + 0.5) / n)
    values[:, 0] += shift * (label == 0)
    return {"features": values, "outcome": label}


NULLS: dict[str, Design] = {
    "Two classes": two_classes,
    "Features follow age": partial(two_classes, follow=1.0),
    "A shared curve in age": partial(two_classes, shape="curve", follow=1.0),
    "A shared curve, 1,000 subjects": partial(two_classes, n=1000, shape="curve", follow=1.0),
    "A shared step in age": partial(two_classes, shape="step", follow=1.0),
    "A weak shared step": partial(two_classes, n=300, shape="step", follow=0.3),
    "A shared step, one feature": partial(two_classes, columns=1, shape="step", follow=1.0),
    "A shared step, 1,000 subjects": partial(two_classes, n=1000, shape="step", follow=1.0),
    "Three classes": three_classes,
    "Survival": survival,
    "Survival, a shared curve": partial(survival, shape="curve"),
    "Survival, censoring follows a feature": partial(survival, leave=1.0),
    "Survival, 30 subjects": partial(survival, n=30),
    "40 groups of 3, one label each": partial(grouped, count=40, size=3, shared=True),
    "40 groups of 3, mixed labels": partial(grouped, count=40, size=3, shared=False),
    "8 groups of 15, one label each": partial(grouped, count=8, size=15, shared=True),
    "4 groups of 30, mixed labels": partial(grouped, count=4, size=30, shared=False),
    "50 matched pairs": partial(matched, count=50, size=2),
    "10 matched sets of 3": partial(matched, count=10, size=3),
    "8 cases in 160, skewed features": partial(rare_class, kind="skewed"),
    "8 cases in 160, rare flags": partial(rare_class, kind="flags"),
    "20 cases in 400, one rare flag": partial(rare_class, kind="flags", cases=20, n=400, columns=1),
    "Features missing in a class": partial(missing, by="class"),
    "Features missing but in a rare class": partial(missing, by="other class", odds=-2.0),
    "Features missing by age": partial(missing, by="age"),
    "More spread in a rare class": partial(unequal_spread, by="class"),
    "More spread at a high age": partial(unequal_spread, by="age"),
    "4 covariates": partial(many_covariates, count=4),
    "15 covariates": partial(many_covariates, count=15),
    "16 subjects": partial(two_classes, n=16, follow=1.0),
    "30 subjects, 200 features": partial(two_classes, n=30, columns=200, follow=0.5),
    "30 subjects, a shared curve": partial(two_classes, n=30, shape="curve", follow=1.0),
}
EFFECTS: dict[str, Design] = {
    "1 SD among 4 features": partial(two_classes, columns=4, shift=1.0),
    "1 SD among 20": partial(two_classes, shift=1.0),
    "1 SD among 200": partial(two_classes, columns=200, shift=1.0),
    "1 SD among 20 that follow age": partial(two_classes, shift=1.0, follow=1.0),
    "2 SD, 30 subjects": partial(two_classes, n=30, shift=2.0),
    "1 SD in the last of three classes": partial(three_classes, shifts=(0, 0, 1)),
    "1 SD in the middle class": partial(three_classes, shifts=(0, 1, 0)),
    "A hazard ratio of 2 an SD": partial(survival, hazard_ratio=2.0),
    "1 SD, 40 groups of 3, one label each": partial(
        grouped, count=40, size=3, shared=True, shift=1.0
    ),
    "1 SD, 4 groups of 30, mixed labels": partial(
        grouped, count=4, size=30, shared=False, shift=1.0
    ),
    "1 SD, 50 matched pairs": partial(matched, count=50, size=2, shift=1.0),
    "1.5 SD, 8 cases in 160": partial(rare_class, kind="skewed", shift=1.5),
    "A flag in 5 % and 45 %": partial(rare_class, kind="flags", cases=30, shift=1.52),
    "3 SD, 5 cases in 160": partial(rare_class, kind="skewed", cases=5, shift=3.0),
    "1 SD, 15 covariates": partial(many_covariates, count=15, shift=1.0),
}
