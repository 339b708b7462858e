"""How well a classifier did, in cross-validation and on an external cohort."""

from dataclasses import replace

import pandas as pd

from pwml.errors import counted
from pwml.reporting.document import Block, Figure, Table, folded
from pwml.reporting.plotting import GREY, MOST_CLASSES_DRAWN, colour, short
from pwml.reporting.prediction.checks import PROTOCOLS, distinct_protocols
from pwml.reporting.prediction.report import evaluation_of
from pwml.reporting.result import Result
from pwml.reporting.wording import estimate, fixed, quoted_class
from pwml.stats.performance.estimate import ENDINGS, Estimate
from pwml.studies.classify.class_tables import class_metrics, classes_of
from pwml.studies.classify.config import ClassifyConfig
from pwml.studies.classify.figures import (
    Curve,
    calibration_figure,
    confusion_figure,
    roc_figure,
    spread_figure,
)
from pwml.validation.evaluation import Evaluation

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


def performance_blocks(result: Result[ClassifyConfig]) -> list[Block]:
    """Return every metric, and the figures of the cross-validation."""
    found = evaluation_of(result)
    figures = _figures(found)
    names = [name for name in METRICS if any(one[name].known for one in figures.values())]
    columns = {
        protocol + end: [one[name][at] for name in names]
        for protocol, one in figures.items()
        for at, end in enumerate(ENDINGS)
    }
    prevalence = f"a prevalence of {100 * (result.config.prevalence or 0):g}%"
    shown = {"": [METRICS[name].format(prevalence=prevalence) for name in names]} | {
        PROTOCOLS[protocol]: [estimate(one[name]) for name in names]
        for protocol, one in figures.items()
        if protocol not in ("recording_only", "twin")
    }
    caption = "Performance on held-out subjects, with 95% intervals."
    if (positive := classes_of(found).positive_name) is not None:
        caption += f" The positive class is {quoted_class(positive, found.data.label)}"
        named = result.config.positive is not None
        caption += "." if named else "; the experiment names none, so this one was taken."
        caption += " The other predictive values hold only for this cohort's mix of classes."
    if class_metrics(found.nested).auc_biased:
        caption += " The leave-one-out AUC is biased."
    frame = pd.DataFrame({"metric": names, **dict(sorted(columns.items()))})
    table = Table("performance", frame, caption, pd.DataFrame(shown))
    return [table, *_evidence(result, "nested", "")]


def _figures(found: Evaluation) -> dict[str, dict[str, Estimate]]:
    """Return every figure of `METRICS`, by protocol."""
    risks = {"nested": found.own.risks, "test": found.external and found.external.risks}
    figures = {}
    for protocol, validated in distinct_protocols(found).items():
        metrics = class_metrics(validated)
        own = vars(metrics) | {"baseline_accuracy": Estimate(metrics.baseline_accuracy)}
        figures[protocol] = {
            name: own.get(name) or getattr(risks.get(protocol), name, None) or Estimate()
            for name in METRICS
        }
    return figures


def external_blocks(result: Result[ClassifyConfig]) -> list[Block]:
    """Return the figures of the external test, if there is one."""
    if (found := evaluation_of(result)).external is None:
        return []
    text = (
        f"The model fitted on all {len(found.sample):,} training subjects scored "
        f"{counted(len(found.external.validated.sample), 'subject')} who had no part in making it."
    )
    return [text, *_evidence(result, "test", "test_")]


def _of_protocol(table: pd.DataFrame, protocol: str) -> pd.DataFrame:
    return table[table["protocol"] == protocol].drop(columns="protocol")


def _evidence(result: Result[ClassifyConfig], protocol: str, prefix: str) -> list[Block]:
    """Return the ROC, the calibration, the confusion matrix and the table of the classes."""
    found, blocks = evaluation_of(result), list[Figure | Table]()
    per_class = _of_protocol(result.tables["class_metrics"], protocol)
    curves, two = _curves(found, protocol, per_class), len(per_class) == 2
    predictions = found.protocols()[protocol].predictions
    repeated, paired = predictions.repeat.any(), predictions.kind == "leave_pair_out"
    if curves:
        label = found.data.label
        event = quoted_class(curves[0].event, label)
        caption = f"ROC for {event}" if two else "ROC of each class against the rest"
        caption += ", averaged over the repeats." if repeated else "."
        if len(per_class) > MOST_CLASSES_DRAWN:
            caption += f" The first {MOST_CLASSES_DRAWN} classes are drawn."
        if paired or predictions.kind == "leave_site_out":
            caption += " It pools the folds; the AUC, which compares within them, is not its area."
        blocks.append(Figure(f"{prefix}roc", roc_figure(curves), caption))
        calibration = calibration_figure(curves[:1] if two else curves, len(curves), label)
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
    if curves and two:
        spread = spread_figure(curves[0].predictions, curves[0].event)
        blocks.append(
            Figure(f"{prefix}probabilities", spread, "Held-out probabilities, by true class.")
        )
    if not two:
        scores = per_class.drop(columns=["class", "subjects"]).map(fixed)
        shown = pd.concat([per_class[["class", "subjects"]], scores], axis=1)
        shown = shown.rename(columns={"auc": "AUC", "ppv": "PPV", "npv": "NPV"})
        blocks.append(Table(f"{prefix}classes", per_class, "Each class against the rest.", shown))
    where = " External cohort." if protocol == "test" else ""
    every: list[Block] = [replace(block, caption=block.caption + where) for block in blocks]
    first = 2 if curves else 0
    return [*every[:first], *folded("Right and wrong calls, by class", every[first:])]


def _curves(found: Evaluation, protocol: str, per_class: pd.DataFrame) -> list[Curve]:
    outcome, protocols = classes_of(found), distinct_protocols(found)
    predictions = protocols[protocol].table
    if predictions["label"].nunique() < 2:
        return []
    if len(outcome.classes) > 2:
        areas = per_class.set_index("class")["auc"]
        return [
            Curve(predictions, name, f"{short(name)}: AUC {fixed(areas[name])}", colour(index))
            for index, name in enumerate(outcome.classes[:MOST_CLASSES_DRAWN])
            if (predictions["label"] == name).any()
        ]
    styles = {protocol: (colour(0), "-")}
    if protocol == "nested":
        styles |= {"covariates_only": (colour(4), "-."), "as_published": (GREY, "--")}
    return [
        Curve(
            protocols[name].table,
            str(outcome.positive_name),
            f"{PROTOCOLS[name]}: AUC {fixed(protocols[name].headline.value)}",
            *style,
        )
        for name, style in styles.items()
        if name in protocols
    ]
