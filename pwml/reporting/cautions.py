"""Ways in which the making of a cohort, not the hearts in it, can produce a finding."""

from collections.abc import Iterator, Mapping

import pandas as pd
from scipy import stats

from pwml.cohorts.dataset import Dataset
from pwml.reporting.subjects import NO_CLASS, subject_flow
from pwml.reporting.verdicts import ALPHA
from pwml.reporting.wording import counted, joined, number, percent, quoted

# Our choices. Classes differ if a gap is large, or is modest and unlikely to be chance.
MANY_EXCLUDED = 0.10
LARGE_GAP = 0.25
MODEST_GAP = 0.03
DURATION_RATIO = 1.25


def cohort_cautions(datasets: Mapping[str, Dataset]) -> list[str]:
    """Return the cautions on exclusions and recorders, naming the cohort if there are several."""
    return [
        f"In {quoted(name)}: {caution}" if len(datasets) > 1 else caution
        for name, data in datasets.items()
        for check in (_exclusions, _recorders, _missing_values)
        for caution in check(data)
    ]


def transfer_cautions(datasets: Mapping[str, Dataset]) -> Iterator[str]:
    """Yield the cautions on testing in one of these cohorts what was learned in another."""
    subjects = pd.concat([data.frame["subject"] for data in datasets.values()])
    if len(same := subjects[subjects.duplicated()].unique()):
        yield (
            f"The cohorts share {counted(len(same), 'subject ID')} ({joined(same, 4)}). If these "
            "are the same people, a test on another cohort is not independent."
        )
    used = {name: _analysed(data) for name, data in datasets.items() if len(data.records)}
    facts = {
        "sampling rate": {
            name: joined(
                f"{rate:g}" for rate in sorted(set(rows["sampling_rate"].astype(float).round()))
            )
            + " Hz"
            for name, rows in used.items()
        },
        "leads": {name: _lead_set(rows["leads"].mode()[0]) for name, rows in used.items()},
    }
    lengths = pd.Series({name: rows["duration_s"].median() for name, rows in used.items()})
    if len(lengths) and lengths.max() > DURATION_RATIO * lengths.min():
        facts["length of recording"] = {name: f"{number(s)} s" for name, s in lengths.items()}
    differences = [
        f"{what} ({joined(f'{value} in {quoted(name)}' for name, value in values.items())})"
        for what, values in facts.items()
        if len(set(values.values())) > 1
    ]
    if differences:
        yield (
            f"The cohorts differ in {joined(differences)}, so a feature of the same name need not "
            "measure quite the same thing in each."
        )


def _analysed(data: Dataset) -> pd.DataFrame:
    return data.records[data.records["analysed"].astype(bool)].dropna(subset="label")


def _lead_set(leads: str) -> str:
    return " ".join(sorted(leads.split()))


def _exclusions(data: Dataset) -> Iterator[str]:
    flow = subject_flow(data)
    lost = ~flow["analysed"]
    if lost.mean() > MANY_EXCLUDED:
        yield (
            f"Many exclusions: {lost.sum():,} of {counted(len(flow), 'subject')} "
            f"({percent(lost.mean())}) could not be analysed. The result holds only for people "
            "like those who remain."
        )
    known = flow["label"] != NO_CLASS
    if shares := _uneven(lost[known], flow["label"][known]):
        yield (
            f"Exclusions differ by class ({shares}), so those who remain may differ for reasons "
            "other than their class."
        )


def _recorders(data: Dataset) -> Iterator[str]:
    used = _analysed(data)
    rates = used["sampling_rate"].astype(float).round().map("{:g} Hz".format)
    leads = used["leads"].map(lambda names: f"leads {_lead_set(names)}", na_action="ignore")
    for what, values in (("sampling rate differs", rates), ("recorded leads differ", leads)):
        pairs = pd.DataFrame({"subject": used["subject"], "value": values})
        for value in values.value_counts().index[:3]:
            has = (pairs["value"] == value).groupby(pairs["subject"]).any()
            if shares := _uneven(has, used.groupby("subject")["label"].first()):
                yield (
                    f"The {what} by class ({value}: {shares}). Features can tell recorders "
                    "apart, so the finding may be about the equipment."
                )
                break
    by_subject = used.groupby("subject").agg({"duration_s": "median", "label": "first"}).dropna()
    durations = by_subject["duration_s"].astype(float)
    medians = durations.groupby(by_subject["label"]).median()
    if medians.max() > DURATION_RATIO * medians.min() and _differs(durations, by_subject["label"]):
        lengths = joined(f"{number(value)} s in {quoted(name)}" for name, value in medians.items())
        yield (
            f"The length of the recordings differs by class (median {lengths}). Measures of "
            "variability depend on the number of beats."
        )


def _missing_values(data: Dataset) -> Iterator[str]:
    if not data.features:
        return
    missing = data.frame[data.features].isna().mean(axis=1)
    means = missing.groupby(data.frame[data.label]).mean()
    if means.max() - means.min() >= MODEST_GAP and _differs(missing, data.frame[data.label]):
        shares = joined(f"{percent(share)} in {quoted(name)}" for name, share in means.items())
        yield (
            f"The share of missing feature values differs by class ({shares}). The finding may "
            "reflect what could be measured."
        )


def _differs(values: pd.Series, labels: pd.Series) -> bool:
    return bool(stats.kruskal(*(part for _, part in values.groupby(labels))).pvalue < ALPHA)


def _uneven(flag: pd.Series, labels: pd.Series) -> str:
    """Return each class's share of `flag` in words if the classes differ in it, else nothing."""
    counts = flag.groupby(labels).agg(["sum", "size"])
    if len(counts) < 2:
        return ""
    shares = counts["sum"] / counts["size"]
    extremes = counts.loc[[shares.idxmin(), shares.idxmax()]]
    table = [[hits, size - hits] for hits, size in extremes.to_numpy()]
    gap = shares.max() - shares.min()
    if gap < LARGE_GAP and (gap < MODEST_GAP or stats.fisher_exact(table).pvalue >= ALPHA):
        return ""
    return joined(
        f"{hits:,} of {size:,} in {quoted(name)}" for name, hits, size in counts.itertuples()
    )
