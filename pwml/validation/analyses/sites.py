"""Validation that leaves one site out: who is at which site, and how each site did."""

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, listed, unknown_name
from pwml.models.prepare import MOST_LEVELS, level_of
from pwml.stats.intervals import Bootstrap
from pwml.stats.performance.estimate import figure_table
from pwml.stats.roc import Codes
from pwml.validation.config import Validation
from pwml.validation.cross_validation import Validated
from pwml.validation.outcomes.base import Predictions


def site_names(validation: Validation, data: Dataset) -> pd.Series | None:
    """Return each subject's site, as it is first spelled; None under another validation."""
    if (name := validation.site) is None:
        return None
    if (column := data.column(name)) is None:
        raise unknown_name("column of sites", name, data.sheet.columns)
    if name in data.covariates:
        raise InputError(f"{name!r} cannot be a covariate: a model never sees the site left out.")
    keys = column.astype(object).map(level_of)
    if (unknown := keys.isna()).any():
        raise InputError(
            f"Every subject needs a site, and {name!r} is empty for "
            f"{listed(data.frame['subject'][unknown])}."
        )
    if not 2 <= keys.nunique() <= MOST_LEVELS:
        raise InputError(
            f"Leaving one site out needs 2 to {MOST_LEVELS} sites; {name!r} has {keys.nunique()}."
        )
    text = column.map("{:.10g}".format) if column.dtype.kind == "f" else column.astype(str)
    return text.groupby(keys).transform("first")


def site_codes(validation: Validation, data: Dataset) -> Codes | None:
    """Return the sites numbered alphabetically, which is the order of their folds."""
    names = site_names(validation, data)
    return None if names is None else np.asarray(pd.factorize(names, sort=True)[0], np.int64)


def by_site(nested: Validated, names: pd.Series) -> pd.DataFrame:
    """Return `site`, `fold`, `subjects`, and the figures that a subgroup has."""
    rows = []
    for name, fold in zip(sorted(set(names)), nested.folds, strict=True):
        site = nested.sample.take(fold.split.test)
        scores = site.outcome.scores(Predictions.of_one_model(fold.columns))
        # One model scored the whole site and learned nothing from it, so nothing is widened.
        bootstrap = Bootstrap(site.groups, nested.bootstrap.seed)
        design = {"site": name, "fold": fold.split.fold, "subjects": len(site)}
        headline = {site.outcome.metric: scores.among(scores.everyone, bootstrap)}
        rows.append(design | headline | scores.other_figures(scores.everyone, bootstrap))
    return figure_table(rows)
