"""The report of a study of the time before AF begins."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pwml.errors import counted
from pwml.reporting.cautions import MANY_EXCLUDED
from pwml.reporting.characteristics import characteristics
from pwml.reporting.controls import TWINS
from pwml.reporting.document import Block, Figure, Report, Section, Table
from pwml.reporting.measurement import MARKING, citation
from pwml.reporting.result import Result
from pwml.reporting.waves import lead_grid
from pwml.reporting.wording import fixed, interval, joined, p_phrase, p_value, percent
from pwml.stats.turning_point import FEWEST_FOR_FLIPS
from pwml.studies.trend.config import TrendConfig
from pwml.studies.trend.contrast import RESAMPLES
from pwml.studies.trend.curves import BEFORE_AF, CONTROL, TWIN
from pwml.studies.trend.figures import ARM_NAMES, boxes, curves
from pwml.studies.trend.windows import MOMENTS

WIDE_INTERVAL = 0.5  # of the span
THIN_WINDOW = 0.8  # of the people
_MOST_WINDOWS_SHOWN = 60
_FILTERS = {"high": "highpass_hz", "low": "lowpass_hz"}
_ORIGINS = {
    "sheet": "the sheet",
    "annotations": "rhythm annotations",
    "detection": "automatic detection",
}


def build(result: Result[TrendConfig]) -> Report:
    """Return the report of a `trend` study."""
    config = result.config
    controls: list[Block] = []
    if CONTROL in result.metrics:
        sentence = _summary(result.metrics[CONTROL], result.metrics, "the end of a control span")
        controls = [
            sentence,
            _against_controls(result.metrics).strip(),
            boxes(result, CONTROL),
            _windows(result, CONTROL),
        ]
    before: list[Block] = [curves(result)]
    if twins := result.metrics.get(TWIN):
        sentence = _summary(twins, result.metrics, "AF", "the twins'")
        before.append(f"Their {TWINS}, show what noise alone gives. {sentence}")
    before += [boxes(result, BEFORE_AF), _windows(result, BEFORE_AF)]
    sections = [
        _subjects(result),
        Section("Before AF", before),
        Section("Controls", controls),
        Section("P waves", list(_waves(result))),
        Section("Methods", [" ".join(_methods(result.metrics, config))]),
    ]
    finding = _summary(result.metrics, result.metrics, "AF") + _against_controls(result.metrics)
    finding += _against_twins(result)
    return Report(config.name, finding, list(_cautions(result)), sections)


def _waves(result: Result[TrendConfig]) -> Iterator[Block]:
    if (quartiles := result.tables.get("p_waves")) is not None:
        caption = (
            "The P wave at the start of the span and just before AF: median and quartiles over "
            "subjects, from one span of each."
        )
        yield Figure("p_waves", lead_grid(quartiles, MOMENTS), caption)


def _summary(
    arm: dict[str, Any], metrics: dict[str, Any], event: str, whose: str = "the P wave's"
) -> str:
    """Return one arm's result as one sentence."""
    start = f"In {counted(arm['people'], 'person', 'people')}, {whose} variability"
    test = f"two lines against one: {p_phrase(arm['turning_point_p'])}"
    if arm["turning_point_min"] is None:
        span = f"{metrics['span_min']:g} minutes before {event}"
        turn = f"{start} shows no clear turning point in the {span} ({test})"
    else:
        way = "upward" if arm["slope_after_per_min"] > arm["slope_before_per_min"] else "downward"
        if arm["turning_point_low"] is not None:
            nearest, furthest = (fixed(-arm[f"turning_point_{end}"], 1) for end in ("high", "low"))
            test = f"95% interval {nearest} to {furthest}; {test}"
        turn = (
            f"{start} bends {way} {-arm['turning_point_min']:.1f} minutes before {event} ({test})"
        )
    if arm["last_window"] is None:
        return f"{turn}."
    about = []
    if arm["last_window_low"] is not None:
        low, high = fixed(arm["last_window_low"]), fixed(arm["last_window_high"])
        about.append(f"95% interval {low} to {high}")
    if arm["last_window_p_holm"] is not None:
        about.append(f"corrected {p_phrase(arm['last_window_p_holm'])} against the first window")
    level = f"it ends at {fixed(arm['last_window'])} times its starting level"
    return f"{turn}, and {level} ({'; '.join(about)})." if about else f"{turn}, and {level}."


def _changes(arm: dict[str, Any]) -> bool:
    return arm["turning_point_min"] is not None or bool(arm["significant_windows"])


def _ratio(figures: dict[str, Any], whose: str) -> str:
    low, high = figures["last_window_low"], figures["last_window_high"]
    reach = "" if low is None else f"95% interval {fixed(low)} to {fixed(high)}; "
    test = p_phrase(figures["last_window_p"])
    return (
        f"its last window is {fixed(figures['last_window'])} times that of {whose} ({reach}{test})"
    )


def _against_controls(metrics: dict[str, Any]) -> str:
    figures = metrics.get("against_controls")
    if not figures or figures["last_window_p"] is None:
        return ""
    return f" Before AF, {_ratio(figures, 'the control spans')}."


def _beyond_twins(result: Result[TrendConfig]) -> bool:
    return bool((result.metrics[TWIN]["gain"]["last_window_p"] or 1) < result.config.alpha)


def _against_twins(result: Result[TrendConfig]) -> str:
    if TWIN not in result.metrics or not _changes(result.metrics):
        return ""
    gain = result.metrics[TWIN]["gain"]
    against = "" if gain["last_window_p"] is None else f": {_ratio(gain, TWINS)}"
    how = "exceeds" if _beyond_twins(result) else "is not shown to exceed"
    return f" The change {how} what noise alone gives{against}."


def _cautions(result: Result[TrendConfig]) -> Iterator[str]:
    metrics, config = result.metrics, result.config
    control, windows = metrics.get(CONTROL), round(metrics["span_min"] / config.window_min)
    if TWIN in metrics and _changes(metrics) and metrics[TWIN]["significant_windows"]:
        yield (
            f"The {TWINS}, change too: they end at {fixed(metrics[TWIN]['last_window'])} times "
            "their starting level. People may move before AF begins, and that noise "
            f"{'is part of' if _beyond_twins(result) else 'may be all of'} the change."
        )
    if metrics["people"] < FEWEST_FOR_FLIPS:
        yield (
            f"Too few people: with fewer than {FEWEST_FOR_FLIPS}, no window can differ "
            "significantly, there are no intervals, and only a sharp bend is found. The result "
            "describes these recordings, not a population."
        )
    elif 2.0 ** (1 - metrics["people"]) * (windows - 1) >= config.alpha:
        yield (
            f"With {metrics['people']} people and {windows} windows, no single window can pass "
            "Holm's correction, however large its change."
        )
    if metrics["turning_point_min"] is not None:
        yield from _turning_point_cautions(metrics)
    if control and _changes(control):
        yield (
            "The control spans change too, with no AF to follow. Something other than the "
            "approach of AF, such as the time since the recording began, moves the curve."
        )
    elif not control and _changes(metrics):
        yield "There are no control spans, so nothing shows that the change is specific to AF."
    if (raw := metrics["significant_windows_uncorrected"]) and not metrics["significant_windows"]:
        yield (
            f"Without correction, as in the paper, {counted(raw, 'window')} would differ from the "
            f"first at p below {config.alpha:g}; with Holm's correction none does."
        )
    if "detection" in metrics["onsets_from"]:
        yield (
            "The onsets were detected automatically. One that is placed late puts AF into the "
            "last window, which looks like a rise: check those in tables/spans.csv by eye."
        )
    lost, kept = len(result.tables["excluded"]), len(result.tables["spans"])
    if lost > MANY_EXCLUDED * (lost + kept):
        yield (
            f"Many exclusions: {lost:,} of {lost + kept:,} onsets and control records "
            f"({percent(lost / (lost + kept))}) could not be used. The result holds only for "
            "those like the rest."
        )
    fewest = result.tables["curve"].query(f"arm == '{BEFORE_AF}'")["n"].min()
    if fewest < THIN_WINDOW * metrics["people"]:
        yield (
            f"One window has a value for only {fewest} of the {metrics['people']} people, so its "
            "median describes other people than its neighbours' do."
        )


def _turning_point_cautions(metrics: dict[str, Any]) -> Iterator[str]:
    low, high = metrics["last_window_low"], metrics["last_window_high"]
    if low is not None and low <= 1 <= high:
        yield "A bend is not a rise: the curve's last value cannot be told from its starting level."
    control = metrics.get(CONTROL, {}).get("last_window")
    if low is not None and control is not None and low <= control <= high:
        yield (
            f"The control spans end at {fixed(control)} times their starting level, which is "
            "within the interval of the spans before AF."
        )
    if metrics["turning_point_at_limit"]:
        yield (
            "The turning point is as near an end of the span as it can be placed (two windows), "
            "so the true one may be nearer still, or outside."
        )
    low, high = metrics["turning_point_low"], metrics["turning_point_high"]
    if low is not None and high - low > WIDE_INTERVAL * metrics["span_min"]:
        yield "The curve bends, but its interval covers most of the span: the time is uncertain."


def _subjects(result: Result[TrendConfig]) -> Section:
    metrics, excluded = result.metrics, result.tables["excluded"]
    arms = {BEFORE_AF: metrics} | ({CONTROL: metrics[CONTROL]} if CONTROL in metrics else {})
    flow = pd.DataFrame(list(arms.values()), columns=["spans", "subjects", "people"])
    flow.insert(0, "arm", [ARM_NAMES[name] for name in arms])
    caption = "What was analysed. Subjects that share a group or a signal are one person."
    data = next(iter(result.datasets.values()))
    blocks: list[Block] = list(characteristics(data, "characteristics", headings=ARM_NAMES))
    blocks.append(Table("subjects", flow, caption))
    if len(excluded):
        blocks.append(Table("exclusions", excluded, "What was left out, and why.", most_rows=12))
    return Section("Subjects", blocks)


def _windows(result: Result[TrendConfig], arm: str) -> Table:
    curve = result.tables["curve"].query(f"arm == '{arm}'")
    rows = [
        (
            f"{row['start_min']:g} to {row['end_min']:g}",
            row["n"],
            interval(row["median"], row["q1"], row["q3"]),
            fixed(row["effect"]),
            p_value(row["p"]),
            p_value(row["p_holm"]),
        )
        for row in curve.to_dict("records")
    ]
    shown = pd.DataFrame(
        rows, columns=["Minutes", "n", "Median (quartiles)", "Effect", "p", "Holm"]
    )
    caption = f"{ARM_NAMES[arm]}: each window against the first. The effect is rank-biserial r."
    return Table(f"curve_{arm}", curve, caption, shown, most_rows=_MOST_WINDOWS_SHOWN)


def _methods(metrics: dict[str, Any], config: TrendConfig) -> Iterator[str]:
    yield (
        f"AF onsets came from {joined(_ORIGINS[origin] for origin in metrics['onsets_from'])}. The "
        f"{metrics['span_min']:g} minutes before an onset were used if they held no earlier onset "
        f"and at most {config.max_af_pct:g}% of AF, and if {config.min_windows_pct:g}% of their "
        f"{config.window_min:g}-minute windows could be measured."
    )
    if CONTROL in metrics:
        yield "A record without an onset gave one control span, from its middle."
        yield (
            "Each window before AF was compared with that of the controls by aligned ranks, a "
            "person with both kinds of span being compared with themselves."
        )
    if TWIN in metrics:
        yield (
            "Each span before AF was also measured on its steady twin, in which every P wave is "
            "the median one under that beat's own noise, and compared with it in the same way."
        )
    yield MARKING
    mad = config.mad
    cuts = [f"a {kind}-pass at {mad[key]:g} Hz" for kind, key in _FILTERS.items() if mad[key]]
    yield (
        f"{f'After {joined(cuts)}, each' if cuts else 'Each'} sinus beat's P wave was taken as "
        f"{mad['wave_ms']:g} ms from {mad['before_r_ms']:g} ms before the R peak, in the first "
        f"spatial principal component of {mad['basis_waves']} P waves. Its variability in a window "
        "is the energy of the point-wise median absolute deviation (MAD) across beats."
    )
    yield (
        "A subject's curve is the median over their spans, divided by its median over "
        f"the first {metrics['reference_min']:g} minutes. Each window was compared with the first "
        "by Wilcoxon's signed-rank test, with Holm's correction. Two joined lines were fitted to "
        "the median over people by least squares."
    )
    if metrics["people"] < FEWEST_FOR_FLIPS:
        how = "shuffled the steps of the median curve"
    else:
        how = "flipped each person's ranked residuals from their own line"
    yield (
        f"Their turning point is given only if they beat one line at the {config.alpha:g} level, "
        f"in a permutation test that {how} (at most {config.permutations:,} times)."
    )
    if metrics["turning_point_low"] is not None:
        yield f"Its interval comes from {RESAMPLES:,} bootstrap samples of people."
    yield citation(["Noriega et al."])
