"""Sentences for a methods paragraph, written from the settings that a study used."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from pwml.cohorts.config import FeatureSpec, TestedConfig
from pwml.cohorts.dataset import Dataset
from pwml.errors import counted
from pwml.models.kinds.base import ModelKind
from pwml.models.kinds.cox import Cox, CoxSteps
from pwml.models.kinds.own import OwnClassifier
from pwml.models.kinds.random_forest import RandomForest
from pwml.models.stacking import STACK_FOLDS
from pwml.reporting.document import Block, Folded, Table
from pwml.reporting.wording import joined, number, quoted
from pwml.stats.intervals import CROSS_VALIDATION_WIDENING, DRAWS
from pwml.validation.config import LearningConfig, Selection
from pwml.validation.recipe import RANKING_KEEPS
from pwml.validation.splits import SplitPlan

_RESAMPLING = {
    "smote": "SMOTE",
    "oversample": "random over-sampling",
    "undersample": "random under-sampling",
    "class_weights": "class weights",
}
_MOST_CHARACTERS = 300
# What a sentence calls each setting of a built-in model, and how it gives its value.
_SETTINGS = {
    "trees": ("the number of trees", "{} trees"),
    "max_features": ("the columns tried at a split", "a share of {} of the columns at each split"),
    "min_leaf": ("the size of a leaf", "at least {} subjects in a leaf"),
    "max_depth": ("the trees' depth", "trees at most {} splits deep"),
    "learning_rate": ("the learning rate", "a learning rate of {}"),
    "C": ("the strength of the penalty", "an inverse penalty of {}"),
    "l1_ratio": ("the lasso's share of the penalty", "an elastic net with a lasso share of {}"),
    "penalty": ("the ridge penalty", "a ridge penalty of {}"),
    "kernel": ("the kernel", "a {} kernel"),
    "gamma": ("the kernel's width", "a kernel coefficient of {}"),
    "direction": ("the direction of the steps", "{} steps"),
    "criterion": ("the criterion", "judged by {}"),
    "start": ("the first model", "starting from the {} model"),
}
_CHOICES = {
    ("max_features", "sqrt"): "trying the square root of the number of columns at each split",
    ("max_features", "log2"): "trying the binary logarithm of the number of columns at each split",
    ("min_leaf", "1"): "leaves of any size",
    ("l1_ratio", "0"): "ridge",
    ("l1_ratio", "1"): "lasso",
    ("penalty", "0"): "unpenalised",
    ("kernel", "rbf"): "a radial kernel",
    ("gamma", "scale"): "scaled to the columns' variance",
    ("direction", "both"): "forward and backward steps",
    ("criterion", "aic"): "judged by Akaike's information criterion",
    ("criterion", "bic"): "judged by the Bayesian information criterion",
}
IMPUTATION = (
    "Missing numbers were replaced by the training median, and missing categories by the "
    "commonest one; columns that did not vary were dropped."
)


def settings_phrase(settings: Mapping[str, Any]) -> str:
    """Return `trees = 300, min_leaf = 1`, under the names of the experiment file."""
    return ", ".join(f"{key} = {_value(value)}" for key, value in settings.items())


def _value(value: Any) -> str:
    if value is None:
        return "unset"
    if isinstance(value, list | tuple):
        return "/".join(map(_value, value))
    if isinstance(value, Mapping):
        return f"[{settings_phrase(value)}]"
    return f"{value:g}" if isinstance(value, float) else str(value)


def model_in_words(model: ModelKind, tuned: Sequence[str] = ()) -> str:
    """Return a model's name and its settings, but for those that tuning replaces."""
    if isinstance(model, OwnClassifier):
        return f"the classifier {model.name} (its settings are in the appendix)"
    settings = settings_in_words(model.stated(tuned))
    return f"{model.phrase} ({settings})" if settings else model.phrase


def settings_in_words(settings: Mapping[str, Any]) -> str:
    """Return `300 trees, at least 1 subject in a leaf`."""

    def words(key: str, value: Any) -> str:
        shown = number(value) if isinstance(value, float) and value != round(value, 3) else None
        pattern = _SETTINGS[key][1] if key in _SETTINGS else f"{setting_name(key)} of {{}}"
        return _CHOICES.get((key, _value(value))) or pattern.format(shown or _value(value))

    return ", ".join(words(key, value) for key, value in settings.items())


def setting_name(key: str) -> str:
    """Return what a sentence calls a model's setting."""
    return _SETTINGS[key][0] if key in _SETTINGS else " ".join(re.split("_+", key))


def extractors_phrase(specs: Sequence[FeatureSpec]) -> str:
    """Return `the family “shape”`, or `the families` and several names."""
    names = dict.fromkeys(quoted(name) for name, _ in _extractors(specs))
    return f"the {'family' if len(names) == 1 else 'families'} {joined(names, most=20)}"


def settings_appendix(
    feature_sets: Mapping[str, Sequence[FeatureSpec]], models: Mapping[str, ModelKind]
) -> Folded:
    """Return each extractor's and each model's settings, by their keys in the experiment file."""
    rows = [
        (name, extractor, settings_phrase(settings))
        for name, specs in feature_sets.items()
        for extractor, settings in _extractors(specs)
    ]
    frame = pd.DataFrame(rows, columns=["feature set", "extractor", "settings"])
    frame = frame if len(feature_sets) > 1 else frame.drop(columns="feature set")
    blocks: list[Block] = []
    if rows:
        blocks.append(Table("extractors", frame, "How the features were measured."))
    for name, model in models.items():
        text = str(model) if isinstance(model, OwnClassifier) else settings_phrase(model.settings())
        text = text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"
        blocks.append(f"The model {quoted(name)}, before any tuning: {text}.")
    return Folded("Settings", blocks)


def _extractors(specs: Sequence[FeatureSpec]) -> list[tuple[str, Mapping[str, Any]]]:
    mappings = ({spec: {}} if isinstance(spec, str) else spec for spec in specs)
    return [(name, settings or {}) for spec in mappings for name, settings in spec.items()]


def features_sentences(config: TestedConfig, data: Dataset) -> Iterator[str]:
    """Yield where the columns of a study of one cohort came from."""
    features = counted(len(data.features), "feature")
    if config.table:
        yield f"A ready table gave {features} per subject."
    else:
        yield (
            f"From each recording we measured {features} of {extractors_phrase(config.features)}, "
            "with the settings in the appendix."
        )
        if config.rhythm:
            yield f"AF episodes were read from the annotator {quoted(config.rhythm)}."
    if config.visits:
        yield f"Only the visits {joined(config.visits)} were used."
    if data.covariates:
        yield f"The model could also use {joined(data.covariates, 20)}."


def pipeline_sentences(config: LearningConfig, models: Sequence[ModelKind]) -> list[str]:
    """Return every learned step but the model, in the order in which it is applied."""
    survival = isinstance(models[0], Cox | CoxSteps)
    metric = "C" if survival else "AUC"
    sentences = [IMPUTATION]
    if scaled := [model.phrase for model in models if model.standardised]:
        sentences.append(f"Columns were standardised for {joined(dict.fromkeys(scaled))}.")
    if config.selection:
        sentences += _selection_sentences(config.selection, survival)
        forests = any(isinstance(model, RandomForest) for model in models)
        if forests and config.selection.kind == "forward_wrapper":
            sentences.append(f"Its forests had at most {config.selection.trees} trees.")
    if config.forced:
        what = "Neither selection nor penalty applied to" if survival else "No selection could drop"
        sentences.append(f"{what} {joined(config.forced)}.")
    if tuning := config.tuning:
        sentences.append(
            f"Settings were tuned by Optuna, in up to {counted(tuning.trials, 'trial')} scored by "
            f"the {metric} of an inner cross-validation of up to {tuning.folds} folds."
        )
    if config.resampling:
        method = _RESAMPLING[config.resampling]
        sentences.append(f"Classes were balanced by {method}, in training data only.")
    return sentences


def stack_sentences(config: LearningConfig) -> Iterator[str]:
    """Yield how the covariates joined the model's score, if they did."""
    if config.stack and config.covariates:
        yield (
            "That model saw the features alone. Its score, from an inner cross-validation of up to "
            f"{STACK_FOLDS} folds, joined {joined(config.covariates, 20)} in a second, ridge "
            "regression, if it lowered the AIC there with a positive coefficient; the covariates "
            "entered as splines where those predicted clearly better than a line."
        )


def _selection_sentences(selection: Selection, survival: bool) -> list[str]:
    test, metric = ("Cox's score test", "C") if survival else ("the Kruskal-Wallis test", "AUC")
    sentences = [
        f"Features were screened by {test} (p < {selection.alpha:g}); of two that correlated "
        f"above {selection.max_correlation:g}, the weaker was dropped."
    ]
    forests = f"their mean position in the importances of {selection.scheme.replace('_', '-')}"
    ranked = f"The rest were ranked by {'that test' if survival else f'{forests} random forests'}"
    if selection.kind == "ranking":
        sentences.append(f"{ranked}, and at most {selection.keep or RANKING_KEEPS} were kept.")
    elif selection.kind == "forward_wrapper":
        tried = f"the first {selection.keep}" if selection.keep else "the ranking"
        sentences.append(
            f"{ranked}. A forward wrapper went down {tried} once, keeping a feature only if it "
            f"raised the {metric} of an inner cross-validation of up to {selection.folds} folds."
        )
    return sentences


def validation_phrase(plan: SplitPlan, grouped: bool) -> str:
    """Return the kind of cross-validation, with the number of folds that was used."""
    validation, folds = plan.validation, plan.folds
    if validation.kind == "loo":
        unit = "group" if grouped else "subject"
        return f"leave-one-{unit}-out cross-validation, with the scores of all folds pooled"
    if validation.kind == "leave_site_out":
        text = f"leaving out each of {folds} sites ({validation.site}), comparing within sites"
        return text + (", and without training on a held-out subject's group" if grouped else "")
    if validation.kind == "leave_pair_out":
        text = f"leave-pair-out cross-validation over {counted(folds, 'pair')}"
    else:
        text = f"stratified {folds}-fold cross-validation"
        if validation.repeats > 1:
            text += f", repeated {validation.repeats} times"
    return text + (", with the subjects of a group always held out together" if grouped else "")


def interval_sentences(n_classes: int, grouped: bool) -> list[str]:
    """Return how the AUC and the intervals were found."""
    sentences = [
        f"The 95% intervals take their variance from {DRAWS} draws of a Bayesian bootstrap of "
        f"{'groups' if grouped else 'subjects'}; under cross-validation their standard errors "
        f"were multiplied by up to {CROSS_VALIDATION_WIDENING:.2f}, because the folds share "
        "training data. Models were compared within folds."
    ]
    if n_classes > 2:
        sentences.insert(0, "The AUC is Hand and Till's mean over all pairs of classes.")
    return sentences
