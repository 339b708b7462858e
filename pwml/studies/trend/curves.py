"""How the P wave's variability moves in the time before AF begins (Noriega et al.).

Each arm, `before_af` and `control`, is analysed alike. Tables:
    curve: A row an arm and window: the median over people, its test and the fitted lines.
    people: The curves that it is the median of, a row a person and window.
    against_controls: A row a window: the spans before AF over the control spans.
    twin_curve: As `curve`, of the steady twins of the spans before AF.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import quantile_test

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError
from pwml.reporting.result import Result
from pwml.stats import adjust_p, signed_rank
from pwml.stats.samples import Floats, present
from pwml.stats.turning_point import (
    FEWEST_FOR_FLIPS,
    FEWEST_WINDOWS,
    TwoLines,
    bend_p,
    fit_two_lines,
    knot_interval,
    median_curve,
)
from pwml.studies.trend.config import TrendConfig
from pwml.studies.trend.contrast import RESAMPLES, contrast

BEFORE_AF, CONTROL, TWIN = "before_af", "control", "twin"


def reference_windows(config: TrendConfig, windows: int) -> int:
    """Return how many windows are the reference: `reference_min`, but at most half the span."""
    return int(np.clip(round(config.reference_min / config.window_min), 1, windows // 2))


def why_unusable(config: TrendConfig, energy: Floats) -> str | None:
    """Return why a span with these windows' MAD energy cannot count, or None if it can."""
    measured = int(np.isfinite(energy).sum())
    needed = max(int(np.ceil(config.min_windows_pct * len(energy) / 100)), FEWEST_WINDOWS)
    if measured < needed:
        return f"{measured} of its {len(energy)} windows could be measured, and {needed} are needed"
    reference = present(energy[: reference_windows(config, len(energy))])
    if not reference.size or np.median(reference) <= 0:
        return "its reference period has no variability to scale by"
    return None


def analyse(config: TrendConfig, data: Dataset) -> Result[TrendConfig]:
    """Analyse the curves of a cohort.

    `data` has a row for each subject and arm (its label). Its features are the windows in time
    order: the median over the subject's spans of the MAD energy, relative to the P wave's.
    """
    count = len(data.features)
    reference = reference_windows(config, count)
    times_min = _times_min(config, data)

    metrics: dict[str, Any] = {}
    curves, everyone = [], []
    for arm in (BEFORE_AF, CONTROL):
        rows = (data.frame[data.label] == arm).to_numpy()
        if not rows.any() and arm == CONTROL:
            continue
        people = _people(config, data, arm).to_numpy()
        names = data.frame.loc[rows, "subject"].groupby(data.groups[rows]).agg(" + ".join)
        figures, curve = _analyse_arm(config, times_min, people)
        figures = {"subjects": int(rows.sum()), "people": len(people), **figures}
        metrics |= figures if arm == BEFORE_AF else {CONTROL: figures}
        curves.append(curve.assign(arm=arm))
        cells = pd.MultiIndex.from_product([[arm], names, times_min])
        table = cells.to_frame(index=False, name=["arm", "person", "time_min"])
        everyone.append(table.assign(relative=people.ravel()))

    metrics |= {
        "span_min": count * config.window_min,
        "window_min": config.window_min,
        "reference_min": reference * config.window_min,
    }
    notes = []
    if not np.isclose(metrics["reference_min"], config.reference_min):
        notes.append(
            f"The reference period is {metrics['reference_min']:g} minutes, not "
            f"{config.reference_min:g}: it is whole windows, and at most half the span."
        )
    curve = pd.concat(curves, ignore_index=True)
    tables = {
        "curve": curve[["arm", *curve.columns[:-1]]],
        "people": pd.concat(everyone, ignore_index=True),
    }
    if CONTROL in metrics:
        before, controls = (_people(config, data, arm) for arm in (BEFORE_AF, CONTROL))
        table = tables["against_controls"] = contrast(before, controls, config.seed)
        table.insert(0, "time_min", times_min)
        metrics["against_controls"] = _contrast_metrics(config, table)
    return Result(config, metrics, tables, {data.name: data}, notes)


def add_twins(result: Result[TrendConfig], twins: Dataset) -> None:
    """Add the curve of the steady twins of the spans before AF, and compare the spans with it."""
    config, data = result.config, next(iter(result.datasets.values()))
    steady = _people(config, twins, BEFORE_AF)
    figures, curve = _analyse_arm(config, _times_min(config, twins), steady.to_numpy())
    gain = contrast(_people(config, data, BEFORE_AF), steady, config.seed)
    figures["gain"] = _contrast_metrics(config, gain)
    result.metrics[TWIN] = {"people": len(steady), **figures}
    result.tables["twin_curve"] = curve


def _times_min(config: TrendConfig, data: Dataset) -> Floats:
    return (np.arange(-len(data.features), 0) + 0.5) * config.window_min


def _people(config: TrendConfig, data: Dataset, arm: str) -> pd.DataFrame:
    """Return an arm's people x windows, each relative to their reference; indexed by group."""
    rows = (data.frame[data.label] == arm).to_numpy()
    energy = data.frame.loc[rows, data.features]
    reference = energy.iloc[:, : reference_windows(config, len(data.features))].median(axis=1)
    return energy.div(reference, axis=0).groupby(data.groups[rows]).median()


def _contrast_metrics(config: TrendConfig, table: pd.DataFrame) -> dict[str, Any]:
    last = table.iloc[-1].replace(np.nan, None)
    figures = {f"last_window{end}": last[f"ratio{end}"] for end in ("", "_low", "_high")}
    figures |= {"last_window_p": last["p"], "last_window_p_holm": last["p_holm"]}
    return figures | {"significant_windows": int((table["p_holm"] < config.alpha).sum())}


def _analyse_arm(
    config: TrendConfig, times_min: Floats, people: Floats
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Return the metrics and the curve of one arm; `people` is people x windows."""
    middle = median_curve(people)
    lines = fit_two_lines(times_min, middle)
    if lines is None:
        raise InputError(f"A trend needs a value in at least {FEWEST_WINDOWS} windows.")
    rng = np.random.default_rng(config.seed)
    p = bend_p(times_min, people, config.permutations, rng)
    bent = lines if p < config.alpha else None
    low = high = None
    if bent and len(people) >= FEWEST_FOR_FLIPS:
        low, high = knot_interval(times_min, people, RESAMPLES, rng)

    curve = pd.DataFrame([_window(values, people[:, 0]) for values in people.T])
    curve.insert(0, "start_min", times_min - config.window_min / 2)
    curve.insert(1, "end_min", times_min + config.window_min / 2)
    curve["p_holm"] = adjust_p(curve["p"])
    curve["fit"] = _fitted(times_min, middle, bent)
    last = curve.iloc[-1].replace(np.nan, None)
    metrics = {
        "turning_point_min": bent.knot if bent else None,
        "turning_point_low": low,
        "turning_point_high": high,
        "turning_point_p": p,
        "turning_point_at_limit": bool(bent and bent.at_limit),
        "slope_before_per_min": bent.slope_before if bent else None,
        "slope_after_per_min": bent.slope_after if bent else None,
        "last_window": last["median"],
        "last_window_low": last["median_low"],
        "last_window_high": last["median_high"],
        "last_window_p": last["p"],
        "last_window_p_holm": last["p_holm"],
        "significant_windows": int((curve["p_holm"] < config.alpha).sum()),
        "significant_windows_uncorrected": int((curve["p"] < config.alpha).sum()),
    }
    return metrics, curve


def _window(values: Floats, first: Floats) -> dict[str, float]:
    known, test = present(values), signed_rank(values, first)
    q1 = median = q3 = low = high = np.nan
    if known.size:
        q1, median, q3 = np.percentile(known, [25, 50, 75])
        low, high = quantile_test(known).confidence_interval()
    summary = {"n": known.size, "median": median, "median_low": low, "median_high": high}
    return {**summary, "q1": q1, "q3": q3, **test._asdict()}


def _fitted(times_min: Floats, curve: Floats, lines: TwoLines | None) -> Floats:
    """Return the fitted values of the two lines or, without them, of one straight line."""
    if lines is None:
        known = ~np.isnan(curve)
        return np.asarray(np.polyval(np.polyfit(times_min[known], curve[known], 1), times_min))
    offsets = times_min - lines.knot
    return lines.level + offsets * np.where(offsets < 0, lines.slope_before, lines.slope_after)
