"""The cautions of a validated model that hold for any outcome."""

from collections.abc import Iterator, Mapping

import pandas as pd

from pwml.cohorts.column_checks import OTHER_UNIT
from pwml.errors import counted, with_code
from pwml.reporting.cautions import (
    Confounder,
    limit_cautions,
    notice_cautions,
    overlap_cautions,
    ranked_cautions,
)
from pwml.reporting.controls import recorder_confounder
from pwml.reporting.prediction.answers import answer_cautions
from pwml.reporting.verdicts import ALPHA, NOTABLE_AUC_GAP, beats_chance, fall, unstable_selection
from pwml.reporting.wording import estimate, fixed, joined, p_phrase, quoted
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import CHANCE_AUC
from pwml.validation.evaluation import Evaluation

TOO_GOOD = {"auc": 0.99, "c_index": 0.95}  # our choices


def prediction_cautions(
    found: Evaluation, tables: Mapping[str, pd.DataFrame], own: list[str]
) -> list[str]:
    """Return the cautions that apply, the gravest first. `own` are those of the kind of outcome."""
    datasets, fits = found.datasets, len(found.plan.splits)
    noise = recorder_confounder(
        found.baselines.recording_only, found.data, found.answers.beyond_recorder
    )
    return [
        *notice_cautions(datasets, found.notes, grave=True),
        *_chance(found.nested.headline, found.outcome.metric_name, "", _way_forward(found)),
        *overlap_cautions(datasets),
        *ranked_cautions(datasets, [*noise, *_covariates(found)], found.answers.given),
        *answer_cautions(found.answers, found.data),
        *_idle_covariates(found),
        *_external(found),
        *_ready_scores(found),
        *_subgroups(found),
        *own,
        *notice_cautions(datasets, found.notes, grave=False),
        *limit_cautions(datasets),
        *unstable_selection(tables.get("selection_frequency"), found.sample.frame.shape[1], fits),
        *_optimism(found),
    ]


def _chance(headline: Estimate, metric: str, where: str, advice: str = "") -> Iterator[str]:
    if not headline.known:
        yield (
            f"There is no {metric}{where}: no two subjects can be compared, as when all have one "
            "class or none has the event. That confirms little."
        )
    elif not beats_chance(headline):
        yield (
            f"Not shown to be better than chance{where}: the {metric} is "
            f"{estimate(headline, spelt=True)}, and guessing gives {CHANCE_AUC:.2f}.{advice}"
        )


def _way_forward(found: Evaluation) -> str:
    """Return what to do about a model that is not shown to predict."""
    if found.bounds:
        return f" About {found.bounds.subjects_to_settle:,} subjects would settle a modest effect."
    heart = found.answers.beyond_recorder
    if not found.answers.features.holds or (heart.found and not heart.holds):
        return ""
    keys = ["`stack: true`"] if found.data.covariates and not found.config.stack else []
    keys += ["`selection: screen`"] if not found.config.selection else []
    advice = f" {' or '.join(keys)} may make better use of them, and" if keys else ""
    return f" Yet the features are associated:{advice} more subjects would narrow the interval."


def _covariates(found: Evaluation) -> Iterator[Confounder]:
    alone, metric = found.baselines.covariates_only, found.outcome.metric_name
    if not alone or not alone.headline.known or alone.gain.low > 0:
        return
    over = " over chance" if alone.headline.value < CHANCE_AUC else ""
    # A model that does not beat chance has had this advice in that caution.
    headline = found.nested.headline
    advice = _way_forward(found) if beats_chance(headline) or not headline.known else ""
    text = (
        f"This model is not shown to predict better than the covariates alone, whose {metric} is "
        f"{estimate(alone.headline)}: the gain{over} is {estimate(alone.gain)}.{advice}"
    )
    # Where the features are associated, the covariates are no rival explanation of that.
    yield Confounder(CHANCE_AUC if found.answers.features.holds else alone.headline.value, text)


def _idle_covariates(found: Evaluation) -> Iterator[str]:
    if idle := [name for name in found.data.covariates if name not in found.answers.given]:
        yield (
            f"Nothing is allowed for by {joined(map(quoted, idle))}: the column is empty, or the "
            "same in all. Fill it in, or take it out of `covariates`."
        )


def _external(found: Evaluation) -> Iterator[str]:
    if found.external:
        headline, metric = found.external.validated.headline, found.outcome.metric_name
        yield from _chance(headline, metric, " on the external cohort")
        if with_code(found.notes, OTHER_UNIT):  # then the external cohort is no guide
            return
        yield from fall(
            metric, found.nested.headline.value, headline.value, "on the external cohort"
        )


def _ready_scores(found: Evaluation) -> Iterator[str]:
    metric = found.outcome.metric_name
    for name, one in found.own.scores.items():
        if areas := found.disarmed.get(name):
            yield (
                f"Matching on {joined(found.config.match)} disarmed the score {quoted(name)}: its "
                f"AUC fell from {fixed(areas[0])} in the whole cohort to {fixed(areas[1])} in the "
                "matched sample (Janes and Pepe, Biometrics 2008), so beating it shows little. "
                "Compare them without `match`, with those columns as `covariates`."
            )
        if one.score.high < CHANCE_AUC:
            yield (
                f"The score {quoted(name)} is lower where the risk is higher ({metric} "
                f"{estimate(one.score)}), so beating it shows nothing. If a low value means risk, "
                "give its negative."
            )
        elif not one.gain.size.low > 0:
            yield (
                f"The model is not shown to beat the score {quoted(name)}, whose {metric} is "
                f"{estimate(one.score)}: the difference is {estimate(one.gain.size)}."
            )


def _subgroups(found: Evaluation) -> Iterator[str]:
    if (table := found.own.tables.get("subgroups")) is None:
        return
    for column, rows in table.groupby("column", sort=False):
        figures = {
            row["level"]: Estimate.read(row, found.outcome.metric) for _, row in rows.iterrows()
        }
        known = [level for level, figure in figures.items() if figure.low <= figure.high]
        worst = min(known, key=lambda level: figures[level].high, default=None)
        best = max(known, key=lambda level: figures[level].low, default=None)
        if known and figures[worst].high < figures[best].low:
            yield (
                f"The model does not work equally by {quoted(column)}: its "
                f"{found.outcome.metric_name} is {estimate(figures[worst])} in {quoted(worst)} and "
                f"{estimate(figures[best])} in {quoted(best)}."
            )


def _optimism(found: Evaluation) -> Iterator[str]:
    nested, published = found.nested.headline.value, found.published.headline.value
    metric, p = found.outcome.metric_name, found.own.permutation_p
    if p is not None and 1 / (1 + found.config.permutations) >= ALPHA:
        yield f"With so few `permutations`, no p can be under {ALPHA}. Ask for 99 or more."
    elif p is not None and p >= ALPHA:
        yield (
            f"The permutation test does not rule out chance ({p_phrase(p)} from "
            f"{counted(found.config.permutations, 'shuffle')} of the outcome)."
        )
    if published - nested >= NOTABLE_AUC_GAP:
        yield (
            f"The {metric} of {fixed(published)} by the papers' protocol is optimistic, because "
            f"its choices were made on all subjects. Report the nested {metric} of {fixed(nested)}."
        )
    if nested >= TOO_GOOD[found.outcome.metric]:
        yield (
            f"The {metric} is close to 1, which is rare in clinical data. Check that no column "
            "encodes the outcome or was measured after it, and that all were recorded alike."
        )
