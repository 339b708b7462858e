"""The classification study: a nested estimate of performance, then a model on all subjects.

Metrics (None where undefined):
    subjects, class_counts, groups, features, classes, positive, model, validation, folds,
        repeats, splits_hash: the design.
    auc, accuracy, balanced_accuracy, sensitivity, specificity, ppv, npv, brier,
        calibration_slope: nested, each with `_low` and `_high`. With more than two classes,
        those that need a positive class are None unless one is named.
    baseline_accuracy: of always saying the largest class.
    auc_biased: the AUC pools leave-one-out scores.
    selected, tuned: the final model's columns and, if tuned, settings.
    threshold: the final model's, if asked for. Each fold's is in `predictions`.
    separation, aic, lr_chisq, lr_df, lr_p: of a final stepwise model.
    permutations, permutation_p: if asked for.
    as_published: the same metrics with the choices made on all subjects. Its `optimistic` is
        False if nothing is chosen, and it then equals the nested figures.
    covariates_only: the same metrics, its `model`, and the full model's `auc_gain` over it.
    recording_only, twin: the same for the two controls.
    test: the same metrics on the test cohort.
    subjects_needed: by Riley's criteria. matched_sets: with `match`.

Tables (absent where they do not apply):
    predictions, as_published_predictions, covariates_only_predictions, test_predictions:
        subject, label, repeat, fold, p_<class>. Leave-pair-out has two rows a fold.
    folds: repeat, fold, train_subjects, test_subjects, auc, selected.
    confusion: protocol (nested, as_published, covariates_only or test), label, predicted, subjects.
    class_metrics: protocol, class, subjects, auc, sensitivity, specificity, ppv, npv.
    importance: feature, importance, measure.
    selection_frequency: feature, folds, share, final.
    screen, ranking, wrapper_path, coefficients: the `summary()` of the final model's steps.
    stepwise_path: step, move, criterion.
    probability_curves: feature, value, p, p_low, p_high.
    trials: fit (`final` or `repeat 0 fold 3`), trial, auc (inner), best, param_<setting>.
    permutations: permutation, auc.
    held_out_importance: feature, family, auc_drop with bounds.
    family_importance: family, features, auc_drop with bounds.
    sites: site, fold, subjects, and auc, sensitivity and specificity with bounds.
    learning_curve: share, train_subjects, auc with bounds.
    balance: column, level, smd_before, smd_after. matched_sets: subject, label, set.

`clinical.work` lists its own.
"""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.matched import matched
from pwml.cohorts.visits import keep_visits
from pwml.errors import PwmlWarning
from pwml.features.catalogue import family
from pwml.models import StepwiseLogistic
from pwml.models.kinds import kind_of
from pwml.reporting.result import Result
from pwml.stats.clinical.sample_size import subjects_for
from pwml.stats.roc import Codes
from pwml.studies.classify.clinical.work import check_use, clinical_use
from pwml.studies.classify.config import ClassifyConfig
from pwml.studies.classify.model_tables import model_tables
from pwml.studies.one_cohort import prepare_cohort
from pwml.studies.study import Prepared
from pwml.validation import baselines
from pwml.validation.checks import check_columns, check_learning, plan_splits
from pwml.validation.cross_validation import cross_validate, selection_frequency
from pwml.validation.external import align_test, external_test
from pwml.validation.importance import held_out_importance
from pwml.validation.learning_curve import learning_curve
from pwml.validation.pipeline import Fitted, fit_pipeline
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.scoring import Validated, plain
from pwml.validation.sites import by_site, site_codes, site_names
from pwml.validation.splits import Split, splits_digest

_UNSCORED = "Its label is not one of the model's, or its values are a training subject's."
_BALANCED = "The classes were balanced for training, so probabilities overstate a rare class."
_BALANCED_REGRESSION = " The coefficients' p-values and intervals do not hold for balanced data."


def prepare(config: ClassifyConfig, base: Path) -> Prepared[ClassifyConfig]:
    """Check the study's inputs, and return its work."""
    return prepare_cohort(config, base, check, run, (config.test_cohort, config.test_table))


def check(
    config: ClassifyConfig, labels: pd.Series, groups: Codes, n_features: int | None
) -> list[str]:
    """Refuse a study that cannot be validated; return what is adapted, and if it takes hours."""
    return check_learning(config, labels, groups, n_features, permutations=config.permutations)


def run(
    config: ClassifyConfig, data: Dataset, test: Dataset | None = None
) -> Result[ClassifyConfig]:
    """Validate the pipeline on `data`, fit it on all of `data`, and score `test` with it."""
    data = keep_visits(data, config.visits)
    test = keep_visits(test, config.visits) if test else None
    tables: dict[str, pd.DataFrame] = {}
    if config.match:
        data, tables["balance"], tables["matched_sets"] = matched(data, config.match, config.seed)
        if test:
            test, tables["test_balance"], tables["test_matched_sets"] = matched(
                test, config.match, config.seed
            )
    recipe, kind = Recipe.of(config), config.validation.kind
    sites = site_names(config.validation, data)
    codes = site_codes(sites)
    splits, notes = plan_splits(config, recipe, data.frame[data.label], data.groups, codes)
    sample = replace(Sample.of(data, config.positive), sites=codes)
    notes += check_columns(recipe.forced, sample)
    check_use(config, sample, data)
    if test:
        check_use(config, sample, test)
        align_test(sample, data, test)  # refuses a useless test cohort before the long part

    nested = cross_validate(recipe, sample, splits, kind, "Folds")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PwmlWarning)  # separation is among its notes
        final = fit_pipeline(recipe, sample, inference=True)
    notes += nested.notes + [f"On all subjects, {note}." for note in final.notes]
    if recipe.resampling and len(set(sample.class_counts.values())) > 1:
        notes.append(_BALANCED + _BALANCED_REGRESSION * recipe.model.chooses_columns)

    published = baselines.as_published(final, sample, splits, kind) if recipe.chooses else nested
    protocols = {"nested": nested, "as_published": published}
    metrics = (
        nested.metrics | _design(config, sample, splits, nested.metrics["auc"]) | _choices(final)
    )
    metrics["as_published"] = published.metrics | {"optimistic": recipe.chooses}
    contest = baselines.Contest(recipe, nested, splits, kind)
    for name, (table, label, flexible) in baselines.rival_tables(data).items():
        protocols[name], metrics[name] = contest.against(table, label, flexible=flexible)
    use = clinical_use(config, nested, data)
    metrics, tables = metrics | use.metrics, tables | use.tables
    if config.match:
        metrics["matched_sets"] = tables["matched_sets"]["set"].nunique()
    if test:
        protocols["test"] = external_test(final, sample, data, test, config.seed)
        use = clinical_use(config, protocols["test"], test)
        metrics["test"] = protocols["test"].metrics | use.metrics
        tables |= {f"test_{name}": table for name, table in use.tables.items()}
        notes += protocols["test"].notes
        unscored = ~test.frame["subject"].isin(protocols["test"].sample.subjects)
        test = test.without(unscored, _UNSCORED)

    tables |= _protocol_tables(protocols) | model_tables(final, sample)
    if recipe.selection or recipe.model.chooses_columns:
        tables["selection_frequency"] = selection_frequency(nested.selections, final.selected)
    if (
        trials := ([] if final.trials is None else [final.trials.assign(fit="final")])
        + nested.trials
    ):
        table = pd.concat(trials, ignore_index=True)
        tables["trials"] = table[["fit", *table.columns.drop("fit")]]
    if sites is not None:
        tables["sites"] = by_site(nested, sites)
    if config.importance:
        families = {name: family(name) for name in data.features}
        found = held_out_importance(
            contest, families | dict.fromkeys(data.covariates, "covariates")
        )
        tables["held_out_importance"], tables["family_importance"] = found
    if config.learning_curve:
        tables["learning_curve"] = learning_curve(contest)
    if config.permutations:
        metrics["permutations"] = config.permutations
        metrics["permutation_p"], tables["permutations"] = contest.permutation_test(
            config.validation, config.permutations
        )
    datasets = {data.name: data}
    if test:
        datasets[test.name if test.name != data.name else f"{test.name} (test)"] = test
    return Result(config, metrics, tables, datasets, notes, final.pipeline)


def _design(
    config: ClassifyConfig, sample: Sample, splits: list[Split], auc: float
) -> dict[str, Any]:
    return {
        "groups": len(set(sample.groups)),
        "features": sample.frame.shape[1],
        "classes": sample.classes,
        "positive": None if sample.positive is None else sample.classes[sample.positive],
        "subjects_needed": subjects_for(
            sample.frame.shape[1], list(sample.class_counts.values()), auc
        ),
        "model": kind_of(config.model).kind,
        "validation": config.validation.kind,
        "folds": max(split.fold for split in splits) + 1,
        "repeats": config.validation.repeats,
        "splits_hash": splits_digest(splits, sample.subjects),
    }


def _choices(final: Fitted) -> dict[str, Any]:
    metrics: dict[str, Any] = {"selected": final.selected}
    if final.tuned:
        metrics["tuned"] = final.tuned
    if final.threshold is not None:
        metrics["threshold"] = final.threshold
    if isinstance(model := final.pipeline["model"], StepwiseLogistic):
        metrics |= {"separation": model.separated_, "aic": model.aic_, "lr_df": model.lr_df_}
        metrics |= {"lr_chisq": model.lr_chisq_, "lr_p": plain(model.lr_p_)}
    return metrics


def _protocol_tables(protocols: dict[str, Validated]) -> dict[str, pd.DataFrame]:
    tables = {
        "predictions" if name == "nested" else f"{name}_predictions": validated.predictions
        for name, validated in protocols.items()
    }
    tables["folds"] = protocols["nested"].folds
    for make in (Validated.confusion, Validated.class_metrics):
        parts = {name: make(validated) for name, validated in protocols.items()}
        stacked = pd.concat(parts, names=["protocol"]).reset_index("protocol")
        tables[make.__name__] = stacked.reset_index(drop=True)
    return tables
