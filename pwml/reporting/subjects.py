"""Who was analysed and who was not, and what their columns are called."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset, by_cohort, stacked
from pwml.cohorts.follow_up import PREPARED
from pwml.cohorts.preparation import NOT_ELIGIBLE
from pwml.errors import with_code
from pwml.features import catalogue
from pwml.reporting.characteristics import characteristics
from pwml.reporting.document import Block, Section, Table
from pwml.reporting.wording import counted, joined, quoted

NO_CLASS = "(class unknown)"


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


def excluded_as(data: Dataset, code: str) -> np.ndarray:
    """Return whether the reason of each exclusion has this code."""
    return np.array([bool(with_code([one], code)) for one in data.excluded["reason"]], bool)


def subject_flow(data: Dataset) -> pd.DataFrame:
    """Return `subject`, `label`, `analysed` and `eligible` for everyone who was listed."""
    columns = ["subject", "label"]
    analysed = data.frame[["subject", data.label]].set_axis(columns, axis=1)
    lost = data.excluded[["subject"]].assign(label=data.excluded["subject"].map(data.lost_labels))
    parts = [analysed, data.records[columns], lost]
    flow = stacked(*parts).drop_duplicates("subject")
    flow["label"] = flow["label"].where(flow["label"].notna(), NO_CLASS)
    flow["analysed"] = np.arange(len(flow)) < len(analysed)
    flow["eligible"] = flow["analysed"] | flow["subject"].isin(
        lost["subject"][~excluded_as(data, NOT_ELIGIBLE)]
    )
    return flow.reset_index(drop=True)


def subjects_section(datasets: Mapping[str, Dataset]) -> Section:
    """Return who the subjects are, their flow by class, and every exclusion with its reason."""
    blocks: list[Block] = [_flow_sentence(*item) for item in datasets.items()]
    for at, (name, data) in enumerate(datasets.items()):
        whose = f" of {quoted(name)}" if len(datasets) > 1 else ""
        blocks += characteristics(
            data, f"characteristics_{at + 1}" if at else "characteristics", whose
        )
    flow = by_cohort({name: _flow_by_class(data) for name, data in datasets.items()})
    blocks.append(Table("subjects", flow, "Flow of subjects, by class."))
    excluded = by_cohort({name: data.excluded for name, data in datasets.items()})
    if len(excluded):
        blocks.append(Table("exclusions", excluded, "What was left out, and why.", most_rows=12))
    return Section("Subjects", blocks)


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
