"""The report of a survival study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.models.cox import EVENTS_A_TERM, INNER_FOLDS
from pwml.models.kinds.cox import Cox
from pwml.reporting.checklist import checklist_section
from pwml.reporting.controls import control_sentences, measuring_sentences, rests_on
from pwml.reporting.document import Block, Bullets, Figure, Report, Section, Table
from pwml.reporting.methods import (
    IMPUTATION,
    extractors_table,
    features_sentences,
    interval_sentences,
    model_with_settings,
    validation_phrase,
)
from pwml.reporting.result import Result
from pwml.reporting.subjects import subjects_section, title_of
from pwml.reporting.waves import waves_section
from pwml.reporting.wording import (
    counted,
    estimate,
    fixed,
    interval,
    joined,
    number,
    p_phrase,
    p_value,
    quoted,
)
from pwml.studies.survival import figures
from pwml.studies.survival.cautions import Figures, beats_chance, survival_cautions
from pwml.studies.survival.config import SurvivalConfig
from pwml.studies.survival.tables import ADJUSTED, EVENTS_A_COLUMN, JOINT
from pwml.validation.recipe import RANKING_KEEPS

Survival = Result[SurvivalConfig]
MOST_RATIOS = 12
_MEASURES = {
    "c_index": ("Harrell's C", "0.5 is chance"),
    "auc": ("AUC at the horizon", "0.5 is chance"),
    "brier": ("Brier score at the horizon", "0 is perfect"),
    "observed_expected": ("Observed over expected events", "1 is right"),
    "calibration_slope": ("Calibration slope", "1 is right"),
}


def build(result: Survival) -> Report:
    """Return the finding, the cautions and the evidence."""
    data, config, metrics = next(iter(result.datasets.values())), result.config, result.metrics
    extractors = [] if config.table else [extractors_table({"": config.features})]
    external = _performance(result, metrics["test"], "test_") if "test" in metrics else []
    measuring = [
        *features_sentences(config, data),
        *measuring_sentences(config, result.datasets.values()),
    ]
    return Report(
        title=config.name,
        finding=_finding(result, data) + rests_on(metrics, data, "c_index"),
        cautions=survival_cautions(result),
        sections=[
            subjects_section(result.datasets),
            Section("Performance", _performance(result, metrics, "")),
            Section("External test", external),
            Section("What the C rests on", _checks(metrics, data)),
            Section("Hazard ratios", _hazard_ratios(result, data)),
            waves_section(data),
            Section("Methods", [" ".join(measuring), " ".join(_methods(result)), *extractors]),
            checklist_section(
                {"10": "Methods (Riley's criteria)"}
                | dict.fromkeys(("16", "20c"), "Subjects" * bool(external))
            ),
        ],
    )


def _finding(result: Survival, data: Dataset) -> str:
    def score(found: Figures) -> str:
        doubt = "" if beats_chance(found) else ", which is not clearly better than chance"
        return estimate(found, "c_index", spelt=True) + doubt

    config, metrics = result.config, result.metrics
    subjects = counted(metrics["subjects"], "simulated " * data.simulated + "subject")
    given = f" given {joined(data.covariates, 4)}" * bool(data.covariates)
    given += " as well as the features" * bool(given and data.features)
    text = (
        f"In predicting the time to {quoted(config.event)} among {subjects} with "
        f"{counted(metrics['events'], 'event')}, {config.model.phrase}{given} had a "
        f"cross-validated C of {score(metrics)}"
    )
    if (test := metrics.get("test")) and test["c_index"] is not None:
        text += f"; on {counted(test['subjects'], 'external subject')} its C was {score(test)}"
    return f"{text}."


def _performance(result: Survival, found: Figures, prefix: str) -> list[Block]:
    """Return the figures of the cross-validation, or with the prefix `test_` of the test."""
    config, tables, horizon = result.config, result.tables, result.config.horizon
    text = f"Of {counted(found['subjects'], 'subject')}, {found['events']:,} had the event."
    if found["median_follow_up"] is not None:
        text += f" The median follow-up was {number(found['median_follow_up'])} ({config.time})."
    text += " C is the chance that, of two subjects, the one with the higher risk has it first."
    if found.get("baseline_brier") is not None:
        text += (
            f" Giving everyone the same risk by {horizon:g} ({config.time}) has a Brier "
            f"score of {fixed(found['baseline_brier'])}."
        )
    names = [name for name in _MEASURES if name in found]
    frame = pd.DataFrame(
        [(name, found[name], found[f"{name}_low"], found[f"{name}_high"]) for name in names],
        columns=["metric", "value", "low", "high"],
    )
    shown = pd.DataFrame(
        [(_MEASURES[name][0], estimate(found, name), _MEASURES[name][1]) for name in names],
        columns=["", "Estimate (95% interval)", "Scale"],
    )
    whose = "the external subjects" if prefix else "held-out subjects"
    groups = tables[f"{prefix}risk_groups"]
    sizes = (
        f"{row.events:,} of {row.subjects:,} at {row.risk_group}" for row in groups.itertuples()
    )
    blocks: list[Block] = [
        text,
        Table(f"{prefix}performance", frame, f"Performance on {whose}.", shown),
        Figure(
            f"{prefix}kaplan_meier",
            figures.kaplan_meier_figure(tables[f"{prefix}kaplan_meier"], config.time, horizon),
            f"Kaplan-Meier curves of {whose}, with 95% intervals; a tick marks follow-up that "
            "ended without the event. The risk groups are cut at the thirds of the training "
            f"subjects. The event came in {joined(sizes)} risk.",
        ),
    ]
    if found.get("brier") is not None:
        blocks.append(
            Figure(
                f"{prefix}calibration",
                figures.calibration_figure(tables[f"{prefix}calibration"]),
                f"Calibration at {horizon:g} ({config.time}), in groups of equal size. The "
                "observed risk is Kaplan and Meier's, with its 95% interval.",
            )
        )
    return blocks


def _checks(metrics: Figures, data: Dataset) -> list[Block]:
    items = list(control_sentences(metrics, "c_index"))
    if alone := metrics.get("covariates_only"):
        items.insert(
            0,
            f"The covariates alone ({joined(data.covariates)}) give {estimate(alone, 'c_index')}. "
            f"The features add {estimate(alone, 'c_index_gain')}.",
        )
    return ["Each figure is a C, on the study's own folds.", Bullets(items)] if items else []


def _hazard_ratios(result: Survival, data: Dataset) -> list[Block]:
    config, metrics, table = result.config, result.metrics, result.tables["hazard_ratios"]
    if table.empty:
        return ["On all subjects, no column entered the model."]
    top = table.sort_values("p", kind="stable").head(MOST_RATIOS)
    # A category is read against the commonest level, and a yes against a no.
    plain = top["feature"].map(
        lambda name: name not in data.frame or set(data.frame[name].dropna()) <= {0, 1}
    )
    rows = pd.DataFrame({"feature": [title_of(name, data) for name in top["feature"]]}, top.index)
    for name, end in (("ratio", ""), ("low", "_low"), ("high", "_high")):
        rows[name] = np.where(plain, top[f"hr{end}"], top[f"hr_per_sd{end}"])
    steps = np.where(plain, "yes against no", top["sd"].map(number))
    shown = pd.DataFrame(
        {
            "Feature": rows["feature"],
            "Per": steps,
            "Hazard ratio (95% interval)": [interval(*row) for row in rows.iloc[:, 1:].to_numpy()],
            "p": top["p"].map(p_value),
            "Holm's p": top["p_holm"].map(p_value),
            "Proportional hazards p": top["proportional_p"].map(p_value),
        }
    )
    caption = "The hazard ratios with the smallest p values; of a number, per standard deviation."
    blocks: list[Block] = [
        " ".join(_about_ratios(config, metrics, set(table["adjusted_for"]))),
        Table("hazard_ratios", table, caption, shown, MOST_RATIOS),
    ]
    if len(drawn := rows.dropna()) > 1:
        blocks.append(Figure("hazard_ratios", figures.hazard_ratio_figure(drawn), caption))
    return blocks


def _about_ratios(config: SurvivalConfig, metrics: Figures, adjusted: set[str]) -> Iterator[str]:
    yield "The ratios are fitted on all subjects" + (
        ", without the ridge that the predictions use." if metrics["penalty"] else "."
    )
    if JOINT in adjusted:
        yield "Each is adjusted for all other columns of the model."
    elif len(metrics["selected"]) > 1:
        how = "with the covariates alone" if ADJUSTED in adjusted else "by itself"
        yield f"With fewer than {EVENTS_A_COLUMN} events per column, each is fitted {how}."
    if config.selection or config.model.chooses_columns:
        yield (
            "The columns were chosen on the same subjects, so the ratios are exaggerated and the "
            "p-values too small."
        )
    if metrics["groups"] < metrics["subjects"]:
        yield "Their intervals and p-values allow for the groups; the test of proportion does not."
    if metrics["proportional_p"] is not None:
        yield (
            "Against proportional hazards in the model as a whole, "
            f"{p_phrase(metrics['proportional_p'])}."
        )


def _methods(result: Survival) -> Iterator[str]:
    config, metrics = result.config, result.metrics
    grouped = metrics["groups"] < metrics["subjects"]
    yield (
        f"The outcome was the time ({quoted(config.time)}) to {quoted(config.event)}; the end of "
        f"follow-up was taken to say nothing of the risk. {IMPUTATION}"
    )
    yield from _learning(config, metrics)
    validation = config.validation.model_copy(update={"kind": metrics["validation"]})
    yield (
        f"Performance was estimated by {validation_phrase(validation, metrics['folds'], grouped)}; "
        "all of this was learned again in each training set. Harrell's C compared only subjects "
        "who were held out together."
    )
    if config.horizon is not None:
        yield (
            "So did the AUC at the horizon. It and the Brier score weighted each subject by the "
            "inverse chance of being followed so long."
        )
    yield from interval_sentences(2, grouped)
    yield (
        "For this number of features, the criteria of Riley et al. (BMJ 2020;368:m441) ask for "
        f"{counted(metrics['subjects_needed'], 'subject')}."
    )
    yield "Proportional hazards were checked by Grambsch and Therneau's score test."
    if test := metrics.get("test"):
        yield f"The model of all subjects was applied, unchanged, to {test['subjects']:,} others."
    yield f"The random seed was {config.seed}."


def _learning(config: SurvivalConfig, metrics: Figures) -> Iterator[str]:
    if chosen := config.selection:
        most = f"; the best {chosen.keep or RANKING_KEEPS} were kept" * (chosen.kind == "ranking")
        yield (
            f"Features were screened by Cox's score test (p < {chosen.alpha:g}), and of two that "
            f"correlated above {chosen.max_correlation:g} the weaker was dropped{most}."
        )
    yield f"The model was {model_with_settings(config.model)}, with Efron's handling of ties."
    if config.model == Cox():
        yield (
            "Its ridge penalty, on standardised columns, was tuned by the partial likelihood of an "
            f"inner cross-validation of up to {INNER_FOLDS} folds; on all subjects it was "
            f"{number(metrics['penalty'])}."
        )
    if config.model.chooses_columns:
        yield f"It could take at most one column for every {EVENTS_A_TERM} events."
    if config.forced:
        yield f"Neither selection nor penalty applied to {joined(config.forced)}."
