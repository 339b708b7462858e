"""The report of a comparison of feature sets and models, within and across cohorts."""

from dataclasses import replace

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import counted
from pwml.reporting.cautions import (
    limit_cautions,
    notice_cautions,
    overlap_cautions,
    ranked_cautions,
)
from pwml.reporting.controls import measuring_sentences
from pwml.reporting.document import Block, Figure, Report, Section, Table
from pwml.reporting.measurement import exclusion_sentences
from pwml.reporting.methods import (
    extractors_phrase,
    interval_sentences,
    model_in_words,
    pipeline_sentences,
    settings_appendix,
    stack_sentences,
    validation_phrase,
)
from pwml.reporting.plotting import interval_rows, new_figure, short
from pwml.reporting.prediction.answers import answer_methods, answers_section
from pwml.reporting.prediction.checks import PROTOCOLS
from pwml.reporting.prediction.clinical import analysis_tables
from pwml.reporting.prediction.methods import analysis_sentences
from pwml.reporting.ranking import ranking_figure, ranking_methods, ranking_table
from pwml.reporting.result import Result
from pwml.reporting.subjects import subjects_section, titled
from pwml.reporting.waves import waves_section
from pwml.reporting.wording import estimates, fixed, joined, p_value, percent, quoted
from pwml.stats.roc import CHANCE_AUC
from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.figures import gaps_figure, transfer_map
from pwml.studies.compare.findings import (
    candidate_noun,
    compare_cautions,
    finding,
    noise_confounders,
    notable_shifts,
)
from pwml.studies.compare.shift import PROBE, PROBE_SUBJECTS, PROBE_VALIDATION
from pwml.studies.compare.work import Comparison
from pwml.validation.tuning import search_space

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
    outcome = result.arms[0].validated.sample.outcome
    subjects = subjects_section(result.datasets, config.scores)
    return Report(
        title=config.name,
        finding=finding(result),
        lead=_ranking(result),
        cautions=[
            *notice_cautions(result.datasets, result.notes, grave=True),
            *overlap_cautions(result.datasets),
            *ranked_cautions(result.datasets, noise_confounders(result), result.answers.given),
            *compare_cautions(result),
            *notice_cautions(result.datasets, result.notes, grave=False),
            *limit_cautions(result.datasets),
        ],
        sections=[
            Section("Arms", _arms(result)),
            _associations(result),
            Section("Subjects", [*_before_the_cut(result), *subjects.blocks]),
            Section("Clinical use", [*analysis_tables(result.tables, outcome)]),
            _cohorts_section(result),
            Section("P waves", waves),
            Section("Methods", [_methods(result)]),
        ],
        appendix=[settings_appendix(config.feature_sets, config.named_models)],
    )


def _ranking(result: Comparison) -> list[Block]:
    """Return the one table and the one figure that say which set to use."""
    board, own = result.board, result.board.candidates
    title = "Across cohorts" if board.across else None
    beside = {"Within cohorts": {n: one.within for n, one in own.items()}} if board.across else {}
    controls = {
        PROTOCOLS[role]: {n: one.baselines[role] for n, one in own.items() if role in one.baselines}
        for role in board.winner.baselines
    }
    texts = {"Measured": {name: percent(one.coverage) for name, one in own.items()}}
    table = ranking_table(board.ranking, candidate_noun(result), title, beside, texts)
    caption = f"{table.caption} Measured is the share of the subjects that the set can measure."
    lost = result.tables["coverage"]["feature_set"].drop_duplicates()
    if len(lost := lost[~lost.isin([one.key[0] for one in own.values()])]):
        caption += f" {joined(map(quoted, lost))} could not be ranked: see the coverage below."
    table = replace(table, frame=result.tables["leaderboard"], caption=caption)
    figure = ranking_figure(board.ranking, title, beside, controls)
    return [table, replace(figure, name="forest_plot")]


def _arms(result: Comparison) -> list[Block]:
    blocks: list[Block] = [
        "An arm is a feature set with a model. comparison.csv has every arm and control on every "
        "pair of cohorts. The winner was fitted on all cohorts, and is the stored model.",
        transfer_map(result.board, result.arms),
    ]
    if len(result.board.candidates) > 1:
        blocks.append(gaps_figure(result.board))
    coverage = result.tables["coverage"]
    if len(short_of := coverage[coverage["measured"] < coverage["of"]]):
        header = ["Feature set", "Cohort", "Measured", "Of", "The commonest reason for the rest"]
        caption = "Where a set cannot measure everyone. tables/unmeasured.csv names the subjects."
        blocks.append(Table("coverage", coverage, caption, short_of.set_axis(header, axis=1)))
    return blocks


def _before_the_cut(result: Comparison) -> list[Block]:
    """Return who was excluded before `by` made the cohorts, and so belongs to none."""
    if (uncut := result.uncut) is None or uncut.excluded.empty:
        return []
    caption = f"Who was left out before the subjects were cut by {quoted(result.config.by)}."
    table = Table("exclusions_before_by", uncut.excluded, caption, most_rows=MOST_SHIFTS)
    return [*exclusion_sentences([uncut]), table]


def _associations(result: Comparison) -> Section:
    """Return the answers of all features together, and the p values of each set's own."""
    section = answers_section(
        result.answers, next(iter(result.datasets.values())), "all_associations"
    )
    sets = {one.key[0]: one.answers.as_json() for one in result.board.candidates.values()}
    frame = pd.DataFrame(sets, dtype=float).T.rename_axis("feature_set").reset_index()
    header = ["Feature set", "Features", "Beyond the recorder", "Beat-to-beat change"]
    shown = frame.assign(**frame.iloc[:, 1:].map(p_value)).set_axis(header, axis=1)
    caption = (
        "The same three p values for each set's own subjects, not corrected for the number of "
        "sets. tables/associations.csv has each set's features."
    )
    return replace(section, blocks=[*section.blocks, Table("tests", frame, caption, shown)])


def _cohorts_section(result: Comparison) -> Section:
    blocks: list[Block] = []
    if (probe := result.tables.get("cohort_prediction")) is not None:
        shift = result.tables["feature_shift"]
        blocks.append(
            "Features that tell the cohorts apart may be measuring the recorder. Of "
            f"{counted(shift['feature'].nunique(), 'feature')}, "
            f"the cohorts differ notably in {notable_shifts(shift)['feature'].nunique() or 'none'}."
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
        model_in_words(model, list(search_space(model, config.tuning)) if config.tuning else [])
        for model in config.named_models.values()
    )
    outcome = f"the time to {quoted(config.label)}" if config.time else quoted(config.label)
    whom = "was left out of all" if config.same_subjects else "was left out of that set's arms"
    sentences = [
        f"The outcome was {outcome}. Each feature set, "
        f"namely {joined(sets, 20)}, was tried with {joined(models, 20)}. A subject with no value "
        f"in some feature set {whom}."
    ]
    if result.uncut:
        sentences += exclusion_sentences([result.uncut])
        sentences.append(f"Each value of {quoted(config.by)} then made a cohort.")
    sentences += measuring_sentences(config, result.datasets.values())
    if config.covariates:
        covariates = joined(config.covariates, 20)
        sentences.append(
            f"Every arm also had the covariates {covariates}; one more arm had those alone, "
            "with the best of a ridge regression, one on splines, and the study's classifiers."
        )
    sentences += pipeline_sentences(config, list(config.named_models.values()))
    sentences += [*stack_sentences(config), *answer_methods(result.answers)]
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
    sentences.append(ranking_methods(result.board.ranking))
    return " ".join([*sentences, f"The random seed was {config.seed}."])
