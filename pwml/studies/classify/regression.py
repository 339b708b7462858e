"""The odds ratios and probability curves of a stepwise logistic model."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.reporting.document import Block, Figure, Table
from pwml.reporting.plotting import colour, new_figure, wrapped
from pwml.reporting.prediction.ratios import step_phrase
from pwml.reporting.subjects import title_of
from pwml.reporting.wording import fixed, p_phrase, p_value, quoted_class, ratio
from pwml.studies.classify.class_tables import classes_of
from pwml.validation.analyses.ratios import steps_of
from pwml.validation.evaluation import Evaluation

MOST_CURVES = 9
CURVES_A_ROW = 3


def regression_blocks(found: Evaluation, tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    """Return the final model's terms; nothing for other kinds of model."""
    if "probability_curves" not in tables:
        return []
    model = found.final.model
    event = quoted_class(classes_of(found).positive_name, found.data.label)
    return [
        f"Against the model with no features, the likelihood-ratio statistic is "
        f"{fixed(model.lr_chisq_)} on {model.lr_df_} degrees of freedom "
        f"({p_phrase(model.lr_p_)}). The terms were chosen on these same subjects, so the "
        "p values here are too small, the intervals too narrow, and the odds ratios too far "
        "from 1.",
        _odds_ratios(tables["coefficients"], found, event),
        _curves(tables["probability_curves"], found.data, event),
    ]


def _odds_ratios(table: pd.DataFrame, found: Evaluation, event: str) -> Table:
    terms, data = table.iloc[1:], found.data  # the first is the intercept
    steps = steps_of(terms["term"], found.config.per, data)
    ratios = np.exp((terms[["coef", "coef_low", "coef_high"]].T * steps).T.clip(upper=700))
    shown = pd.DataFrame(
        {
            "": [title_of(name, data) for name in terms["term"]],
            "Per": [step_phrase(*one, data) for one in zip(terms["term"], steps, strict=True)],
            "Odds ratio (95% interval)": [ratio(*row) for row in np.asarray(ratios)],
            "Wald p": terms["p"].map(p_value),
        }
    )
    caption = (
        f"Odds ratios of {event}, each adjusted for the others, with profile-likelihood intervals. "
        f"Method: {table['method'].iloc[0]}."
    )
    return Table("coefficients", table, caption, shown)


def _curves(table: pd.DataFrame, data: Dataset, event: str) -> Figure:
    names = table["feature"].unique()
    drawn = names[:MOST_CURVES]
    columns = 2 if len(drawn) == 4 else min(len(drawn), CURVES_A_ROW)
    rows = math.ceil(len(drawn) / columns)
    figure = new_figure(0.3 + 1.8 * rows, half=columns == 1)
    for index, name in enumerate(drawn):
        axes = figure.add_subplot(rows, columns, index + 1)
        curve = table[table["feature"] == name]
        bounds = curve["value"], curve["p_low"], curve["p_high"]
        if len(curve) > 2:
            axes.fill_between(*bounds, color=colour(0), alpha=0.18, lw=0)
        else:
            axes.vlines(*bounds, color=colour(0))
            axes.set_xticks(curve["value"])
        axes.plot(curve["value"], curve["p"], "-" if len(curve) > 2 else "o", color=colour(0))
        axes.set(xlabel=wrapped(title_of(name, data), 32), ylim=(0, 1))
        axes.set_ylabel("" if index % columns else "Probability")
    caption = (
        f"Probability of {event} along each feature, the others being at their means, with 95% "
        "Wald bands."
    )
    if len(names) > len(drawn):
        caption += f" The first {len(drawn)} of {len(names)} terms are drawn."
    return Figure("probability_curves", figure, caption)
