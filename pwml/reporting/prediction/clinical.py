"""The sections on matching and on clinical use: net benefit, ready scores, subgroups and sites."""

from collections.abc import Mapping

import matplotlib.figure
import pandas as pd

from pwml.errors import counted
from pwml.reporting.document import Block, Figure, Section, Table
from pwml.reporting.plotting import GREY, colour, legend, new_figure
from pwml.reporting.wording import estimates, fixed, p_value, percent, timed
from pwml.stats.performance.estimate import columns_of
from pwml.stats.roc import CHANCE_AUC
from pwml.validation.evaluation import Evaluation
from pwml.validation.outcomes.base import Outcome

_COHORTS = {"": "", "test_": " External cohort."}
_MOST_ROWS = 30


def matching_section(tables: Mapping[str, pd.DataFrame]) -> Section:
    """Return the balance before and after matching."""
    blocks: list[Block] = []
    for prefix, where in _COHORTS.items():
        if (table := tables.get(f"{prefix}balance")) is None:
            continue
        shown = pd.DataFrame(
            {
                "": (table["column"] + ": " + table["level"]).str.removesuffix(": "),
                "Before": table["smd_before"].map(fixed),
                "After": table["smd_after"].map(fixed),
            }
        )
        sets = counted(tables[f"{prefix}matched_sets"]["set"].nunique(), "matched set")
        caption = (
            f"Standardised differences between the classes, before and after forming {sets}. "
            f"Below 0.1 is commonly taken as balanced. excluded.csv names the unmatched.{where}"
        )
        blocks.append(Table(f"{prefix}balance", table, caption, shown))
    return Section("Matching", blocks)


def use_section(found: Evaluation, tables: Mapping[str, pd.DataFrame]) -> Section:
    """Return the decision curve, the ready scores, the subgroups, sites and learning curve."""
    outcome, prevalence = found.outcome, getattr(found.config, "prevalence", None)
    horizon = getattr(found.config, "horizon", None)
    setting = "this cohort's mix of classes"
    if horizon:
        setting = "the horizon of " + timed(f"{horizon:g}", found.data.time)
    elif prevalence:
        setting = f"a prevalence of {percent(prevalence)}"
    blocks: list[Block] = []
    for prefix, where in _COHORTS.items():
        curve = tables.get(f"{prefix}decision_curve")
        if curve is not None and (horizon or prevalence or found.recipe.threshold):
            caption = (
                f"Decision curve, at {setting}. The model is of use where its line is above both "
                f"others.{where}"
            )
            if prevalence or curve["net_benefit_all"].max() > 0:
                figure = _decision_curve(curve, prevalence)
                blocks.append(Figure(f"{prefix}decision_curve", figure, caption))
        blocks += analysis_tables(tables, outcome, prefix, where)
    if (curve := tables.get("learning_curve")) is not None:
        blocks.append(_learning_curve(curve, outcome))
    return Section("Clinical use", blocks)


def analysis_tables(
    tables: Mapping[str, pd.DataFrame], outcome: Outcome, prefix: str = "", where: str = ""
) -> list[Table]:
    """Return the tables of ready scores, subgroups and sites whose names start with `prefix`."""
    metric, name = outcome.metric, outcome.metric_name
    captions = {
        "scores": "The model against ready scores, on the subjects who have each.",
        "subgroups": "The same held-out predictions, by subgroup and compared within folds.",
        "sites": "Each site, scored by a model that learned from the other sites alone.",
    }
    plain = [
        "feature_set",
        "model",
        "test",
        "score",
        "site",
        "column",
        "level",
        "subjects",
        "events",
    ]
    figures = {
        metric: name,
        f"model_{metric}": f"The model's {name}",
        f"{metric}_gain": "Difference",
    }
    figures |= {"sensitivity": "Sensitivity", "specificity": "Specificity"}
    found = []
    for key, caption in captions.items():
        if (table := tables.get(prefix + key)) is None:
            continue
        known = table.dropna(axis=1, how="all")
        shown = {one.replace("_", " ").capitalize(): table[one] for one in plain if one in table}
        shown |= {title: estimates(table, one) for one, title in figures.items() if one in known}
        if "p" in table:
            shown["p"] = table["p"].map(p_value)
        found.append(Table(prefix + key, table, caption + where, pd.DataFrame(shown), _MOST_ROWS))
    return found


def _learning_curve(curve: pd.DataFrame, outcome: Outcome) -> Figure:
    figure = new_figure(2.4)
    axes, size = figure.subplots(), curve["train_subjects"]
    value, low, high = (curve[name] for name in columns_of(outcome.metric))
    axes.fill_between(size, low, high, color=colour(0), alpha=0.15, lw=0)
    axes.plot(size, value, "o-", color=colour(0))
    axes.axhline(CHANCE_AUC, color=GREY, lw=1, ls=":")
    axes.set(xlabel="Training subjects", ylabel=f"Held-out {outcome.metric_name}")
    caption = "Learning curve, with 95% intervals. If it still rises, more subjects would help."
    return Figure("learning_curve", figure, caption)


def _decision_curve(curve: pd.DataFrame, prevalence: float | None) -> matplotlib.figure.Figure:
    end = "_at_prevalence" if prevalence else ""
    model, everyone = curve[f"net_benefit{end}"], curve[f"net_benefit_all{end}"]
    figure = new_figure(2.6)
    axes = figure.subplots()
    handles = [
        *axes.plot(100 * curve["threshold"], model, color=colour(0)),
        *axes.plot(100 * curve["threshold"], everyone, "--", color=colour(1)),
        axes.axhline(0, color=GREY, lw=1, ls=":"),
    ]
    top = max(model.max(), everyone.max(), prevalence or 0)
    axes.set(xlabel="Risk at which one would act (%)", ylabel="Net benefit")
    axes.set(xlim=(0, min(100, 600 * top)), ylim=(-0.15 * top, 1.08 * top))
    legend(axes, handles, ["Act on the model", "Act on everyone", "Act on no one"])
    return figure
