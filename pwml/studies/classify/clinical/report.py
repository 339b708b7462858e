"""The sections, cautions and methods of matching and of clinical use, where a study asks."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from pwml.reporting.document import Block, Figure, Section, Table
from pwml.reporting.plotting import GREY, colour, legend, new_figure
from pwml.reporting.result import Result
from pwml.reporting.wording import counted, estimate, fixed, joined, p_value, percent, quoted
from pwml.stats.matching import CALIPER_SD
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.classify.config import ClassifyConfig
from pwml.validation.config import Target

_COHORTS = {"": "", "test_": " External cohort."}
_MOST_SUBGROUPS_SHOWN = 30


def matching_section(result: Result[ClassifyConfig]) -> Section:
    """Return the balance before and after matching."""
    blocks: list[Block] = []
    for prefix, where in _COHORTS.items():
        if (table := result.tables.get(f"{prefix}balance")) is None:
            continue
        shown = pd.DataFrame(
            {
                "": (table["column"] + ": " + table["level"]).str.removesuffix(": "),
                "Before": table["smd_before"].map(fixed),
                "After": table["smd_after"].map(fixed),
            }
        )
        sets = counted(result.tables[f"{prefix}matched_sets"]["set"].nunique(), "matched set")
        caption = (
            f"Standardised differences between the classes, before and after forming {sets}. "
            f"Below 0.1 is commonly taken as balanced. excluded.csv names the unmatched.{where}"
        )
        blocks.append(Table(f"{prefix}balance", table, caption, shown))
    return Section("Matching", blocks)


def use_section(result: Result[ClassifyConfig]) -> Section:
    """Return the decision curve, the ready scores, the subgroups, sites and learning curve."""
    config, tables = result.config, result.tables
    blocks: list[Block] = []
    for prefix, where in _COHORTS.items():
        curve = tables.get(f"{prefix}decision_curve")
        if curve is not None and (config.prevalence or config.threshold):
            blocks.append(_decision_curve(curve, config.prevalence, prefix, where))
        if (scores := tables.get(f"{prefix}scores")) is not None:
            shown = pd.DataFrame(
                {
                    "Score": scores["score"],
                    "Subjects": scores["subjects"],
                    "Its AUC": scores.apply(estimate, axis=1),
                    "The model's AUC": scores.apply(estimate, axis=1, name="model_auc"),
                    "Difference": scores.apply(estimate, axis=1, name="auc_gain"),
                    "p": scores["p"].map(p_value),
                }
            )
            caption = f"The model against ready scores, on the subjects who have each.{where}"
            blocks.append(Table(f"{prefix}scores", scores, caption, shown))
        if (groups := tables.get(f"{prefix}subgroups")) is not None:
            blocks.append(_subgroups(groups, prefix, where))
    if (sites := tables.get("sites")) is not None:
        rates = {"AUC": "auc", "Sensitivity": "sensitivity", "Specificity": "specificity"}
        shown = pd.DataFrame(
            {"Site": sites["site"], "Subjects": sites["subjects"]}
            | {title: sites.apply(estimate, axis=1, name=name) for title, name in rates.items()}
        )
        caption = "Each site, scored by a model that learned from the other sites alone."
        blocks.append(Table("sites", sites, caption, shown, _MOST_SUBGROUPS_SHOWN))
    if (curve := tables.get("learning_curve")) is not None:
        blocks.append(_learning_curve(curve))
    return Section("Clinical use", blocks)


def _learning_curve(curve: pd.DataFrame) -> Figure:
    figure = new_figure(2.4)
    axes, size = figure.subplots(), curve["train_subjects"]
    axes.fill_between(size, curve["auc_low"], curve["auc_high"], color=colour(0), alpha=0.15, lw=0)
    axes.plot(size, curve["auc"], "o-", color=colour(0))
    axes.axhline(CHANCE_AUC, color=GREY, lw=1, ls=":")
    axes.set(xlabel="Training subjects", ylabel="Held-out AUC")
    caption = "Learning curve, with 95% intervals. If it still rises, more subjects would help."
    return Figure("learning_curve", figure, caption)


def _decision_curve(
    curve: pd.DataFrame, prevalence: float | None, prefix: str, where: str
) -> Figure:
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
    mix = f"a prevalence of {percent(prevalence)}" if prevalence else "this cohort's mix of classes"
    caption = (
        f"Decision curve, at {mix}. The model is of use where its line is above both others.{where}"
    )
    return Figure(f"{prefix}decision_curve", figure, caption)


def _subgroups(groups: pd.DataFrame, prefix: str, where: str) -> Table:
    shown = pd.DataFrame(
        {
            "": groups["column"] + ": " + groups["level"].astype(str),
            "Subjects": groups["subjects"],
            "AUC": groups.apply(estimate, axis=1),
        }
    )
    if "events" in groups:
        shown.insert(2, "Positive", groups["events"])
        for rate in ("sensitivity", "specificity"):
            shown[rate.capitalize()] = groups.apply(estimate, axis=1, name=rate)
    caption = (
        f"The same held-out predictions, by subgroup. A subgroup of one class has no AUC.{where}"
    )
    return Table(f"{prefix}subgroups", groups, caption, shown, _MOST_SUBGROUPS_SHOWN)


def use_cautions(result: Result[ClassifyConfig]) -> Iterator[str]:
    """Yield what the ready scores, the subgroups and the calibration take from the finding."""
    for name, score in result.metrics.get("scores", {}).items():
        if (score["auc_high"] or 1) < CHANCE_AUC:
            yield (
                f"The score {quoted(name)} is lower in the positive class (AUC {estimate(score)}), "
                "so beating it shows nothing. If a low value means risk, give its negative."
            )
        elif (score["auc_gain_low"] or 0) <= 0:
            yield (
                f"The model is not shown to beat the score {quoted(name)}, whose AUC is "
                f"{estimate(score)}: the difference is {estimate(score, 'auc_gain')}."
            )
    groups = result.tables.get("subgroups", pd.DataFrame(columns=["column", "auc_low"]))
    for column, rows in groups.dropna(subset="auc_low").groupby("column", sort=False):
        worst, best = rows.loc[rows["auc_high"].idxmin()], rows.loc[rows["auc_low"].idxmax()]
        if worst["auc_high"] < best["auc_low"]:
            yield (
                f"The model does not work equally by {quoted(column)}: its AUC is "
                f"{estimate(worst)} in {quoted(worst['level'])} and {estimate(best)} in "
                f"{quoted(best['level'])}."
            )
    yield from _miscalibrated(result.metrics.get("test") or {})


def _miscalibrated(test: Mapping[str, Any]) -> Iterator[str]:
    low, high = test.get("observed_expected_low"), test.get("observed_expected_high")
    if low is not None and high is not None and not low <= 1 <= high:
        yield (
            f"On the external cohort the probabilities are too {'low' if low > 1 else 'high'} to "
            f"be read as risks: observed over expected is {estimate(test, 'observed_expected')}."
        )


def use_sentences(config: ClassifyConfig) -> Iterator[str]:
    """Yield the methods of whichever of these analyses were asked for."""
    if config.match:
        yield (
            f"Subjects were matched one to one on {joined(config.match)}: exactly on categories, "
            f"and within {CALIPER_SD:g} standard deviations on numbers. A matched set was always "
            "held out together."
        )
    if config.prevalence:
        yield (
            "Predictive values and net benefit were also worked out by Bayes' rule at a prevalence "
            f"of {100 * config.prevalence:g}%."
        )
    if config.scores:
        yield (
            f"The model was compared with {joined(config.scores)}, taken as recorded, by a paired "
            "bootstrap of the AUCs."
        )
    if config.subgroups:
        yield f"The held-out predictions were also scored by {joined(config.subgroups)}."


def threshold_sentence(config: ClassifyConfig, metrics: Mapping[str, Any]) -> str:
    """Return how a probability became a class."""
    if config.threshold is None:
        return "A subject was assigned to the class of highest probability."
    called = f"A subject was called {quoted(metrics['positive'])} from a probability"
    if not isinstance(config.threshold, Target):
        return f"{called} of {config.threshold:g}."
    ((rate, share),) = config.threshold.model_dump().items()
    return (
        f"{called} that was learned in each training set, by an inner cross-validation, to reach a "
        f"{rate} of {share:g}; on all subjects it was {metrics['threshold']:.3g}."
    )
