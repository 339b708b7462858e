"""Who was analysed and who was not, and what their P waves look like."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset, by_cohort, stacked
from pwml.reporting.characteristics import characteristics
from pwml.reporting.document import Block, Figure, Section, Table
from pwml.reporting.plotting import MOST_CLASSES_DRAWN, colour, legend, new_figure, short
from pwml.reporting.wording import counted, joined, quoted

NO_CLASS = "(class unknown)"
MOST_WAVES_A_CLASS = 25
WAVE_STEP_MS = 2.0


def class_names(data: Dataset) -> list[str]:
    """Return the classes in the order that gives each its colour."""
    return sorted(data.frame[data.label].dropna().unique())


def unit_of(feature: str, data: Dataset) -> str:
    """Return a feature's unit; nothing if it is unknown, or if the feature is a pure number."""
    unit = data.units.get(feature, "")
    return "" if unit == "1" else unit


def subject_flow(data: Dataset) -> pd.DataFrame:
    """Return `subject`, `label` and `analysed` for everyone who was listed."""
    columns = ["subject", "label"]
    analysed = data.frame[["subject", data.label]].set_axis(columns, axis=1)
    lost = data.excluded[["subject"]].assign(label=data.excluded["subject"].map(data.lost_labels))
    parts = [analysed, data.records[columns], lost]
    flow = stacked(*parts).drop_duplicates("subject")
    flow["label"] = flow["label"].where(flow["label"].notna(), NO_CLASS)
    flow["analysed"] = np.arange(len(flow)) < len(analysed)
    return flow.reset_index(drop=True)


def subjects_section(datasets: Mapping[str, Dataset]) -> Section:
    """Return who the subjects are, their flow by class, and every exclusion with its reason."""
    blocks: list[Block] = [_flow_sentence(*item) for item in datasets.items()]
    for at, (name, data) in enumerate(datasets.items()):
        whose = f" of {quoted(name)}" * (len(datasets) > 1)
        blocks += characteristics(data, "characteristics" + f"_{at + 1}" * bool(at), whose)
    flow = by_cohort({name: _flow_by_class(data) for name, data in datasets.items()})
    blocks.append(Table("subjects", flow, "Flow of subjects, by class."))
    excluded = by_cohort({name: data.excluded for name, data in datasets.items()})
    if len(excluded):
        blocks.append(Table("exclusions", excluded, "What was left out, and why.", most_rows=12))
    return Section("Subjects", blocks)


def waves_section(data: Dataset, figure_name: str = "p_waves") -> Section:
    """Return the subjects' median P waves, overlaid by class; empty for a ready table."""
    labels = data.frame.set_index("subject")[data.label]
    waves = data.waves.assign(label=data.waves["subject"].map(labels)).dropna()
    if waves.empty:
        return Section("P waves", [])
    lead = waves["lead"].mode()[0]
    waves = waves[waves["lead"] == lead]
    figure = new_figure(2.9)
    each, together = figure.subplots(1, 2, sharex=True, sharey=True)
    grid_ms = np.arange(waves["time_ms"].min(), waves["time_ms"].max(), WAVE_STEP_MS)
    handles, names = [], []
    classes = class_names(data)
    for index, name in enumerate(classes[:MOST_CLASSES_DRAWN]):
        uv = np.array(
            [
                np.interp(grid_ms, wave["time_ms"], wave["uv"], left=np.nan, right=np.nan)
                for _, wave in waves[waves["label"] == name].groupby("subject")
            ]
        )
        if not uv.size:
            continue
        each.plot(grid_ms, uv[:MOST_WAVES_A_CLASS].T, color=colour(index), lw=0.6, alpha=0.45)
        covered = np.isfinite(uv).mean(axis=0) >= 0.5
        if not covered.any():
            continue
        low, middle, high = np.nanpercentile(uv[:, covered], [25, 50, 75], axis=0)
        together.fill_between(grid_ms[covered], low, high, color=colour(index), alpha=0.18, lw=0)
        handles += together.plot(grid_ms[covered], middle, color=colour(index), lw=1.8)
        names.append(f"{short(name)} (n = {len(uv)})")
    each.set(title="Each subject", xlabel="Time from P onset (ms)", ylabel=f"{short(lead)} (µV)")
    together.set(title="Median and quartiles", xlabel="Time from P onset (ms)")
    legend(figure, handles, names, loc="outside lower center", ncols=min(len(names), 3) or 1)
    caption = (
        f"Median P waves in lead {lead} of {waves['subject'].nunique():,} of the "
        f"{counted(len(labels), 'subject')} of {quoted(data.name)}. On the left, at most "
        f"{MOST_WAVES_A_CLASS} a class are drawn."
    )
    if len(classes) > MOST_CLASSES_DRAWN:
        caption += f" The first {MOST_CLASSES_DRAWN} of {len(classes)} classes are drawn."
    return Section("P waves", [Figure(figure_name, figure, caption)])


def _flow_sentence(name: str, data: Dataset) -> str:
    flow = subject_flow(data)
    lost = int((~flow["analysed"]).sum())
    text = (
        f"Of {counted(len(flow), 'subject')} in {quoted(name)}, {len(data.frame):,} were analysed "
        f"and {f'{lost:,}' if lost else 'none'} {'was' if lost <= 1 else 'were'} excluded."
    )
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
