"""The odds ratios and probability curves of a stepwise logistic model."""

import math
from collections.abc import Mapping

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.reporting.document import Block, Figure, Section, Table
from pwml.reporting.plotting import colour, new_figure, wrapped
from pwml.reporting.subjects import title_of
from pwml.reporting.wording import fixed, interval, number, p_phrase, p_value, quoted
from pwml.studies.classify.class_tables import classes_of
from pwml.validation.evaluation import Evaluation

MOST_CURVES = 9
CURVES_A_ROW = 3


def regression_section(found: Evaluation, tables: Mapping[str, pd.DataFrame]) -> Section:
    """Return the final model's terms; empty for other kinds of model."""
    model, data, blocks = found.final.model, found.data, list[Block]()
    if "probability_curves" in tables:
        event = quoted(classes_of(found).positive_name)
        blocks.append(
            f"Against the model with no features, the likelihood-ratio statistic is "
            f"{fixed(model.lr_chisq_)} on {model.lr_df_} degrees of freedom "
            f"({p_phrase(model.lr_p_)}). The terms were chosen on these same subjects, so the "
            "p values here are too small, the intervals too narrow, and the odds ratios too far "
            "from 1."
        )
        blocks.append(_odds_ratios(tables["coefficients"], data, event))
        blocks.append(_curves(tables["probability_curves"], data, event))
    return Section("Odds ratios", blocks)


def _ratio(row: pd.Series) -> str:
    """Return an odds ratio with enough decimals to tell 1.002 from 1."""
    values = row[["odds_ratio", "odds_ratio_low", "odds_ratio_high"]].astype(float)
    reach = float((values - 1).abs().max())
    digits = min(1 - math.floor(math.log10(reach)), 10) if 0 < reach < 1 else None
    return interval(values.iloc[0], values.iloc[1], values.iloc[2], digits)


def _odds_ratios(table: pd.DataFrame, data: Dataset, event: str) -> Table:
    shown = pd.DataFrame(
        {
            "term": [title_of(name, data) for name in table["term"]],
            "coefficient": table["coef"].map(number),
            "standard error": table["se"].map(number),
            "odds ratio (95% interval)": table.apply(_ratio, axis=1),
            "Wald p": table["p"].map(p_value),
        }
    )
    caption = (
        f"Odds of {event} for one unit more of each feature, with profile-likelihood intervals. "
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
