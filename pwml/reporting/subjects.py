"""Who was analysed and who was not, and what their columns are called."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset, by_cohort
from pwml.cohorts.follow_up import PREPARED
from pwml.errors import counted, with_code
from pwml.features import catalogue
from pwml.reporting.characteristics import characteristics, features_by_group
from pwml.reporting.document import Block, Figure, Folded, Section, Table, folded
from pwml.reporting.flow import flow_figure, subject_flow
from pwml.reporting.wording import joined, quoted

MOST_FLOWS = 6


def class_names(data: Dataset) -> list[str]:
    """Return the classes in the order that gives each its colour."""
    return sorted(data.frame[data.label].dropna().unique())


def title_of(feature: str, data: Dataset) -> str:
    """Return what a reader calls a column, with its unit: `P duration in II (ms)`."""
    title = data.titles.get(feature) or (feature if data.titles else catalogue.label(feature))
    unit = data.units.get(feature, "")
    return f"{title} ({unit})" if title == feature and unit not in ("", "1") else title


def titled(table: pd.DataFrame, data: Dataset, column: str = "feature") -> pd.DataFrame:
    """Return a table whose column of features has the reader's names."""
    return table.assign(**{column: [title_of(str(name), data) for name in table[column]]})


def subjects_section(datasets: Mapping[str, Dataset], scores: Collection[str] = ()) -> Section:
    """Return who the subjects are, their flow, and every exclusion with its reason.

    `scores` are the ready risk scores, which describe the subjects and are no outcome.
    """
    blocks: list[Block] = [_flow_sentence(*item) for item in datasets.items()]
    flows, features = list[Block](), list[Block]()
    for at, (name, data) in enumerate(datasets.items()):
        whose, end = f" of {quoted(name)}" if len(datasets) > 1 else "", f"_{at + 1}" if at else ""
        blocks += characteristics(data, f"characteristics{end}", whose, scores)
        features += features_by_group(data, f"features_by_group{end}", whose)
        if at < MOST_FLOWS:
            caption = f"Flow of the subjects{whose}."
            flows.append(Figure(f"flow{end}", flow_figure(data), caption, aside=True))
    flow = by_cohort({name: _flow_by_class(data) for name, data in datasets.items()})
    details = [*flows[1:], Table("subjects", flow, "Flow of subjects, by class.")]
    excluded = by_cohort({name: data.excluded for name, data in datasets.items()})
    if len(excluded):
        details.append(Table("exclusions", excluded, "What was left out, and why.", most_rows=12))
    blocks += [*flows[:1], *folded("The features, by group", features)]
    return Section("Subjects", [*blocks, Folded("Who was left out", details)])


def _flow_sentence(name: str, data: Dataset) -> str:
    flow = subject_flow(data)
    lost = int((~flow["analysed"]).sum())
    text = (
        f"Of {counted(len(flow), 'subject')} in {quoted(name)}, {len(data.frame):,} were analysed "
        f"and {f'{lost:,}' if lost else 'none'} {'was' if lost <= 1 else 'were'} excluded."
    )
    if ineligible := int((~flow["eligible"]).sum()):
        text += f" Of those, {ineligible:,} did not meet the study's criteria."
    text = " ".join([text, *with_code(data.notes, PREPARED)])
    if len(data.records):
        used = data.records[data.records["analysed"].astype(bool)]
        rates = joined(f"{rate:g}" for rate in sorted(used["sampling_rate"].dropna().unique()))
        text += f" Of {counted(len(data.records), 'recording')}, {len(used):,} were used"
        text += f", sampled at {rates} Hz." if rates else "."
    groups = len(np.unique(data.groups))
    if groups < len(data.frame):
        text += f" The subjects form {counted(groups, 'independent group')}."
    return text


def _flow_by_class(data: Dataset) -> pd.DataFrame:
    counts = subject_flow(data).groupby("label")["analysed"].agg(["size", "sum"])
    return pd.DataFrame(
        {
            "class": counts.index,
            "listed": counts["size"].to_numpy(),
            "excluded": (counts["size"] - counts["sum"]).to_numpy(),
            "analysed": counts["sum"].to_numpy(),
        }
    )
