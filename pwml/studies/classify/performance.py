"""How well a classifier did: in cross-validation, on an external cohort, and against its checks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pwml.reporting.controls import control_sentences
from pwml.reporting.document import Block, Figure, Section, Table
from pwml.reporting.methods import model_phrase
from pwml.reporting.plotting import (
    GREY,
    MOST_CLASSES_DRAWN,
    colour,
    interval_rows,
    new_figure,
    short,
)
from pwml.reporting.result import Result
from pwml.reporting.score_figures import (
    Curve,
    calibration_figure,
    confusion_figure,
    roc_figure,
    spread_figure,
)
from pwml.reporting.wording import counted, estimate, fixed, p_phrase, quoted
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.classify.config import ClassifyConfig

METRICS = {
    "auc": "AUC",
    "accuracy": "Accuracy",
    "baseline_accuracy": "Baseline accuracy (largest class)",
    "balanced_accuracy": "Balanced accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "Positive predictive value",
    "npv": "Negative predictive value",
    "ppv_at_prevalence": "Positive predictive value at {prevalence}",
    "npv_at_prevalence": "Negative predictive value at {prevalence}",
    "brier": "Brier score (0 is best)",
    "calibration_slope": "Calibration slope (1 is best)",
    "calibration_intercept": "Calibration intercept (0 is best)",
    "observed_expected": "Observed over expected (1 is best)",
}
PROTOCOLS = {
    "nested": "Cross-validated",
    "test": "External",
    "covariates_only": "Covariates only",
    "recording_only": "Recording only",
    "twin": "Steady twins",
    "as_published": "As published (optimistic)",
}


def performance_section(result: Result[ClassifyConfig]) -> Section:
    """Return every metric, and the figures of the cross-validation."""
    metrics, protocols = result.metrics, _protocols(result.metrics)
    names = [
        name for name in METRICS if any(one.get(name) is not None for one in protocols.values())
    ]
    rows = [
        (protocol, name, *(one.get(name + end) for end in ("", "_low", "_high")))
        for name in names
        for protocol, one in protocols.items()
    ]
    frame = pd.DataFrame(rows, columns=["protocol", "metric", "value", "low", "high"])
    wide = frame.pivot(index="metric", columns="protocol").loc[names]
    wide.columns = [f"{protocol}_{part}".removesuffix("_value") for part, protocol in wide.columns]
    prevalence = f"a prevalence of {100 * (result.config.prevalence or 0):g}%"
    shown = {"": [METRICS[name].format(prevalence=prevalence) for name in names]} | {
        PROTOCOLS[protocol]: [estimate(one, name) for name in names]
        for protocol, one in protocols.items()
        if protocol not in ("recording_only", "twin")
    }
    caption = "Performance on held-out subjects, with 95% intervals."
    if metrics["positive"] is not None:
        caption += f" The positive class is {quoted(metrics['positive'])}"
        named = result.config.positive is not None
        caption += "." if named else "; the experiment names none, so this one was taken."
        caption += " The other predictive values hold only for this cohort's mix of classes."
    if metrics["auc_biased"]:
        caption += " The leave-one-out AUC is biased."
    table = Table(
        "performance", wide.sort_index(axis=1).reset_index(), caption, pd.DataFrame(shown)
    )
    return Section("Performance", [table, *_evidence(result, "nested", "")])


def external_section(result: Result[ClassifyConfig]) -> Section:
    """Return the figures of the external test; empty without one."""
    if not (test := result.metrics.get("test")):
        return Section("External test", [])
    text = (
        f"The model fitted on all {result.metrics['subjects']:,} training subjects scored "
        f"{counted(test['subjects'], 'subject')} who had no part in making it."
    )
    return Section("External test", [text, *_evidence(result, "test", "test_")])


def checks_section(result: Result[ClassifyConfig]) -> Section:
    """Return the nested AUC beside the papers' protocol, the baselines and shuffled labels."""
    metrics, protocols = result.metrics, _protocols(result.metrics)
    published = metrics["as_published"]
    if published["optimistic"]:
        text = (
            f"The nested AUC, {estimate(metrics)}, repeats every choice inside each fold, and is "
            "the one to report. The papers' protocol chooses features and settings on all "
            f"subjects and cross-validates afterwards. It gives {estimate(published)} and is "
            "optimistic: on pure noise it scores well above chance."
        )
    else:
        text = (
            "No feature or setting was chosen by looking at the labels, so the papers' "
            "protocol, which makes such choices on all subjects, gives the same figures."
        )
    blocks: list[Block] = [text]
    if alone := metrics.get("covariates_only"):
        blocks.append(
            f"On the same folds, {model_phrase(alone['model'])} on the covariates alone has an AUC "
            f"of {estimate(alone)}. The features change it by {estimate(alone, 'auc_gain')}."
        )
    blocks += control_sentences(metrics)
    protocols = {name: one for name, one in protocols.items() if one["auc"] is not None}
    shuffled = result.tables.get("permutations")
    if len(protocols) > 1:
        figure = new_figure(0.7 + 0.3 * len(protocols))
        axes = figure.subplots()
        names = [PROTOCOLS[name] for name in protocols]
        bounds = [[one["auc"], one["auc_low"], one["auc_high"]] for one in protocols.values()]
        interval_rows(axes, names, bounds, CHANCE_AUC)
        axes.set(xlabel="AUC", xlim=(max(axes.get_xlim()[0], -0.01), 1.01))
        caption = "The AUC under each protocol, with its 95% interval. The dotted line is chance."
        blocks.append(Figure("protocols", figure, caption))
    if shuffled is not None:
        figure = new_figure(1.9)
        axes = figure.subplots()
        axes.hist(shuffled["auc"].dropna(), bins=50, range=(0, 1), color=GREY)
        axes.axvline(metrics["auc"], color=colour(0))
        axes.set(xlabel="Nested AUC", ylabel="Permutations")
        axes.locator_params(axis="y", integer=True)
        caption = (
            f"The whole pipeline on {counted(len(shuffled), 'shuffle')} of the labels. The line is "
            f"the true labels' AUC: {p_phrase(metrics['permutation_p'])}, one-sided."
        )
        blocks.append(Figure("permutations", figure, caption))
    return Section("What the AUC rests on", blocks)


def _protocols(metrics: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    found = {name: metrics if name == "nested" else metrics.get(name) for name in PROTOCOLS}
    return {name: one for name, one in found.items() if one and one.get("optimistic", True)}


def _of_protocol(table: pd.DataFrame, protocol: str) -> pd.DataFrame:
    return table[table["protocol"] == protocol].drop(columns="protocol")


def _evidence(result: Result[ClassifyConfig], protocol: str, prefix: str) -> list[Figure | Table]:
    """Return the ROC, the calibration, the confusion matrix and the table of the classes."""
    metrics, blocks = result.metrics, list[Figure | Table]()
    per_class = _of_protocol(result.tables["class_metrics"], protocol)
    curves = _curves(result, protocol, per_class)
    repeated = protocol == "nested" and metrics["repeats"] > 1
    paired = protocol == "nested" and metrics["validation"] == "leave_pair_out"
    if curves:
        two = len(metrics["classes"]) == 2
        caption = (
            f"ROC for {quoted(curves[0].event)}" if two else "ROC of each class against the rest"
        )
        caption += ", averaged over the repeats." if repeated else "."
        if len(metrics["classes"]) > MOST_CLASSES_DRAWN:
            caption += f" The first {MOST_CLASSES_DRAWN} classes are drawn."
        if paired or (protocol == "nested" and metrics["validation"] == "leave_site_out"):
            caption += " It pools the folds; the AUC, which compares within them, is not its area."
        blocks.append(Figure(f"{prefix}roc", roc_figure(curves), caption))
        calibration = calibration_figure(curves[:1] if two else curves, len(curves))
        caption = (
            "Calibration, in bins of similar size with Wilson's 95% intervals. On the dotted "
            "line, a probability is the risk in a cohort with this mix of classes."
        )
        blocks.append(Figure(f"{prefix}calibration", calibration, caption))
    confusion = confusion_figure(_of_protocol(result.tables["confusion"], protocol))
    caption = "Confusion matrix: subjects by true and predicted class"
    caption += ", averaged over each subject's predictions." if repeated or paired else "."
    caption += " Shading is the share of a row; tables/confusion.csv has the counts."
    blocks.append(Figure(f"{prefix}confusion", confusion, caption))
    if curves and len(metrics["classes"]) == 2:
        spread = spread_figure(curves[0].predictions, curves[0].event)
        blocks.append(
            Figure(f"{prefix}probabilities", spread, "Held-out probabilities, by true class.")
        )
    if len(metrics["classes"]) > 2:
        scores = per_class.drop(columns=["class", "subjects"]).map(fixed)
        shown = pd.concat([per_class[["class", "subjects"]], scores], axis=1)
        shown = shown.rename(columns={"auc": "AUC", "ppv": "PPV", "npv": "NPV"})
        blocks.append(Table(f"{prefix}classes", per_class, "Each class against the rest.", shown))
    where = " External cohort." * (protocol == "test")
    return [replace(block, caption=block.caption + where) for block in blocks]


def _curves(result: Result[ClassifyConfig], protocol: str, per_class: pd.DataFrame) -> list[Curve]:
    metrics = result.metrics
    predictions = result.tables["predictions" if protocol == "nested" else "test_predictions"]
    if predictions["label"].nunique() < 2:
        return []
    if len(metrics["classes"]) > 2:
        areas = per_class.set_index("class")["auc"]
        return [
            Curve(predictions, name, f"{short(name)}: AUC {fixed(areas[name])}", colour(index))
            for index, name in enumerate(metrics["classes"][:MOST_CLASSES_DRAWN])
            if (predictions["label"] == name).any()
        ]
    protocols = _protocols(metrics)
    styles = {protocol: (colour(0), "-")}
    if protocol == "nested":
        styles |= {"covariates_only": (colour(4), "-."), "as_published": (GREY, "--")}
    return [
        Curve(
            result.tables.get(f"{name}_predictions", predictions),
            metrics["positive"],
            f"{PROTOCOLS[name]}: AUC {fixed(protocols[name]['auc'])}",
            *style,
        )
        for name, style in styles.items()
        if name in protocols
    ]
