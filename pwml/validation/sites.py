"""Validation that leaves one site out: who is at which site, and how each site did."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, listed, unknown_name
from pwml.models.prepare import MOST_LEVELS, level_of
from pwml.stats.metrics import HeldOut, classification_metrics
from pwml.stats.roc import Codes
from pwml.validation.config import Validation
from pwml.validation.scoring import Validated

_FIGURES = [n + end for n in ("auc", "sensitivity", "specificity") for end in ("", "_low", "_high")]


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


def site_codes(names: pd.Series | None) -> Codes | None:
    """Return the sites numbered alphabetically, which is the order of their folds."""
    return None if names is None else np.asarray(pd.factorize(names, sort=True)[0], np.int64)


def by_site(nested: Validated, names: pd.Series) -> pd.DataFrame:
    """Return `site`, `fold`, `subjects`, and the AUC, sensitivity and specificity with bounds."""
    held, rows = nested.held, []
    for fold, name in enumerate(sorted(set(names))):
        here = nested.fold == fold
        who, once = held.subject[here], np.zeros(here.sum(), np.int64)
        threshold = None if held.threshold is None else held.threshold[here]
        own = HeldOut(held.y[who], np.arange(len(who)), once, held.probability[here], held.positive)
        # One model scored the whole site and learned nothing from it, so nothing is widened.
        bootstrap = replace(nested.bootstrap, groups=nested.sample.groups[who], widening=1.0)
        figures = classification_metrics(replace(own, threshold=threshold), bootstrap)
        design = {"site": name, "fold": fold, "subjects": len(who)}
        rows.append(design | {figure: figures[figure] for figure in _FIGURES})
    return pd.DataFrame(rows)
