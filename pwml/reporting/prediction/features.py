"""Which features the final model uses, how they were chosen, and whether the folds agree."""

from collections.abc import Iterator, Mapping

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import counted
from pwml.reporting.document import Block, Figure, Section, Table, folded
from pwml.reporting.methods import settings_in_words
from pwml.reporting.plotting import GREY, colour, interval_rows, legend, new_figure, short
from pwml.reporting.subjects import title_of, titled
from pwml.reporting.wording import fixed, group_name, joined, number, p_value
from pwml.stats.performance.estimate import columns_of
from pwml.validation.evaluation import Evaluation
from pwml.validation.outcomes.base import Outcome

MOST_BARS = 15
MOST_RANKED = 15
MOST_PROBLEMS_SHOWN = 3
MOST_CLASSES_SHOWN = 4
MOST_NAMED_STEPS = 25


def features_section(found: Evaluation, tables: Mapping[str, pd.DataFrame]) -> Section:
    """Return importance, selection frequency, the wrapper's path and the ranking."""
    data, selected, metric = found.data, found.final.selected, found.outcome.metric_name
    if not selected:
        text = "Fitted on all subjects, the model uses no feature: everyone gets the same risk."
    else:
        titles = joined((title_of(name, data) for name in selected), MOST_BARS)
        names = f": {titles}" if "selection_frequency" in tables else ""
        text = (
            f"Fitted on all subjects, the model uses {counted(len(selected), 'column')}{names}. "
            f"In this section, only the losses of {metric} are measured on held-out subjects."
        )
    if tuned := found.final.choices.tuned:
        text += f" Tuning chose {settings_in_words(tuned)}."
    blocks: list[Block] = [text]
    chosen = len(tables.get("selection_frequency", ())) > 0
    if "held_out_importance" in tables:
        blocks += _held_out(tables, data, found.outcome)
    elif "importance" in tables:
        blocks.append(_importance(titled(tables["importance"], data)))
    if chosen:
        blocks.append(_frequency(titled(tables["selection_frequency"], data)))
    if "importance" in tables:
        blocks += _by_class(tables.get("held_out_importance", tables["importance"]), data)
    if len(tables.get("wrapper_path", ())):
        blocks.append(_wrapper_path(titled(tables["wrapper_path"], data), metric))
    if "rank" in tables.get("ranking", ()):
        blocks.append(_ranking(tables["ranking"], selected, data))
    elif "screen" in tables:
        blocks.append(_screen(tables["screen"], data))
    return Section("Features", [*blocks[:2], *folded("More on the features", blocks[2:])])


def _bars(name: str, values: pd.Series, tints: list[str], xlabel: str, caption: str) -> Figure:
    top = values.head(MOST_BARS)
    figure = new_figure(0.75 + 0.17 * max(len(top), 4))
    axes = figure.subplots()
    axes.barh(range(len(top)), top, color=tints[: len(top)], height=0.7)
    axes.set_yticks(range(len(top)), [short(feature, 64) for feature in top.index])
    axes.set(xlabel=xlabel, ylim=(len(top) - 0.4, -0.6))
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)
    if len(values) > len(top):
        caption += f" The first {len(top)} of {len(values):,} are drawn; tables/{name}.csv has all."
    return Figure(name, figure, caption)


def _importance(table: pd.DataFrame) -> Figure:
    caption = (
        f"Importance: the {table['measure'].iloc[0]}. Correlated features share it, and it shows "
        "no cause."
    )
    values = table.set_index("feature")["importance"]
    return _bars("importance", values, [colour(0)] * MOST_BARS, "Importance", caption)


def _held_out(
    tables: Mapping[str, pd.DataFrame], data: Dataset, outcome: Outcome
) -> Iterator[Figure]:
    """Yield the loss of AUC by column, and by family where that says more."""
    families, columns = tables["family_importance"], titled(tables["held_out_importance"], data)
    drawn = {
        "held_out_importance": (
            columns,
            "feature",
            "one feature. Correlated features can make up for it",
        )
    }
    if 1 < len(families) < len(columns):
        drawn = {"family_importance": (families, "family", "a whole family of features"), **drawn}
    for name, (table, key, what) in drawn.items():
        top = table.head(MOST_BARS)
        figure = new_figure(0.75 + 0.19 * max(len(top), 3))
        axes = figure.subplots()
        bounds = top[columns_of(f"{outcome.metric}_drop")]
        interval_rows(axes, [short(one, 64) for one in top[key]], bounds, 0)
        axes.set_xlabel(f"Loss of held-out {outcome.metric_name}")
        caption = f"Importance, with 95% intervals: the loss from shuffling {what}."
        if len(table) > len(top):
            caption += f" tables/{name}.csv has all {len(table):,}."
        yield Figure(name, figure, caption)


def _frequency(table: pd.DataFrame) -> Figure:
    tints = [colour(0) if final else GREY for final in table["final"]]
    caption = "How often the folds chose each feature. Those in the final model are blue."
    shares = 100 * table.set_index("feature")["share"]
    bars = _bars("selection_frequency", shares, tints, "Folds (%)", caption)
    bars.figure.axes[0].set_xlim(0, 100)
    return bars


def _unit(feature: str, data: Dataset) -> str:
    return "" if (unit := data.units.get(feature, "")) == "1" else unit


def _by_class(importance: pd.DataFrame, data: Dataset) -> list[Block]:
    numeric = set(data.frame.select_dtypes("number").columns)
    names = [name for name in importance["feature"] if name in numeric][:MOST_BARS]
    if not names:
        return []
    frame = pd.DataFrame({"feature": names, "unit": [_unit(name, data) for name in names]})
    shown = titled(frame[["feature"]], data)
    classes = data.frame.groupby(data.label)[names]
    for index, (name, rows) in enumerate(classes):
        quartiles = rows[names].quantile([0.5, 0.25, 0.75]).to_numpy()
        for part, values in zip(("median", "q1", "q3"), quartiles, strict=True):
            frame = frame.assign(**{f"{part}_{name}": values})
        frame[f"n_{name}"] = rows[names].count().to_numpy()
        if index < MOST_CLASSES_SHOWN:
            cells = ["{} ({} to {})".format(*map(number, row)) for row in quartiles.T]
            counts = rows[names].count()
            cells = [
                f"{c}, n = {n:,}" if n < len(rows) else c
                for c, n in zip(cells, counts, strict=True)
            ]
            shown[f"{group_name(str(name), data.label)} (n = {len(rows):,})"] = cells
    caption = "Median (quartiles) of the most important features, by class."
    if classes.ngroups > MOST_CLASSES_SHOWN:
        caption += f" The first {MOST_CLASSES_SHOWN} classes are shown; the file has all."
    return [Table("features_by_class", frame, caption, shown)]


def _wrapper_path(path: pd.DataFrame, metric: str) -> Figure:
    figure = new_figure(2.8)
    axes = figure.subplots()
    kept, dropped = path[path["kept"]], path[~path["kept"]]
    handles = [
        *axes.plot(kept["step"], kept["auc"], "o", color=colour(0), zorder=3),
        *axes.plot(dropped["step"], dropped["auc"], "x", color=GREY, ms=3.5),
        *axes.step(path["step"], path["best_auc"], where="post", color=colour(0), lw=1),
    ]
    if len(path) <= MOST_NAMED_STEPS:
        names = [short(name, 40) for name in path["feature"]]
        axes.set_xticks(path["step"], names, rotation=40, ha="right", rotation_mode="anchor")
    else:
        axes.set_xlabel("Features tried, in the order of the ranking")
    axes.set_ylabel(f"Inner {metric}")
    legend(figure, handles, ["Kept", "Dropped", "Best so far"], loc="outside upper right", ncols=3)
    caption = (
        "The wrapper's path on all subjects. Features are kept because they raise this figure, so "
        "it is optimistic and is no estimate of performance."
    )
    return Figure("wrapper_path", figure, caption)


def _ranking(table: pd.DataFrame, selected: list[str], data: Dataset) -> Table:
    top = table.head(MOST_RANKED)
    problems = table.columns.drop(["feature", "rank", "mean_r", "sd_r"])
    shown = top[["feature", "rank"]].assign(**{"mean r": top["mean_r"].map(lambda r: fixed(r, 3))})
    caption = "The Average-SD ranking. r is (features − position) / features"
    if len(problems) > 1:
        shown["SD of r"] = top["sd_r"].map(lambda r: fixed(r, 3))
        caption += ", from a feature's position in each two-class problem"
    if 1 < len(problems) <= MOST_PROBLEMS_SHOWN:
        shown = pd.concat([shown, top[problems]], axis=1)
    shown["in the model"] = top["feature"].isin(selected)
    return Table("ranking", table, f"{caption}.", titled(shown, data), MOST_RANKED)


def _screen(table: pd.DataFrame, data: Dataset) -> Table:
    ordered = table.sort_values("p", kind="stable", ignore_index=True)
    shown = titled(ordered.head(MOST_RANKED), data).rename(
        columns={"h": "H", "correlated_with": "correlated with"}
    )
    caption = (
        f"The screen kept {table['kept'].sum():,} of {len(table):,} features. Its "
        "p values are not corrected for their number."
    )
    return Table("screen", ordered, caption, shown.assign(p=shown["p"].map(p_value)), MOST_RANKED)
