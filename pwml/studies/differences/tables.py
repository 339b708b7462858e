"""The tables of a study of differences, as the reader sees them."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from pwml.reporting.characteristics import summary_cells
from pwml.reporting.document import MOST_ROWS, Figure, Table
from pwml.reporting.prediction.ratios import leading_rows, ratio_blocks
from pwml.reporting.result import Result
from pwml.reporting.subjects import title_of
from pwml.reporting.wording import (
    MISSING,
    fixed,
    group_name,
    interval,
    joined,
    p_value,
    quoted_class,
    ranged,
)
from pwml.studies.differences.config import DifferencesConfig
from pwml.validation.analyses.ratios import named_steps

MOST_CLASS_COLUMNS = 4
MOST_BASELINE_ROWS = 60


def unit_text(unit: str | None) -> str:
    """Return a unit to follow a number; nothing for a pure number."""
    return "" if unit in (None, "", "1") else f" {unit}"


def with_unit(result: Result[DifferencesConfig], name: str, suffix: str = "") -> str:
    """Return `P duration in II (ms)`. `suffix` turns a measure's name into a column's."""
    data = next(iter(result.datasets.values()))
    title, unit = title_of(name, data), unit_text(data.units.get(name + suffix)).strip()
    return f"{name} ({unit})" if unit and title == name else title


def differences(result: Result[DifferencesConfig]) -> Table:
    """Return each feature's values by class and its test, the clearest first."""
    frame, classes = result.tables["differences"], _classes(result)
    two = len(result.metrics["classes"]) == 2
    cells = summary_cells(result.tables["summary"], result.metrics["class_counts"])
    rows = [
        [
            with_unit(result, row["feature"]),
            *(
                next(iter(cells.get(row["feature"], {}).values()), {}).get(c, MISSING)
                for c in classes
            ),
            *([_shift(row)] if two else []),
            fixed(row["effect"]),
            *_p_cells(row),
        ]
        for row in _records(frame)
    ]
    header = [
        "Feature",
        *_class_headers(result),
        *(["Difference"] if two else []),
        "Effect",
        *_p_headers(frame),
    ]
    caption = "Median (quartiles), or count (share)."
    if measures := " or ".join(frame["effect_measure"].dropna().unique()):
        caption += f" The effect is {measures}."
    if two:
        first, second = (quoted_class(one, result.config.label) for one in classes)
        caption += f" Differences are {second} minus {first} (95% interval)."
    return Table("differences", frame, caption, _frame(rows, header))


def baseline(result: Result[DifferencesConfig]) -> Table:
    """Return the covariates and confounders by class."""
    summary = result.tables["baseline_summary"]
    tests = result.tables.get("baseline", pd.DataFrame(columns=["feature", "p"]))
    p = dict(zip(tests["feature"], tests["p"], strict=True))
    rows = [
        [
            with_unit(result, name) if level in ("", "1") else f"{name}: {level}",
            *(by_class[label] for label in _classes(result)),
            "" if place else p_value(p.get(name)),
        ]
        for name, levels in summary_cells(summary, result.metrics["class_counts"]).items()
        for place, (level, by_class) in enumerate(levels.items())
    ]
    counts = result.metrics["class_counts"]
    frame = _frame(
        rows, ["Covariate", *(f"{c} (n = {counts[c]:,})" for c in _classes(result)), "p"]
    )
    shown = _frame(rows, ["Covariate", *_class_headers(result), "p"])
    caption = "Median (quartiles), or count (share). These p values are not corrected."
    return Table("baseline_table", frame, caption, shown, MOST_BASELINE_ROWS)


def pairs(result: Result[DifferencesConfig]) -> list[Table]:
    """Return how many features separate each pair of classes, and the pairs' tests."""
    counts, frame = result.tables["pair_counts"], result.tables["pairs"]
    header = ["Class", "Against", "Uncorrected", "Bonferroni", "Holm"]
    caption = (
        f"How many of the {result.metrics['tested']:,} features differ between each two classes. "
        "These corrections are over one feature's pairs, not over the features."
    )
    ranks = {name: rank for rank, name in enumerate(result.tables["differences"]["feature"])}
    frame = frame.sort_values("feature", key=lambda names: names.map(ranks), kind="stable")
    rows = [
        [
            with_unit(result, row["feature"]),
            row["group1"],
            row["group2"],
            _shift(row),
            *(p_value(row[key]) for key in ("p", "p_bonferroni", "p_holm")),
        ]
        for row in _records(frame)
    ]
    columns = ["Feature", "Class", "Against", "Difference", "p", "Bonferroni", "Holm"]
    about = "Each pair of classes. Differences are the second minus the first (95% interval)."
    return [
        Table("pair_counts", counts, caption, counts.set_axis(header, axis=1)),
        Table("pairs", frame, about, _frame(rows, columns), most_rows=12),
    ]


def paired(result: Result[DifferencesConfig]) -> Table:
    """Return each measure's values at the visits and its test."""
    frame, visits = result.tables["paired"], result.metrics["visits"]
    rows = [
        [
            with_unit(result, row["feature"], f"_{visits[0]}")
            + (f" at {row['visit2']}" if len(visits) > 2 else ""),
            row["n"],
            *(ranged(row[f"median_{at}"], row[f"q1_{at}"], row[f"q3_{at}"]) for at in (1, 2)),
            _shift(row),
            fixed(row["effect"]),
            *_p_cells(row),
        ]
        for row in _records(frame)
    ]
    later = visits[1] if len(visits) == 2 else "Later visit"
    header = ["Measure", "n", visits[0], later, "Change", "Effect", *_p_headers(frame)]
    caption = (
        "Median (quartiles) of the subjects seen at both visits, and the change (95% interval). "
        "The effect is rank-biserial r."
    )
    return Table("paired", frame, caption, _frame(rows, header))


def hotelling(result: Result[DifferencesConfig]) -> Table:
    """Return the tests of sets of features."""
    frame = result.tables["hotelling"]
    rows = [
        [
            row["features"] if row["df1"] < 5 else f"{row['df1']} features",
            f"{row['group1']} and {row['group2']}",
            row["n"],
            row["t2"],
            *_p_cells(row),
        ]
        for row in _records(frame)
    ]
    caption = " ".join(["Hotelling's T², with p by permutation.", *frame["note"].dropna().unique()])
    header = ["Features", "Between", "n", "T²", *_p_headers(frame)]
    return Table("hotelling", frame, caption, _frame(rows, header), most_rows=12)


def odds_ratios(result: Result[DifferencesConfig]) -> tuple[Table, Figure]:
    """Return the ratios per a round unit of the features that `per` names, and of the strongest."""
    table, data = result.tables["odds_ratios"], next(iter(result.datasets.values()))
    caption = (
        f"Odds ratios of {_positive(result)}, each from a regression of its own. "
        f"The adjusted ones allow for {joined(result.metrics['confounders'])}."
    )
    if len(table) > 1:
        caption += (
            f" The strongest of {len(table):,} features are flattered by being the strongest, and "
            "only the corrected p allows for their number."
        )
    top = leading_rows(table, named_steps(result.config.per, data))
    return ratio_blocks("odds_ratios", table, top, data, caption)


def logistic(result: Result[DifferencesConfig]) -> Table:
    """Return each feature's adjusted odds ratio."""
    frame = result.tables["logistic"]
    rows = [
        [
            with_unit(result, row["feature"]),
            row["n"],
            row["per"],
            interval(row["odds_ratio"], row["odds_ratio_low"], row["odds_ratio_high"], None),
            *_p_cells(row),
        ]
        for row in _records(frame)
    ]
    caption = (
        f"Odds of {_positive(result)} (95% interval) for a rise of one SD, or of "
        "1 in a feature of 0 and 1. Each row is a model of its own."
    )
    caption = " ".join([caption, *frame["note"].dropna().unique()])
    header = ["Feature", "n", "Rise", "Odds ratio", *_p_headers(frame)]
    return Table("logistic", frame, caption, _frame(rows, header))


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return list(frame.head(MOST_ROWS).to_dict("records"))


def _frame(rows: Iterable[list[Any]], header: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=header, dtype=object)


def _classes(result: Result[DifferencesConfig]) -> list[str]:
    """Return the classes that get a column: none, where they would not fit on the page."""
    classes: list[str] = result.metrics["classes"]
    return classes if len(classes) <= MOST_CLASS_COLUMNS else []


def _class_headers(result: Result[DifferencesConfig]) -> list[str]:
    counts, column = result.metrics["class_counts"], result.config.label
    return [f"{group_name(name, column)} (n = {counts[name]:,})" for name in _classes(result)]


def _positive(result: Result[DifferencesConfig]) -> str:
    return quoted_class(result.metrics["positive"], result.config.label)


def _shift(row: dict[Any, Any]) -> str:
    return ranged(row["shift"], row["shift_low"], row["shift_high"])


def _p_cells(row: dict[Any, Any]) -> list[str]:
    twins = ["also differ" if row["in_twins"] else ""] if "in_twins" in row else []
    return [p_value(row["p"]), p_value(row["p_corrected"]), *twins]


def _p_headers(frame: pd.DataFrame) -> list[str]:
    return ["p", "Corrected p", *(["Steady twins"] if "in_twins" in frame else [])]
