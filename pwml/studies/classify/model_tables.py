"""Tables that describe the model fitted on all subjects."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri
from sklearn.linear_model import LogisticRegression

from pwml.models import StepwiseLogistic
from pwml.stats.roc import Floats
from pwml.validation.pipeline import Fitted
from pwml.validation.sample import Sample

CURVE_POINTS = 50
SHUFFLED_SUBJECTS = 200  # enough to order the columns, and bounds the cost on a large cohort


def model_tables(final: Fitted, sample: Sample) -> dict[str, pd.DataFrame]:
    """Return the coefficients, probability curves and importances that this model has."""
    tables, outcome = {}, sample.outcome
    model, inputs = final.model, sample.frame
    if final.first:
        final, inputs = final.first, final.pipeline["prepare"].transform(inputs)
    for name, step in final.pipeline.steps[:-1]:
        inputs = inputs if name == "resample" else step.transform(inputs)
    if isinstance(model, StepwiseLogistic):
        event = outcome.classes[1 if outcome.positive is None else outcome.positive]
        tables["coefficients"] = model.summary(event).reset_index()
        if final.selected:
            tables["probability_curves"] = _curves(model, inputs[final.selected], event)
    if final.selected:
        measure, values = _importance(model, inputs, final.choices.recipe.seed)
        table = pd.DataFrame({"feature": inputs.columns, "importance": values, "measure": measure})
        tables["importance"] = table[table["feature"].isin(final.selected)].sort_values(
            "importance", ascending=False, kind="stable", ignore_index=True
        )
    return tables


def _importance(model: Any, inputs: pd.DataFrame, seed: int) -> tuple[str, Floats]:
    if isinstance(model, StepwiseLogistic | LogisticRegression):
        per_sd = np.abs(model.coef_).mean(axis=0) * inputs.std(ddof=0).to_numpy()
        return "absolute log odds per standard deviation", per_sd
    if hasattr(model, "feature_importances_"):
        return "share of the decrease in impurity", model.feature_importances_
    rows = inputs.sample(min(len(inputs), SHUFFLED_SUBJECTS), random_state=seed)
    usual, changes = model.predict_proba(rows), []
    for name in rows:
        shuffled = rows.copy()
        shuffled[name] = np.roll(rows[name], 1)
        changes.append(np.abs(model.predict_proba(shuffled) - usual).mean())
    return "mean change in probability when shuffled", np.array(changes)


def _curves(model: StepwiseLogistic, inputs: pd.DataFrame, event: str) -> pd.DataFrame:
    """Return the probability of `event` along each column, the others being at their means."""
    coef, curves = model.summary(event)["coef"].to_numpy(), []
    for term, name in enumerate(inputs, start=1):
        values = np.unique(inputs[name])
        if len(values) > 2:
            values = np.linspace(values[0], values[-1], CURVE_POINTS)
        design = np.tile(np.append(1.0, inputs.mean()), (len(values), 1))
        design[:, term] = values
        log_odds = design @ coef
        reach = ndtri(0.975) * np.sqrt(((design @ model.covariance_) * design).sum(axis=1))
        p, low, high = expit([log_odds, log_odds - reach, log_odds + reach])
        curves.append(
            pd.DataFrame({"feature": name, "value": values, "p": p, "p_low": low, "p_high": high})
        )
    return pd.concat(curves, ignore_index=True)
