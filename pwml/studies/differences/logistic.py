"""One logistic model a feature, adjusted for confounders."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.special import expit

from pwml.errors import InputError, listed
from pwml.stats.describe import is_category
from pwml.stats.logistic import fit_logistic
from pwml.stats.roc import Codes
from pwml.studies.differences.classes import FEWEST_A_CLASS
from pwml.studies.differences.units import AnalysisUnits

# Our choices.
FEWEST_CLUSTERS = 15  # for a cluster-robust standard error
FEWEST_WITH_A_VALUE = 5  # for Wald's test of a rare value
_FIRTH, _ROBUST = "Firth", ", cluster-robust"
FIRTH_METHODS = (_FIRTH, _FIRTH + _ROBUST)
_NUMBERS = ["coef", "se", "z", "p", "per", "odds_ratio", "odds_ratio_low", "odds_ratio_high"]


def match_confounders(
    names: list[str], features: list[str], covariates: list[str]
) -> dict[str, list[str | None]]:
    """Return, for each feature that is not itself a confounder, the column of each confounder.

    A confounder that is measured for each lead or visit is taken at the feature's own: `noise`
    is `noise_II` for `ed_II`. None stands for one that has no column to go with that feature.
    """
    known = set(features)

    def column_for(name: str, feature: str) -> str | None:
        if name in covariates:
            return name
        parts = feature.split("_")
        options = ("_".join([name, *parts[first:]]) for first in range(1, len(parts) + 1))
        return next((option for option in options if option in known - {feature}), None)

    matched = {feature: [column_for(name, feature) for name in names] for feature in features}
    for place, name in enumerate(names):
        if name not in known and not any(columns[place] for columns in matched.values()):
            raise InputError(
                f"The confounder {name!r} is not a feature ({listed(features)}). If it is a column "
                "of the sheet, name it under `covariates` too."
            )
    used = {column for columns in matched.values() for column in columns} | set(names)
    return {feature: columns for feature, columns in matched.items() if feature not in used}


def adjusted_models(
    units: AnalysisUnits, event: NDArray[np.bool_], confounders: dict[str, list[str | None]]
) -> pd.DataFrame:
    """Return each feature's term in its own model, fitted on the subjects with no value missing.

    `coef` is per unit of the feature. The odds ratio and its profile-likelihood interval are
    per `per` units: one SD, or 1 for a feature of 0 and 1.
    """
    rows = []
    for feature, matched in confounders.items():
        columns = list(dict.fromkeys(column for column in matched if column))
        table = units.frame[[*columns, feature]]
        complete = table.notna().all(axis=1).to_numpy()
        row = {"feature": feature, "n": complete.sum(), "events": event[complete].sum()}
        row["adjusted_for"] = ", ".join(columns)
        if None in matched:
            row["note"] = "Not tested: a confounder has no column for its lead or visit."
        else:
            groups = None if units.strata is None else units.groups[complete]
            row |= _feature_term(table[complete], event[complete], groups)
        rows.append(row)
    header = ["feature", "n", "events", "terms", *_NUMBERS, "method", "adjusted_for", "note"]
    return pd.DataFrame(rows, columns=header).astype(dict.fromkeys(_NUMBERS, float))


def _feature_term(
    table: pd.DataFrame, event: NDArray[np.bool_], groups: Codes | None
) -> dict[str, Any]:
    """Fit all columns, and return the figures of the last. Rows may share `groups`."""
    if min(event.sum(), (~event).sum()) < FEWEST_A_CLASS:
        return {"note": f"Not tested: a class has fewer than {FEWEST_A_CLASS} complete subjects."}
    if groups is not None and len(np.unique(groups)) < FEWEST_CLUSTERS:
        return {"note": f"Not tested: groups span classes, and are fewer than {FEWEST_CLUSTERS}."}
    feature = table.iloc[:, -1]
    if 0 < len(feature) - feature.value_counts().iloc[0] < FEWEST_WITH_A_VALUE < len(feature) / 2:
        return {"note": f"Not tested: fewer than {FEWEST_WITH_A_VALUE} subjects differ in it."}
    others = pd.get_dummies(table.iloc[:, :-1], drop_first=True, dtype=float)
    terms = others.shape[1] + 1
    if terms + 1 >= len(table):
        return {"note": "Not tested: the model has as many terms as complete subjects."}
    fit = fit_logistic(np.column_stack([others, feature]), event)
    if np.isnan(fit.coef[terms]):
        return {"note": "Not tested: it is constant, or the confounders determine it."}
    per = 1.0 if is_category(feature) else feature.std()
    coef, se, p, bounds = fit.coef[terms], fit.se[terms], fit.p[terms], fit.interval(terms)
    method = _FIRTH if fit.firth else "maximum likelihood"
    if groups is not None:
        # Liang and Zeger's sandwich, never taken as smaller than the model's own error.
        design = np.column_stack([np.ones(len(event)), others, feature])
        residual = event - expit(design @ np.nan_to_num(fit.coef))
        effects = design @ np.nan_to_num(fit.covariance[terms]) * residual
        by_group = pd.Series(effects).groupby(groups).sum()
        se = max(se, by_group.std() * np.sqrt(len(by_group)))
        t = stats.t(len(by_group) - 1)
        p, bounds = 2 * t.sf(abs(coef / se)), coef + se * t.ppf([0.025, 0.975])
        method += _ROBUST
    with np.errstate(over="ignore"):
        odds = np.exp(per * np.array([coef, *bounds]))
    figures = [coef, se, coef / se, p, per, *odds]
    return dict(zip(_NUMBERS, figures, strict=True)) | {"terms": terms, "method": method}
