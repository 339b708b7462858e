"""The classification study. docs/results.md lists its metrics and tables."""

from pathlib import Path

from pwml.cohorts.dataset import Dataset
from pwml.models import StepwiseLogistic
from pwml.reporting.prediction.report import EvaluatedResult
from pwml.reporting.result import Result
from pwml.stats.performance.estimate import plain
from pwml.studies.classify.class_tables import class_tables, classes_of, subjects_needed
from pwml.studies.classify.config import ClassifyConfig
from pwml.studies.classify.model_tables import model_tables
from pwml.studies.one_cohort import prepare_cohort
from pwml.studies.study import Prepared
from pwml.validation.checks import check_design
from pwml.validation.evaluation import evaluate


def prepare(config: ClassifyConfig, base: Path) -> Prepared[ClassifyConfig]:
    """Check the study's inputs, and return its work."""
    return prepare_cohort(config, base, check_design, run, (config.test_cohort, config.test_table))


def run(
    config: ClassifyConfig, data: Dataset, test: Dataset | None = None
) -> Result[ClassifyConfig]:
    """Evaluate the pipeline, and add the figures that only a classifier has."""
    found = evaluate(config, data, test)
    result, outcome = EvaluatedResult.of(config, found), classes_of(found)
    result.tables |= class_tables(found.protocols()) | model_tables(found.final, found.sample)
    result.metrics |= {"classes": outcome.classes, "positive": outcome.positive_name}
    result.metrics["subjects_needed"] = subjects_needed(found)
    if isinstance(model := found.final.model, StepwiseLogistic):
        result.metrics |= {"separation": model.separated_, "aic": model.aic_, "lr_df": model.lr_df_}
        result.metrics |= {"lr_chisq": model.lr_chisq_, "lr_p": plain(model.lr_p_)}
    return result
