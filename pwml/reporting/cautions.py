"""Cautions about confounding: differences between the classes in people, recorders or losses."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from pwml.cohorts.column_checks import OTHER_UNIT
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.follow_up import COMPETING_EVENT, TIME_LIKE_DATES
from pwml.cohorts.matched import UNMATCHED
from pwml.errors import counted, with_code
from pwml.features.population import FAR_FROM_REFERENCE
from pwml.io.sheets.identifiers import SUSPECT_COLUMN
from pwml.io.sheets.subjects import label_key
from pwml.reporting.characteristics import follow_up_columns, sheet_of
from pwml.reporting.flow import NO_CLASS, excluded_as, subject_flow
from pwml.reporting.verdicts import ALPHA
from pwml.reporting.wording import fixed, joined, number, percent, quoted, quoted_class
from pwml.stats import adjust_p
from pwml.stats.describe import Labels, is_category, separation
from pwml.stats.roc import CHANCE_AUC

# Our choices. Classes differ if a gap is large, or is modest and unlikely to be chance.
MANY_EXCLUDED = 0.10
LARGE_GAP = 0.25
MODEST_GAP = 0.03
DURATION_RATIO = 1.25
CLEAR_AUC = 0.6  # a standardised difference of 0.36


class Confounder(NamedTuple):
    """Something other than the heart that could explain a finding.

    Attributes:
        auc: How well it tells the classes apart by itself, which is what ranks it.
    """

    auc: float
    caution: str


def ranked_cautions(
    datasets: Mapping[str, Dataset],
    confounders: Iterable[Confounder] = (),
    allowed_for: Collection[str] = (),
) -> list[str]:
    """Return the cautions of a study's own confounders and of its cohorts', the strongest first.

    Args:
        allowed_for: Columns that the study allows for beside its covariates, such as the site.
    """
    imbalance = partial(_imbalance, allowed_for=allowed_for)
    found = list(confounders) + [
        Confounder(one.auc, _naming(name, datasets) + one.caution)
        for name, data in datasets.items()
        for check in (imbalance, _exclusions, _recorders, _missing_values, _losses)
        for one in check(data)
    ]
    return [one.caution for one in sorted(found, key=lambda one: -one.auc)]


def _naming(name: str, datasets: Mapping[str, Dataset]) -> str:
    return f"In {quoted(name)}: " if len(datasets) > 1 else ""


def notice_cautions(datasets: Mapping[str, Dataset], notes: list[str], *, grave: bool) -> list[str]:
    """Return the notices that void a result if they are right, or those that only limit it."""
    notes = [*notes, *(note for data in datasets.values() for note in data.notes)]
    voiding = TIME_LIKE_DATES, OTHER_UNIT, SUSPECT_COLUMN, FAR_FROM_REFERENCE
    codes = voiding if grave else (COMPETING_EVENT,)
    return list(dict.fromkeys(with_code(notes, *codes)))


def overlap_cautions(datasets: Mapping[str, Dataset]) -> Iterator[str]:
    """Yield a caution if the same people may be in two cohorts, which voids a test across them."""
    shared = {"subject ID": [data.frame["subject"] for data in datasets.values()]}
    for data in datasets.values():
        if (names := data.group_names) is not None and names.name != "subject":
            own = names.reindex(data.frame["subject"]).dropna().map(label_key)
            shared.setdefault(f"{quoted(names.name)} value", []).append(own)
    for what, columns in shared.items():
        values = pd.concat([column.drop_duplicates() for column in columns])
        if len(same := values[values.duplicated()].unique()):
            yield (
                f"The cohorts share {counted(len(same), what)} ({joined(same, 4)}). If these are "
                "the same people or groups, a test on another cohort is not independent, and can "
                "be far too good."
            )


def limit_cautions(datasets: Mapping[str, Dataset]) -> Iterator[str]:
    """Yield what narrows the people and recordings that a result holds for."""
    for name, data in datasets.items():
        lost = ~_measurable(data)["analysed"]
        if lost.mean() > MANY_EXCLUDED:
            yield (
                f"{_naming(name, datasets)}Many exclusions: {lost.sum():,} of "
                f"{counted(len(lost), 'subject')} ({percent(lost.mean())}) could not be analysed. "
                "The result holds only for people like those who remain."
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


def _measurable(data: Dataset) -> pd.DataFrame:
    """Return the flow of the eligible subjects before any matching, which excludes by design."""
    flow, excluded = subject_flow(data), data.excluded
    unmatched = excluded.loc[excluded_as(data, UNMATCHED), "subject"]
    flow = flow[flow["eligible"]]
    return flow.assign(analysed=flow["analysed"] | flow["subject"].isin(unmatched))


def _lead_set(leads: str) -> str:
    return " ".join(sorted(leads.split()))


def _imbalance(data: Dataset, allowed_for: Collection[str]) -> Iterator[Confounder]:
    columns = sheet_of(data).drop(
        columns=[*data.covariates, *data.outcomes, *allowed_for], errors="ignore"
    )
    labels, later = _labels(data), follow_up_columns(data)
    clear = _clear(separation(columns, labels))
    times = [name for name in clear.index if name in later and not is_category(columns[name])]
    if times and not data.time:
        yield Confounder(
            clear[times].max(),
            f"The classes differ in {joined(map(quoted, times), 4)}. If the class is an event and "
            "follow-up differs between patients, use `study: survival`.",
        )
    if len(clear := clear.drop(later, errors="ignore")):
        parts = (
            f"{quoted(name)} ({_medians(columns[name], labels)}an AUC of {fixed(area)} alone)"
            for name, area in clear.items()
        )
        who = "Those with and without the event" if data.time else "The classes"
        yield Confounder(
            clear.max(),
            f"{who} differ in {joined(parts, 4)}, which the study does not allow for. The "
            "ECG may only be showing that: name any that could be a cause under `covariates`.",
        )


def _exclusions(data: Dataset) -> Iterator[Confounder]:
    flow = _measurable(data)
    flow = flow[flow["label"] != NO_CLASS]
    for area, shares in _uneven(~flow["analysed"], _quoted(flow["label"], data)):
        yield Confounder(
            area,
            f"Exclusions differ by class ({shares}), so those who remain may differ for reasons "
            "other than their class.",
        )


def _recorders(data: Dataset) -> Iterator[Confounder]:
    used = _analysed(data)
    labels = _quoted(used.groupby("subject")["label"].first(), data)
    rates = used["sampling_rate"].astype(float).round().map("{:g} Hz".format)
    leads = used["leads"].map(lambda names: f"leads {_lead_set(names)}", na_action="ignore")
    for what, values in (("sampling rate differs", rates), ("recorded leads differ", leads)):
        uneven = (
            Confounder(
                area,
                f"The {what} by class ({value}: {shares}). Features can tell recorders apart, so "
                "the finding may be about the equipment.",
            )
            for value in values.value_counts().index[:3]
            for area, shares in _uneven((values == value).groupby(used["subject"]).any(), labels)
        )
        yield from islice(uneven, 1)
    durations = used["duration_s"].astype(float).groupby(used["subject"]).median()
    medians = durations.groupby(labels).median()
    if medians.max() > DURATION_RATIO * medians.min():
        lengths = joined(f"{number(value)} s in {name}" for name, value in medians.items())
        for area in _clear(separation(durations.to_frame(), labels.to_numpy(object)), 0):
            yield Confounder(
                area,
                f"The length of the recordings differs by class (median {lengths}). Measures of "
                "variability depend on the number of beats.",
            )


def _missing_values(data: Dataset) -> Iterator[Confounder]:
    gaps = data.frame[list(dict.fromkeys([*data.features, *data.covariates]))].isna()
    # Columns of one lead or extractor go missing together, and count as one test.
    alike: dict[bytes, list[str]] = {}
    for name in gaps.columns[gaps.any()]:
        alike.setdefault(gaps[name].to_numpy().tobytes(), []).append(name)
    sets = {names[0]: names for names in alike.values()}
    labels = _labels(data)
    clear = _clear(separation(gaps[list(sets)].astype(float), labels), CHANCE_AUC + MODEST_GAP / 2)
    if len(clear):
        names = [name for first in clear.index for name in sets[first]]
        yield Confounder(
            clear.max(),
            f"Missing values differ by class in {joined(names, 4)}: {names[0]} is missing for "
            f"{_shares(gaps[names[0]].groupby(labels).agg(['sum', 'size']))}. The finding may "
            "reflect what could be measured.",
        )


def _losses(data: Dataset) -> Iterator[Confounder]:
    used = _analysed(data)
    losses = used[list(data.losses)].astype(float).groupby(used["subject"]).median()
    labels = _quoted(used.groupby("subject")["label"].first(), data).to_numpy(object)
    means = losses.groupby(labels).mean()
    clear = _clear(separation(losses.loc[:, means.max() - means.min() >= 100 * MODEST_GAP], labels))
    if len(clear):
        parts = (
            f"{data.losses[name]} "
            f"({joined(f'{pct:.0f}% in {one}' for one, pct in means[name].items())})"
            for name in clear.index
        )
        yield Confounder(
            clear.max(),
            f"The classes differ in the share of {joined(parts)}, so those features are not "
            "measured alike in them.",
        )


def _labels(data: Dataset) -> Labels:
    return np.asarray(_quoted(data.frame[data.label], data), object)


def _quoted(labels: pd.Series, data: Dataset) -> pd.Series:
    """Return each subject's class as a sentence names it."""
    return labels.map(lambda one: quoted_class(one, data.label))


def _clear(tests: pd.DataFrame, least_auc: float = CLEAR_AUC) -> pd.Series:
    """Return the AUCs, highest first, that are sizeable and pass Holm's correction."""
    passed = (adjust_p(tests["p"]) < ALPHA) & (tests["auc"] >= least_auc)
    return tests.loc[passed, "auc"].sort_values(ascending=False, kind="stable")


def _medians(column: pd.Series, labels: Labels) -> str:
    if is_category(column):
        return ""
    medians = column.groupby(labels).median().dropna()
    texts = (f"{number(value)} in {name}" for name, value in medians.items())
    return f"median {joined(texts, 4)}; "


def _shares(counts: pd.DataFrame) -> str:
    return joined(f"{hits:,} of {size:,} in {name}" for name, hits, size in counts.itertuples())


def _uneven(flag: pd.Series, labels: pd.Series) -> Iterator[tuple[float, str]]:
    """Yield the AUC of `flag` and each class's share in words, if the classes differ in it."""
    counts = flag.groupby(labels).agg(["sum", "size"])
    if len(counts) < 2:
        return
    shares = counts["sum"] / counts["size"]
    extremes = counts.loc[[shares.idxmin(), shares.idxmax()]]
    table = [[hits, size - hits] for hits, size in extremes.to_numpy()]
    gap = shares.max() - shares.min()
    if gap >= LARGE_GAP or (gap >= MODEST_GAP and stats.fisher_exact(table).pvalue < ALPHA):
        yield CHANCE_AUC + gap / 2, _shares(counts)
