"""Small measured cohorts with a planted signal, for the tests of reports and comparisons."""

import re
from dataclasses import replace
from html.parser import HTMLParser
from unittest import mock

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.models.kinds.random_forest import RandomForest
from pwml.reporting import render as rendering
from pwml.studies import STUDIES
from pwml.studies.classify import work as classify
from pwml.studies.classify.config import ClassifyConfig
from pwml.studies.compare import shift as compare_shift
from pwml.studies.compare import work as compare
from pwml.studies.compare.config import CompareConfig

SETS = {"good": ["signal"], "poor": ["noise0", "noise1"]}
HOSTILE = [
    "<script>alert(1)</script>",
    "$x$ and $\\bad{$",
    "_a",
    "D+",
    "心房細動 Фибр",
    "=1+1",
    "W" * 300,
]


def cohort(name="site", sizes=None, effect=2.5, noise=2, seed=0):
    """`signal` rises by `effect` SDs from each class to the one before; the rest is noise."""
    sizes = sizes or {"af": 30, "control": 30}
    random = np.random.default_rng(seed)
    labels = np.repeat(list(sizes), list(sizes.values()))
    level = np.repeat(np.arange(len(sizes))[::-1], list(sizes.values()))
    subjects = [f"{name}{k}" for k in range(len(labels))]
    values = {"signal": effect * level + random.normal(size=len(labels))}
    values |= {f"noise{k}": random.normal(size=len(labels)) for k in range(noise)}
    frame = pd.DataFrame({"subject": subjects, "diagnosis": labels, **values})
    records = pd.DataFrame({"subject": subjects, "record": subjects, "label": labels}).assign(
        analysed=True,
        sampling_rate=500.0,
        leads="I II",
        duration_s=10.0,
        digest=subjects,
        marks=False,
    )
    time_ms = np.arange(-20.0, 160, 4)
    waves = pd.concat(
        pd.DataFrame({"subject": subjects[row], "lead": "II", "time_ms": time_ms}).assign(
            uv=(100 + 10 * values["signal"][row]) * np.exp(-(((time_ms - 55) / 28) ** 2))
        )
        for row in random.permutation(len(labels))[:30]
    )
    groups = np.arange(len(labels))
    return Dataset(name, frame, "diagnosis", list(values), groups, records=records, waves=waves)


def changed(data, **columns):
    return replace(data, frame=data.frame.assign(**columns))


def without(data, subjects):
    """The cohort with these subjects excluded."""
    keep = ~data.frame["subject"].isin(subjects)
    return replace(
        data,
        frame=data.frame[keep].reset_index(drop=True),
        groups=data.groups[keep],
        records=data.records.assign(analysed=~data.records["subject"].isin(subjects)),
        excluded=pd.DataFrame({"subject": subjects, "record": subjects, "reason": "It is flat."}),
    )


def classified(data, test=None, **settings):
    defaults = {"model": "logistic", "validation": {"folds": 4}, "features": ["shape"]}
    config = ClassifyConfig(label="diagnosis", covariates=data.covariates, **defaults | settings)
    return classify.run(config, data, test)


def compare_config(names, sets=SETS, **settings):
    defaults = {"validation": {"folds": 4}} | (
        {} if "models" in settings else {"model": "logistic"}
    )
    cohorts = {name: f"{at}.csv" for at, name in enumerate(names)}
    return CompareConfig(
        label="diagnosis", cohorts=cohorts, feature_sets=sets, **defaults | settings
    )


def compared(cohorts, sets=SETS, **settings):
    """Compare `sets`, which here list columns where a real study lists extractors."""
    data = {
        name: {
            one.name: replace(one, features=[c for c in columns if c in one.frame])
            for one in cohorts
        }
        for name, columns in sets.items()
    }
    names = [one.name for one in cohorts]
    config = compare_config(names, sets, covariates=cohorts[0].covariates, **settings)
    # The full forest that predicts the cohort would take most of these tests' time.
    with mock.patch.object(compare_shift, "PROBE", RandomForest(trees=5)):
        return compare.run(config, data)


def sentences(text):
    return re.split(r"(?<=\.) (?=[A-Z“])", text)


def render(result):
    return rendering.render(STUDIES[result.config.study].report, result)


class Page(HTMLParser):
    """What a browser would make of a report: its elements, and its text."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)
