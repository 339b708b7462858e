"""The report of a survival study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pwml.errors import counted
from pwml.models.cox import EVENTS_A_TERM, INNER_FOLDS
from pwml.models.kinds.cox import Cox
from pwml.reporting.document import Block, Figure, Report, Table
from pwml.reporting.prediction.ratios import step_phrase
from pwml.reporting.prediction.report import OutcomeParts, evaluation_of, prediction_report
from pwml.reporting.result import Result
from pwml.reporting.subjects import title_of
from pwml.reporting.wording import (
    estimate,
    event_name,
    fixed,
    joined,
    number,
    p_phrase,
    p_value,
    quoted,
    ratio,
    timed,
)
from pwml.stats.performance.estimate import columns_of
from pwml.stats.survival.follow_up import follow_up_quartiles
from pwml.stats.survival.metrics import HeldOutRisks
from pwml.studies.survival import figures
from pwml.studies.survival.cautions import at_horizon, survival_cautions
from pwml.studies.survival.config import SurvivalConfig
from pwml.studies.survival.curves import curves_section
from pwml.studies.survival.tables import (
    ADJUSTED,
    JOINT,
    follow_up_of,
    subjects_needed,
)
from pwml.validation.analyses.ratios import EVENTS_A_RATIO
from pwml.validation.cross_validation import Validated
from pwml.validation.evaluation import Evaluation

MOST_RATIOS = 12
_MEASURES = {
    "c_index": ("Harrell's C", "0.5 is chance"),
    "auc": ("AUC at the horizon", "0.5 is chance"),
    "brier": ("Brier score at the horizon", "0 is perfect"),
    "observed_expected": ("Observed over expected events", "1 is right"),
    "calibration_slope": ("Calibration slope", "1 is right"),
}


def build(result: Result[SurvivalConfig]) -> Report:
    """Return the finding, the cautions and the evidence."""
    found, config = evaluation_of(result), result.config
    ratios, overall_p = result.tables["hazard_ratios"], result.metrics["proportional_p"]
    test, event = found.external, quoted(event_name(config.event, config.positive))
    parts = OutcomeParts(
        task=f"predicting the time to {event}",
        cautions=list(survival_cautions(found, ratios, overall_p)),
        performance=_performance(result, found.nested, ""),
        external=_performance(result, test.validated, "test_") if test else [],
        ratios=_hazard_ratios(found, ratios, overall_p),
        curves=(curves_section(config, found.data, result.tables),),
        outcome=f"The outcome was the time ({config.time_name}) to {event}; the "
        "end of follow-up was taken to say nothing of the risk, given the model's columns.",
        model=list(_model_sentences(found)),
        metrics=[*_metric_sentences(found.nested), *_curve_sentences(config)],
        subjects_needed=subjects_needed(found.sample),
    )
    return prediction_report(result, parts)


def _performance(result: Result[SurvivalConfig], validated: Validated, prefix: str) -> list[Block]:
    """Return the figures of the cross-validation, or with the prefix `test_` of the test."""
    config, tables, horizon = result.config, result.tables, result.config.horizon
    follow_up, risks = follow_up_of(validated.sample), at_horizon(validated)
    by = timed(f"{horizon:g}", config.time) if horizon else ""
    text = f"Of {counted(len(validated.sample), 'subject')}, {follow_up.events:,} had the event."
    if config.competing_names:
        text += f" The competing event came first in {follow_up.competes.sum():,}."
    first, median, third = follow_up_quartiles(follow_up)
    if np.isfinite(median):
        quartiles = f" (quartiles {number(first)} to {number(third)})" if np.isfinite(third) else ""
        text += f" The median follow-up was {timed(number(median), config.time)}{quartiles}."
    text += " C is the chance that, of two subjects, the one with the higher risk has it first."
    if risks and risks.brier.known:
        text += (
            f" Giving everyone the same risk by {by} has a Brier "
            f"score of {fixed(risks.baseline_brier)}."
        )
    every = {"c_index": validated.headline} | (vars(risks) if risks else {})
    names = [name for name in _MEASURES if name in every]
    frame = pd.DataFrame(
        [(name, *every[name]) for name in names], columns=["metric", "value", "low", "high"]
    )
    shown = pd.DataFrame(
        [(_MEASURES[name][0], estimate(every[name]), _MEASURES[name][1]) for name in names],
        columns=["", "Estimate (95% interval)", "Scale"],
    )
    whose = "the external subjects" if prefix else "held-out subjects"
    groups = tables[f"{prefix}risk_groups"]
    sizes = (
        f"{row.events:,} of {row.subjects:,} at {row.risk_group}" for row in groups.itertuples()
    )
    curves = dict(list(tables[f"{prefix}kaplan_meier"].groupby("risk_group", sort=False)))
    named = {f"{name.capitalize()} risk": curve for name, curve in curves.items()}
    blocks: list[Block] = [
        text,
        Table(f"{prefix}performance", frame, f"Performance on {whose}.", shown),
        Figure(
            f"{prefix}kaplan_meier",
            figures.curves_figure(named, [figures.RISK_COLOURS[one] for one in curves], config),
            f"{figures.curves_caption(config, f'of {whose}')} The risk groups are cut at the "
            f"thirds of the training subjects. The event came in {joined(sizes)} risk.",
        ),
    ]
    if risks and risks.brier.known:
        blocks.append(
            Figure(
                f"{prefix}calibration",
                figures.calibration_figure(tables[f"{prefix}calibration"]),
                f"Calibration at {by}, in groups of equal size. The "
                "observed risk is read from each group's curve, with its 95% interval.",
            )
        )
    return blocks


def _hazard_ratios(found: Evaluation, table: pd.DataFrame, overall_p: float | None) -> list[Block]:
    data = found.data
    if table.empty:
        return ["On all subjects, no column entered the model."]
    top = table.sort_values("p", kind="stable").head(MOST_RATIOS)
    steps = zip(top["feature"], top["per"], strict=True)
    shown = pd.DataFrame(
        {
            "": [title_of(name, data) for name in top["feature"]],
            "Per": [step_phrase(name, step, data) for name, step in steps],
            "Hazard ratio (95% interval)": [
                ratio(*row) for row in top[columns_of("hr_per_round")].to_numpy()
            ],
            "p": top["p"].map(p_value),
            "Holm's p": top["p_holm"].map(p_value),
            "Proportional hazards p": top["proportional_p"].map(p_value),
        }
    )
    caption = "The hazard ratios of the model's columns with the smallest p values."
    return [
        " ".join(_about_ratios(found, set(table["adjusted_for"]), overall_p)),
        Table("hazard_ratios", table, caption, shown, MOST_RATIOS),
    ]


def _about_ratios(found: Evaluation, adjusted: set[str], overall_p: float | None) -> Iterator[str]:
    yield "The ratios are fitted on all subjects" + (
        ", without the ridge that the predictions use." if found.final.penalty else "."
    )
    if JOINT in adjusted:
        yield "Each is adjusted for all other columns of the model."
    elif len(found.final.selected) > 1:
        how = "with the covariates alone" if ADJUSTED in adjusted else "by itself"
        yield f"With fewer than {EVENTS_A_RATIO} events per column, each is fitted {how}."
    if found.recipe.selection or found.recipe.model.chooses_columns:
        yield (
            "The columns were chosen on the same subjects, so the ratios are exaggerated and the "
            "p-values too small."
        )
    if found.sample.grouped:
        yield "Their intervals and p-values allow for the groups; the test of proportion does not."
    if overall_p is not None:
        yield f"Against proportional hazards in the model as a whole, {p_phrase(overall_p)}."


def _model_sentences(found: Evaluation) -> Iterator[str]:
    if found.final.choices.recipe.model == Cox():
        yield (
            "Its ridge penalty, on standardised columns, was tuned by the partial likelihood of an "
            f"inner cross-validation of up to {INNER_FOLDS} folds; on all subjects it was "
            f"{number(found.final.penalty)}."
        )
    if found.recipe.model.chooses_columns:
        yield f"It could take at most one column for every {EVENTS_A_TERM} events."
    yield "Tied times were handled by Efron's method."


def _metric_sentences(nested: Validated) -> Iterator[str]:
    yield "Harrell's C compared only subjects who were held out together."
    if isinstance(held := nested.scores, HeldOutRisks) and held.horizon is not None:
        yield (
            "So did the AUC at the horizon. It, the Brier score and the observed risk weighted "
            "each subject by the inverse chance of being followed so long."
        )
        if held.censoring_follows_risk:
            yield "That chance differed with the predicted risk, and was modelled on it."
    yield "Proportional hazards were checked by Grambsch and Therneau's score test."


def _curve_sentences(config: SurvivalConfig) -> Iterator[str]:
    who = "Aalen and Johansen" if config.competing_names else "Kaplan and Meier"
    yield f"Curves are {who}'s, and the median follow-up is that of the reverse Kaplan-Meier curve."
    if config.curves:
        gray = " and by Gray's test" if config.competing_names else ""
        yield f"Curves by a column were compared by the log-rank test{gray}."
    if config.horizon:
        yield "Net benefit at the horizon came from the curve of those who would be treated."
