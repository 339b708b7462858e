"""The report of a comparison of feature sets and models, within and across cohorts."""

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.reporting.cautions import limit_cautions, overlap_cautions, ranked_cautions
from pwml.reporting.controls import measuring_sentences
from pwml.reporting.document import Block, Figure, Report, Section, Table
from pwml.reporting.methods import (
    extractors_phrase,
    extractors_table,
    interval_sentences,
    model_with_settings,
    pipeline_sentences,
    validation_phrase,
)
from pwml.reporting.plotting import interval_rows, new_figure, short
from pwml.reporting.prediction.clinical import analysis_tables
from pwml.reporting.prediction.methods import analysis_sentences
from pwml.reporting.result import Result
from pwml.reporting.subjects import subjects_section, titled
from pwml.reporting.verdicts import task_phrase
from pwml.reporting.waves import waves_section
from pwml.reporting.wording import counted, estimates, fixed, joined, p_value, quoted
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.figures import auc_forest, auc_heat_map, difference_forest
from pwml.studies.compare.findings import (
    compare_cautions,
    finding,
    noise_confounders,
    notable_shifts,
)
from pwml.studies.compare.names import headline_first, named_arms, named_pairs
from pwml.studies.compare.shift import PROBE, PROBE_SUBJECTS, PROBE_VALIDATION
from pwml.studies.compare.work import Comparison
from pwml.validation.tuning import search_space

MOST_ARM_ROWS = 24
MOST_SHIFTS = 12
MOST_COHORTS_WITH_WAVES = 3


def build(result: Result[CompareConfig]) -> Report:
    """Return the finding, the cautions and the evidence."""
    assert isinstance(result, Comparison)
    config = result.config
    waves = [
        block
        for at, data in enumerate(list(result.datasets.values())[:MOST_COHORTS_WITH_WAVES], 1)
        for block in waves_section(data, f"p_waves_{at}").blocks
    ]
    return Report(
        title=result.config.name,
        finding=finding(result),
        cautions=[
            *overlap_cautions(result.datasets),
            *ranked_cautions(result.datasets, noise_confounders(result)),
            *compare_cautions(result),
            *limit_cautions(result.datasets),
        ],
        sections=[
            subjects_section(result.datasets),
            _arms_section(result),
            _pairs_section(result),
            Section(
                "Clinical use",
                [*analysis_tables(result.tables, result.arms[0].validated.sample.outcome)],
            ),
            _cohorts_section(result),
            Section("P waves", waves),
            Section("Methods", [_methods(result), extractors_table(config.feature_sets)]),
        ],
    )


def _arms_section(result: Comparison) -> Section:
    every, metrics = named_arms(result, controls=True), result.metrics
    arms = headline_first(every, every)
    shown = pd.DataFrame(
        {
            "trained → tested": arms["route"],
            "arm": arms["arm"],
            "columns": arms["feature_set"].map(metrics["features"]).astype("Int64"),
            "subjects": arms["subjects"],
            "AUC": estimates(arms, "auc"),
        }
    )
    task = task_phrase(metrics["classes"], metrics["positive"])
    text = (
        f"An arm is a feature set with a model, {task}. Within a cohort every arm has the same "
        "subjects and the same folds."
    )
    if every["control"].any():
        text += (
            " Two kinds are controls: the recordings alone, without any P wave, and each set on "
            "the steady twins, whose P wave never varies. tables/control_differences.csv has what "
            "each arm adds to them."
        )
    caption = "Every arm, with 95% intervals."
    frame = result.tables["arm_metrics"].loc[arms.index]
    table = Table("arm_metrics", frame, caption, shown, MOST_ARM_ROWS)
    return Section("Arms", [text, auc_heat_map(every), auc_forest(every), table])


def _pairs_section(result: Comparison) -> Section:
    every = named_pairs(result)
    if every.empty:
        return Section("Paired differences", [])
    pairs = headline_first(every, named_arms(result))
    shown = pd.DataFrame(
        {
            "trained → tested": pairs["route"],
            "arm a": pairs["arm_a"],
            "arm b": pairs["arm_b"],
            "AUC of a − b": estimates(pairs, "difference"),
            "p": pairs["p"].map(p_value),
            "Holm p": pairs["p_holm"].map(p_value),
        }
    )
    caption = (
        f"Every two arms on the same subjects. Holm's correction is over all "
        f"{counted(pairs['p'].count(), 'test')}; an arm is clearly ahead only by that p."
    )
    if pairs["p"].isna().any():
        caption += " A difference that does not vary has no test."
    frame = result.tables["arm_differences"].loc[pairs.index]
    table = Table("arm_differences", frame, caption, shown, MOST_ARM_ROWS)
    return Section("Paired differences", [difference_forest(every), table])


def _cohorts_section(result: Comparison) -> Section:
    blocks: list[Block] = []
    if (probe := result.tables.get("cohort_prediction")) is not None:
        shift = result.tables["feature_shift"]
        blocks.append(
            "Features that tell the cohorts apart may be measuring the recorder. Of "
            f"{counted(shift['feature'].nunique(), 'feature')}, "
            f"the cohorts differ notably in {notable_shifts(shift)['feature'].nunique():,}."
        )
        blocks += [
            _probe_figure(probe),
            _probe_table(probe),
            _shift_table(shift, next(iter(result.datasets.values()))),
        ]
    if (dropped := result.tables.get("dropped_features")) is not None:
        shown = dropped.rename(columns=lambda name: name.replace("_", " "))
        caption = "Columns that no arm uses, because a cohort has no value in them."
        blocks.append(Table("dropped_features", dropped, caption, shown, MOST_SHIFTS))
    return Section("Differences between cohorts", blocks)


def _probe_figure(probe: pd.DataFrame) -> Figure:
    figure = new_figure(0.7 + 0.25 * len(probe))
    axes = figure.subplots()
    names = [short(name, 32) for name in probe["feature_set"]]
    interval_rows(axes, names, probe[["auc", "auc_low", "auc_high"]], CHANCE_AUC)
    axes.set(xlabel="AUC for telling the cohorts apart", xlim=(axes.get_xlim()[0], 1.01))
    caption = (
        "How well each feature set predicts the cohort itself. Here, chance is the good result."
    )
    return Figure("cohort_prediction", figure, caption)


def _probe_table(probe: pd.DataFrame) -> Table:
    shown = pd.DataFrame(
        {
            "feature set": probe["feature_set"],
            "subjects": probe["subjects"],
            "AUC": estimates(probe, "auc"),
            "AUC from the class alone": probe["class_mix_auc"].map(fixed),
        }
    )
    caption = "Predicting the cohort. A different mix of classes explains up to the last column."
    return Table("cohort_prediction", probe, caption, shown)


def _shift_table(shift: pd.DataFrame, data: Dataset) -> Table:
    top = titled(shift.head(MOST_SHIFTS), data)
    shown = top.drop(columns=["auc", "p", "p_holm"]).rename(columns=lambda n: n.replace("_", " "))
    shown = shown.assign(
        **{"P(b > a)": top["auc"].map(fixed), "Holm p": top["p_holm"].map(p_value)}
    )
    caption = (
        "The features that shift most. P(b > a) compares subjects of the same class; 0.50 is no "
        "shift."
    )
    return Table("feature_shift", shift, caption, shown, MOST_SHIFTS)


def _methods(result: Comparison) -> str:
    config, metrics = result.config, result.metrics
    grouped = any(len(set(data.groups)) < len(data.frame) for data in result.datasets.values())
    sets = (
        f"{quoted(name)} ({extractors_phrase(config.feature_sets[name])})"
        for name in config.feature_sets
        if name in metrics["features"]
    )
    models = (
        model_with_settings(
            model, list(search_space(model, config.tuning)) if config.tuning else []
        )
        for model in config.named_models.values()
    )
    sentences = [
        f"The outcome was {quoted(config.label)}. Each feature set, namely {joined(sets, 20)}, was "
        f"tried with {joined(models, 20)}. A subject with no value in some feature set was left "
        "out of all."
    ]
    sentences += measuring_sentences(config, result.datasets.values())
    if config.covariates:
        covariates = joined(config.covariates, 20)
        sentences.append(
            f"Every arm also had the covariates {covariates}; one more arm had those alone, "
            "with the best of a ridge logistic regression, one on splines, and the study's models."
        )
    sentences += pipeline_sentences(config, list(config.named_models.values()))
    phrases = {
        name: validation_phrase(result.plans[name], len(set(data.groups)) < len(data.frame))
        for name, data in result.datasets.items()
    }
    how = joined((f"{phrase} in {quoted(name)}" for name, phrase in phrases.items()), 20)
    if len(set(phrases.values())) == 1:
        how = next(iter(phrases.values()))
    sentences.append(
        f"Within a cohort, performance was estimated by {how}; every step was learned again in "
        "each training set."
    )
    if len(phrases) > 1:
        pooled = ", and on all but one and applied to that one" if len(phrases) > 2 else ""
        sentences.append(
            "With the classes and columns that all cohorts share, each pipeline was also fitted on "
            f"one cohort and applied, unchanged, to each other{pooled}. Shifts were tested by van "
            "Elteren's test within classes, and the cohort was predicted by a forest of "
            f"{PROBE.trees} trees under up to {PROBE_VALIDATION.folds} folds, on at most "
            f"{PROBE_SUBJECTS:,} subjects of each."
        )
    sentences += interval_sentences(len(metrics["classes"]), grouped)
    sentences += analysis_sentences(config)
    sentences.append("Arms were compared by a paired bootstrap, with Holm's correction.")
    return " ".join([*sentences, f"The random seed was {config.seed}."])
