"""The section on odds or hazard ratios, and a linear model's equation."""

from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import counted
from pwml.reporting.document import Block, Figure, Folded, Section, Table
from pwml.reporting.plotting import ratio_figure
from pwml.reporting.subjects import title_of
from pwml.reporting.wording import (
    event_name,
    in_full,
    joined,
    p_value,
    quoted,
    quoted_class,
    ratio,
    timed,
)
from pwml.stats.performance.estimate import columns_of
from pwml.validation.analyses.equation import COMPETING, FIRST, INTERCEPT, LOG_HAZARD, SCORE
from pwml.validation.analyses.ratios import COVARIATE, EVENTS_A_RATIO, FEATURE, TABLES, named_steps
from pwml.validation.evaluation import Evaluation

MOST_FEATURES = 8
MOST_COVARIATES = 10
MOST_TERMS = 25
_DIGITS = 6


def step_phrase(feature: str, step: float, data: Dataset) -> str:
    """Return what a ratio is for: `10 ms`, or `yes against no`."""
    if feature not in data.frame:
        return "against the commonest"
    if step == 1 and set(data.frame[feature].dropna()) <= {0, 1}:
        return "yes against no"
    unit = data.units.get(feature, "")
    return in_full(step) if unit in ("", "1") else f"{in_full(step)} {unit}"


def leading_rows(table: pd.DataFrame, named: Collection[str]) -> pd.DataFrame:
    """Return every row of the features that come first, and of those that `per` names."""
    is_shown = table["feature"].isin([*table["feature"].head(MOST_FEATURES), *named])
    return table[is_shown].head(MOST_TERMS)


def ratio_blocks(
    name: str, table: pd.DataFrame, top: pd.DataFrame, data: Dataset, caption: str
) -> tuple[Table, Figure]:
    """Return the rows `top` of a table of ratios, as a table and as a forest plot."""
    key, title = ("or", "Odds ratio") if "or_adjusted" in table else ("hr", "Hazard ratio")
    kinds = {"unadjusted": "Unadjusted", "adjusted": "Adjusted"}
    if not table["covariates"].any():
        kinds = {"unadjusted": title}
    names, steps, labels = [], [], []
    several_classes = "class" in table and table["class"].nunique() > 1
    for row in top.to_dict("records"):
        whose = f", {row['class']}" if several_classes else ""
        names.append(title_of(row["feature"], data) + whose)
        is_level = pd.notna(row.get("against"))
        step = step_phrase(row["feature"], row["per"], data)
        steps.append(f"against {row['against']}" if is_level else step)
        per = "" if "against" in steps[-1] else "per "
        bare = names[-1].replace(f" ({data.units.get(row['feature'])})", "")
        labels.append(f"{bare}, {per}{steps[-1]}")
    shown = [("", names), ("Per", steps)]
    for kind, heading in kinds.items():
        bounds = top[columns_of(f"{key}_{kind}")].to_numpy(float)
        shown.append((f"{heading} (95% interval)", [ratio(*row) for row in bounds]))
        shown.append(("p", list(top[f"{key}_{kind}_p"].map(p_value))))
    if (top["n_adjusted"] < len(data.frame)).any():
        counts = top[[f"n_{kind}" for kind in kinds]].to_numpy()
        shown.insert(2, ("n", [" / ".join(f"{n:,}" for n in dict.fromkeys(row)) for row in counts]))
    if top["p_corrected"].notna().any():
        corrected = top["p_corrected"].map(p_value).mask(top["feature"].duplicated(), "")
        shown.append(("Corrected p" + (", any class" if several_classes else ""), list(corrected)))
    headings, cells = zip(*shown, strict=True)
    frame = pd.DataFrame(list(zip(*cells, strict=True)), columns=list(headings))
    series = {text: top[columns_of(f"{key}_{kind}")] for kind, text in kinds.items()}
    drawn = Figure(
        f"{title.lower().replace(' ', '_')}s",
        ratio_figure(labels, series, title),
        f"The same {title.lower()}s, with 95% intervals. The dotted line is no effect.",
        aside=True,
    )
    return Table(name, table, caption, frame, len(top)), drawn


def ratios_section(
    found: Evaluation, tables: Mapping[str, pd.DataFrame], of_the_model: list[Block]
) -> Section:
    """Return the leading features' ratios and, folded away, the model's own and its equation."""
    outcome, data, blocks = found.outcome, found.data, list[Block]()
    name = TABLES[outcome.ratio]
    if len(table := tables[name]):
        features = table[table["role"] == FEATURE]
        leading = leading_rows(features, named_steps(found.config.per, data))
        covariates = table[table["role"] == COVARIATE]
        top = pd.concat([leading, covariates.head(MOST_COVARIATES)])
        blocks += ratio_blocks(name, table, top, data, " ".join(_caption(found, table, top)))
    if of_the_model:
        blocks.append(Folded(f"The model's own {outcome.ratio_name}s", of_the_model))
    if "equation" in tables:
        blocks.append(Folded("The model's equation", _equation(found, tables)))
    return Section(f"{outcome.ratio_name.capitalize()}s", blocks)


def _caption(found: Evaluation, table: pd.DataFrame, top: pd.DataFrame) -> Iterator[str]:
    outcome, data, features = found.outcome, found.data, top[top["role"] == FEATURE]
    event = event_name(data.label, found.config.positive)
    what = quoted(event) if data.time else quoted_class(outcome.positive_name, data.label)
    if not data.time and len(outcome.classes) > 2:
        what = f"{'each class' if outcome.positive is None else what} against the rest"
    kind = f"cause-specific {outcome.ratio_name}" if data.competing else outcome.ratio_name
    yield f"{kind.capitalize()}s of {what}, each from a regression of its own."
    if len(features) and (given := features["covariates"].iloc[0]):
        yield f"The adjusted ones allow for {given}, and for no other feature."
    tried, count = len({*data.features} - {*data.covariates}), features["feature"].nunique()
    if count < tried:
        yield (
            f"The strongest of the {tried:,} features that were tried are shown, and so are "
            "flattered: expect ratios nearer 1 in new patients."
        )
    elif tried > 1:
        yield f"Of {tried} features, the strongest is flattered by being the strongest."
    if tried > 1 and features["p_corrected"].notna().any():
        yield f"Only the corrected p allows for all {tried:,}."
    terms = 1 + (table["role"] == COVARIATE).sum() // table["class"].nunique()
    events = outcome.y.sum() if data.time else min(outcome.class_counts.values())
    if terms > 1 and events < EVENTS_A_RATIO * terms:
        yield (
            f"With {counted(events, 'event')} for {terms} terms, the adjusted ratios are unstable: "
            "name fewer `covariates`."
        )
    if len(separating := top.loc[top["firth"], "feature"].unique()):
        titles = joined((title_of(name, data) for name in separating), 3)
        yield f"The classes are separated for {titles}: read that ratio's direction, not its size."
    if top[f"{outcome.ratio}_adjusted"].isna().any():
        yield "A dash is a ratio that these subjects cannot give."


def ratio_methods(found: Evaluation) -> Iterator[str]:
    """Yield the sentences of Methods on the ratios."""
    outcome = found.outcome
    model, intervals = (
        ("Cox regression", "Wald's intervals")
        if found.data.time
        else ("logistic regression (Firth's, under separation)", "profile-likelihood intervals")
    )
    if found.sample.grouped:
        intervals = "cluster-robust intervals"
    yield (
        f"Each leading feature's {outcome.ratio_name} came from an unpenalised {model} on the "
        f"subjects with no value missing, with {intervals}."
    )


def _equation(found: Evaluation, tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    table, data = tables["equation"], found.data
    names = {INTERCEPT: "Intercept", SCORE: "Score"}
    shown = pd.DataFrame(
        {
            "Equation": table["gives"].mask(table["gives"].duplicated(), ""),
            "Term": [names.get(term) or title_of(term, data) for term in table["term"]],
            "Coefficient": [in_full(value, _DIGITS) for value in table["coefficient"]],
            "If missing": [in_full(value, _DIGITS) for value in table["if_missing"]],
        }
    )
    caption = (
        "The model fitted on all subjects, in each column's own unit. A term such as sex=male is 1 "
        "for that level and otherwise 0."
    )
    text = " ".join(_how_to_use(found, set(table["gives"]), tables.get("baseline_hazard")))
    return [text, Table("equation", table, caption, shown, MOST_TERMS)]


def _how_to_use(found: Evaluation, gives: set[str], baseline: pd.DataFrame | None) -> Iterator[str]:
    yield "An equation is its intercept, plus each coefficient times the subject's value."
    if FIRST in gives:
        yield (
            f"With q = 1 / (1 + exp(−{FIRST})), the score is ln(max(q, 0.01) / max(1 − q, 0.01))."
        )
    if baseline is None:
        yield (
            "A class's probability is exp(its score), over the sum of that for all classes."
            if len(found.outcome.classes) > 2
            else "The probability is 1 / (1 + exp(−log odds))."
        )
    elif COMPETING in gives:
        yield (
            "At each time in tables/baseline_hazard.csv, multiply the rise of each cumulative "
            "hazard by exp(its log hazard), which gives a for the event and b for the competing "
            "one. Of those still free of both, 1 − exp(−a − b) then leave, and a / (a + b) of "
            "those by the event. The risk is the sum of those shares."
        )
    else:
        yield (
            f"The risk by a time is 1 − exp(−H × exp({LOG_HAZARD})), where H is the cumulative "
            "hazard in tables/baseline_hazard.csv."
        )
        if horizon := getattr(found.config, "horizon", None):
            reached = baseline.loc[baseline["time"] <= horizon, "cumulative_hazard"].max()
            when = timed(f"{horizon:g}", found.data.time)
            yield f"At the horizon of {when}, H is {in_full(reached, _DIGITS)}."
