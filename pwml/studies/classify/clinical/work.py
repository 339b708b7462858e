"""Calibration in the large, net benefit, subgroups and ready scores, from held-out probabilities.

Metrics:
    calibration_intercept, observed_expected; with `prevalence`, ppv_at_prevalence and
        npv_at_prevalence: each with `_low` and `_high`.
    scores: by name, the row of the table.

Tables:
    decision_curve: threshold, net_benefit, net_benefit_all; with `prevalence`, both again with
        the ending `_at_prevalence`.
    subgroups: column, level, subjects, events, and auc, sensitivity and specificity with bounds.
    scores: score, subjects, auc, model_auc and the model's auc_gain with bounds, and p.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.people import MOST_LEVELS, names_a_place
from pwml.errors import InputError
from pwml.stats.clinical.risks import Estimate, Influence, Risks, predictive_value
from pwml.stats.intervals import auc_variance, share_variance
from pwml.stats.metrics import HeldOut, ratio
from pwml.stats.roc import Floats
from pwml.studies.classify.config import ClassifyConfig
from pwml.validation.sample import Sample
from pwml.validation.scoring import Validated, plain

THRESHOLDS = np.arange(1, 100) / 100
BANDS = 3  # a number with many values is cut at its tertiles
MOST_SUBGROUPS = 50
UNKNOWN = "(missing)"
_ENDS = ("", "_low", "_high")


@dataclass
class Use:
    """What is added to a protocol's metrics and tables."""

    metrics: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def check_use(config: ClassifyConfig, sample: Sample, data: Dataset) -> None:
    """Refuse the keys that this cohort cannot answer."""
    for key in ("prevalence", "scores"):
        if getattr(config, key) and sample.positive is None:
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


def clinical_use(config: ClassifyConfig, scored: Validated, data: Dataset) -> Use:
    """Return the figures of one protocol, whose subjects are among those of `data`."""
    use = Use()
    rows = pd.Index(data.frame["subject"]).get_indexer(scored.sample.subjects)
    columns = {
        name: column.iloc[rows].reset_index(drop=True)
        for name in config.sheet_columns
        if (column := data.column(name)) is not None
    }
    if found := [name for name in dict.fromkeys(config.subgroups) if name in columns]:
        use.tables["subgroups"] = pd.DataFrame(
            row for name in found for row in _subgroups(scored, name, levels(columns[name]))
        )
    event = scored.held.y == scored.sample.positive
    figures = dict.fromkeys(("calibration_intercept", "observed_expected"), (np.nan,) * 3)
    if event.any() and not event.all():
        figures |= _of_risks(scored, config.prevalence, use.tables)
        if found := [name for name in config.scores if name in columns]:
            scores = {name: _against(scored, columns[name].to_numpy(float)) for name in found}
            use.metrics["scores"] = scores
            use.tables["scores"] = pd.DataFrame({"score": n} | row for n, row in scores.items())
    for name, figure in figures.items():
        use.metrics |= _named(name, figure)
    return use


def levels(column: pd.Series) -> pd.Series:
    """Return each subject's subgroup, as an ordered category."""
    if column.dtype.kind != "f":
        text = column
    elif column.nunique() <= MOST_LEVELS or names_a_place(column.name):
        text = pd.Series(pd.Categorical(column)).cat.rename_categories("{:.10g}".format)
    else:
        cuts = column.quantile(np.arange(1, BANDS) / BANDS, interpolation="higher")
        edges = sorted({float(f"{cut:.3g}") for cut in cuts})
        names = [f"{low:g} to under {high:g}" for low, high in pairwise(edges)]
        names = [f"under {edges[0]:g}", *names, f"{edges[-1]:g} or more"]
        text = pd.cut(column, [-np.inf, *edges, np.inf], right=False, labels=names)
    text = text.astype("category")
    if UNKNOWN not in text.cat.categories:
        text = text.cat.add_categories(UNKNOWN)
    return text.fillna(UNKNOWN).cat.remove_unused_categories()


def _named(name: str, figure: tuple[float, ...]) -> dict[str, float | None]:
    return {name + end: plain(value) for end, value in zip(_ENDS, figure, strict=True)}


def _draws(scored: Validated, held: HeldOut, members: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([held.auc(w * members) for w in scored.bootstrap.weights()])


def _auc(scored: Validated, held: HeldOut, members: Floats) -> Estimate:
    """Return the AUC among the subjects at whom `members` is 1."""
    sizes = [int(size) for size in members @ held.truth]
    if not all(sizes):
        return Estimate(np.nan, np.nan, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        area = float(held.auc(members[None])[0])
    draws = _draws(scored, held, members)
    return Estimate(area, *scored.bootstrap.score_interval(area, draws, auc_variance(sizes)))


def _subgroups(scored: Validated, name: str, level_of: pd.Series) -> Iterator[dict[str, Any]]:
    held = scored.held
    for level in level_of.cat.categories:
        members = (level_of == level).to_numpy(float)
        row = {"column": name, "level": level, "subjects": int(members.sum())}
        row |= _named("auc", _auc(scored, held, members))
        if held.positive is None:
            yield row
            continue
        row["events"] = int(members @ (held.y == held.positive))
        for rate in ("sensitivity", "specificity"):
            hits, trials = (members * part for part in held.rates(held.positive)[rate])
            share, bounds = ratio(hits, trials), (np.nan, np.nan)
            if trials.any():
                draws = [w @ hits / (w @ trials) for w in scored.bootstrap.weights()]
                variance = share_variance(trials.sum())
                bounds = scored.bootstrap.score_interval(share, np.concatenate(draws), variance)
            row |= _named(rate, (share, *bounds))
        yield row


def _of_risks(
    scored: Validated, prevalence: float | None, tables: dict[str, pd.DataFrame]
) -> dict[str, Estimate]:
    """Return the figures of the positive class's risks, and add their table."""
    held, who = scored.held, scored.held.subject
    event = (held.y[who] == held.positive).astype(float)
    risks = Risks(event, held.probability[:, held.positive], 1 / np.bincount(who)[who])

    def bounded(figure: Influence) -> Estimate:
        effects = np.bincount(who, figure.effects, len(held.y))
        draws = np.concatenate([(w - 1) @ effects for w in scored.bootstrap.weights()])
        return Estimate(figure.value, *scored.bootstrap.normal_interval(figure.value, draws))

    figures = {
        "calibration_intercept": bounded(risks.calibration_intercept()),
        "observed_expected": Estimate(*np.exp(bounded(risks.log_observed_expected()))),
    }
    curve = {"threshold": THRESHOLDS}
    curve["net_benefit"], curve["net_benefit_all"] = risks.net_benefit(THRESHOLDS)
    if prevalence is not None:
        moved = risks.net_benefit(THRESHOLDS, prevalence)
        curve["net_benefit_at_prevalence"], curve["net_benefit_all_at_prevalence"] = moved
        found, cleared = (
            Estimate(*np.array([scored.metrics[name + end] for end in _ENDS], float))
            for name in ("sensitivity", "specificity")
        )
        figures["ppv_at_prevalence"] = predictive_value(found, cleared, prevalence)
        figures["npv_at_prevalence"] = predictive_value(cleared, found, 1 - prevalence)
    tables["decision_curve"] = pd.DataFrame(curve)
    return figures


def _against(scored: Validated, score: Floats) -> dict[str, Any]:
    """Return a ready score's AUC and the model's, on the subjects who have the score."""
    model = scored.held.against_rest(scored.held.positive or 0)
    members, own = np.isfinite(score).astype(float), np.nan_to_num(score)[model.subject]
    ready = replace(model, probability=np.column_stack([-own, own]))
    # Nothing is learned for a ready score, so its own interval needs no widening.
    fixed = replace(scored, bootstrap=replace(scored.bootstrap, widening=1.0))
    theirs, ours = _auc(fixed, ready, members), _auc(scored, model, members)
    gain = ours.value - theirs.value
    draws = _draws(scored, model, members) - _draws(scored, ready, members)
    low, high = scored.bootstrap.normal_interval(gain, draws)
    spread = stats.t(len(np.unique(scored.bootstrap.groups)) - 1)
    p = 2 * spread.sf(abs(gain) / (high - gain) * spread.ppf(0.975)) if high > low else np.nan
    return (
        {"subjects": int(members.sum())}
        | _named("auc", theirs)
        | _named("model_auc", ours)
        | _named("auc_gain", (gain, max(low, -1.0), min(high, 1.0)))
        | {"p": plain(p)}
    )
