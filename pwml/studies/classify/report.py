"""The report of a classification study."""

from collections.abc import Mapping
from typing import Any

from pwml.cohorts.dataset import Dataset
from pwml.models.kinds import kind_of
from pwml.reporting.checklist import checklist_section
from pwml.reporting.controls import measuring_sentences, rests_on
from pwml.reporting.document import Report, Section
from pwml.reporting.methods import (
    extractors_table,
    features_sentences,
    interval_sentences,
    model_phrase,
    model_with_settings,
    pipeline_sentences,
    validation_phrase,
)
from pwml.reporting.result import Result
from pwml.reporting.subjects import subjects_section
from pwml.reporting.verdicts import beats_chance, task_phrase
from pwml.reporting.waves import waves_section
from pwml.reporting.wording import counted, estimate, joined, quoted
from pwml.studies.classify.cautions import classify_cautions
from pwml.studies.classify.clinical.report import (
    matching_section,
    threshold_sentence,
    use_section,
    use_sentences,
)
from pwml.studies.classify.config import ClassifyConfig
from pwml.studies.classify.features import features_section
from pwml.studies.classify.mistakes import mistakes
from pwml.studies.classify.performance import (
    checks_section,
    external_section,
    performance_section,
)
from pwml.studies.classify.regression import regression_section


def build(result: Result[ClassifyConfig]) -> Report:
    """Return the finding, the cautions and the evidence."""
    data = next(iter(result.datasets.values()))
    config = result.config
    extractors = [] if config.table else [extractors_table({"": config.features})]
    return Report(
        title=result.config.name,
        finding=_finding(result.metrics, data) + rests_on(result.metrics, data),
        cautions=classify_cautions(result),
        sections=[
            subjects_section(result.datasets),
            matching_section(result),
            performance_section(result),
            external_section(result),
            use_section(result),
            checks_section(result),
            features_section(result, data),
            regression_section(result, data),
            Section(
                "P waves",
                waves_section(data).blocks
                + mistakes(result.tables["predictions"], result.metrics["classes"], data),
            ),
            Section("Methods", [*_methods(result, data), *extractors]),
            checklist_section(_answered(result)),
        ],
    )


def _answered(result: Result[ClassifyConfig]) -> dict[str, str]:
    """Return where the items of TRIPOD+AI that depend on the study are answered."""
    by_group = bool(result.config.subgroups)
    by_cluster = "Clinical use" * (by_group or "sites" in result.tables)
    return {
        "10": "Methods (Riley's criteria)",
        "12d": by_cluster,
        "12e": "Performance; tables/decision_curve.csv",
        "13": "Methods",
        "14": "Clinical use" * by_group,
        "15": "Methods",
        "16": "Subjects; Cautions" * ("test" in result.metrics),
        "20c": "Subjects" * ("test" in result.metrics),
        "23a": "Performance" + "; Clinical use" * by_group,
        "23b": by_cluster,
    }


def _finding(metrics: Mapping[str, Any], data: Dataset) -> str:
    def score(figures: Mapping[str, Any]) -> str:
        doubt = "" if beats_chance(figures) else ", which is not clearly better than chance"
        return estimate(figures, spelt=True) + doubt

    kind = "simulated " * data.simulated + "matched " * ("matched_sets" in metrics)
    subjects = counted(metrics["subjects"], f"{kind}subject")
    given = f" given {joined(data.covariates, 4)}" if data.covariates else ""
    given += " as well as the features" if given and data.features else ""
    text = (
        f"In {task_phrase(metrics['classes'], metrics['positive'])} among {subjects}, "
        f"{model_phrase(metrics['model'])}{given} had a cross-validated AUC of {score(metrics)}"
    )
    test = metrics.get("test")
    if test and test["auc"] is not None:
        text += f"; on {counted(test['subjects'], 'external subject')} its AUC was {score(test)}"
    return f"{text}."


def _methods(result: Result[ClassifyConfig], data: Dataset) -> list[str]:
    config, metrics = result.config, result.metrics
    grouped = metrics["groups"] < metrics["subjects"]
    sentences = [
        *features_sentences(config, data),
        *measuring_sentences(config, result.datasets.values()),
    ]
    measuring, sentences = " ".join(sentences), [f"The outcome was {quoted(data.label)}."]
    sentences += pipeline_sentences(config, [model := kind_of(config.model)])
    tuned = list(metrics.get("tuned", ()))
    sentences += [
        f"The classifier was {model_with_settings(model, tuned)}"
        + (f", with {joined(tuned)} tuned." if tuned else "."),
        f"Performance was estimated by "
        f"{validation_phrase(config.validation, metrics['folds'], grouped)}; every step above was "
        "learned again in each training set, without the held-out subjects.",
        threshold_sentence(config, metrics),
        *interval_sentences(len(metrics["classes"]), grouped),
    ]
    sentences += use_sentences(config)
    sentences.append(
        f"For this number of features, the criteria of Riley et al. (BMJ 2020;368:m441) ask for "
        f"{counted(metrics['subjects_needed'], 'subject')}."
    )
    if "test" in metrics:
        sentences.append(
            "The pipeline was then fitted on all subjects and applied, unchanged, to "
            f"{counted(metrics['test']['subjects'], 'external subject')}."
        )
    if config.permutations:
        shuffles = counted(config.permutations, "permutation")
        sentences.append(f"The whole validation was repeated on {shuffles} of the labels.")
    return [measuring, " ".join([*sentences, f"The random seed was {config.seed}."])]
