"""Runs the analyses that an experiment asks for, on one set of held-out predictions."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError
from pwml.features.catalogue import family
from pwml.stats.performance.estimate import figure_table, flat
from pwml.validation.analyses.decisions import RiskMetrics, risk_figures
from pwml.validation.analyses.importance import held_out_importance
from pwml.validation.analyses.learning_curve import learning_curve
from pwml.validation.analyses.permutations import permutation_test
from pwml.validation.analyses.risk_scores import ScoreComparison, against_score
from pwml.validation.analyses.sites import by_site, site_names
from pwml.validation.analyses.subgroups import MOST_SUBGROUPS, by_subgroup, levels
from pwml.validation.baselines import BaselineComparison
from pwml.validation.config import PredictionConfig
from pwml.validation.cross_validation import Validated
from pwml.validation.sample import Sample


@dataclass
class Analysed:
    """Held-out predictions, with the figures and tables of their analyses."""

    validated: Validated
    risks: RiskMetrics | None = None
    scores: dict[str, ScoreComparison] = field(default_factory=dict)
    permutation_p: float | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        """Return the figures as metrics.json has them."""
        metric = self.validated.sample.outcome.metric
        scores = {name: flat(one.row(metric)) for name, one in self.scores.items()}
        rest = {"risks": self.risks, "scores": scores or None, "permutation_p": self.permutation_p}
        return self.validated.as_json() | flat(rest)


def check_analyses(config: PredictionConfig, sample: Sample, data: Dataset) -> None:
    """Refuse the keys that this cohort cannot answer."""
    for key in ("prevalence", "scores"):
        if getattr(config, key, None) and sample.outcome.positive is None:
            raise InputError(f"`{key}` refers to one class. Name it with `positive`.")
    for name in config.scores:
        column = data.column(name)
        if column is not None and (column.dtype.kind != "f" or column.isna().all()):
            raise InputError(f"The score {name!r} must be a column of numbers in {data.name!r}.")
    for name in config.subgroups:
        if (column := data.column(name)) is not None and levels(column).nunique() > MOST_SUBGROUPS:
            raise InputError(
                f"`subgroups` names {name!r}, which has over {MOST_SUBGROUPS} values. Group them."
            )


def analyse(
    config: PredictionConfig, validated: Validated, data: Dataset, within: Validated | None = None
) -> Analysed:
    """Return the analyses that fit no further model. The subjects are among those of `data`."""
    rows = pd.Index(data.frame["subject"]).get_indexer(validated.sample.subjects)

    def columns(names: list[str]) -> dict[str, pd.Series]:
        found = {name: data.column(name) for name in names}
        return {name: column.iloc[rows] for name, column in found.items() if column is not None}

    risks, curve = risk_figures(validated, getattr(config, "prevalence", None))
    found = Analysed(validated, risks)
    if curve is not None:
        found.tables["decision_curve"] = curve
    if subgroups := columns(config.subgroups):
        found.tables["subgroups"] = by_subgroup(validated, within or validated, subgroups)
    if validated.headline.known and (scores := columns(config.scores)):
        found.scores = {n: against_score(validated, s.to_numpy(float)) for n, s in scores.items()}
        metric = validated.sample.outcome.metric
        table = ({"score": name} | one.row(metric) for name, one in found.scores.items())
        found.tables["scores"] = figure_table(table)
    return found


def analyse_nested(
    config: PredictionConfig, comparison: BaselineComparison, data: Dataset
) -> Analysed:
    """Return every analysis of a cross-validated model."""
    nested = comparison.nested
    alone_in_folds = comparison.plan.kind == "loo" and config.subgroups
    found = analyse(
        config, nested, data, comparison.own if alone_in_folds else nested.within_folds()
    )
    if (sites := site_names(config.validation, data)) is not None:
        found.tables["sites"] = by_site(nested, sites)
    if config.importance:
        families = {name: family(name) for name in data.features}
        families |= dict.fromkeys(data.covariates, "covariates")
        found.tables |= held_out_importance(comparison, families)
    if config.learning_curve:
        found.tables["learning_curve"] = learning_curve(comparison)
    if config.permutations:
        test = permutation_test(comparison, config.permutations)
        found.permutation_p, found.tables["permutations"] = test
    return found
