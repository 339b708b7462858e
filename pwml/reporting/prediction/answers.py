"""The three answers in words: for the finding, the cautions, their own section and Methods."""

import math
from collections.abc import Iterator

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import counted
from pwml.reporting.document import Block, Bullets, Folded, Section, Table
from pwml.reporting.subjects import title_of
from pwml.reporting.wording import (
    event_name,
    fixed,
    joined,
    p_phrase,
    p_value,
    quoted,
    quoted_class,
)
from pwml.validation.analyses.null_bounds import NullBounds
from pwml.validation.associations import Answer, Answers

MOST_ROWS = 10
_QUESTIONS = {
    "features": "Do the features say anything",
    "beyond_recorder": "Does the heart differ once noise and the recorder are ruled out",
    "beat_to_beat": "Does the P wave's own beat-to-beat change say anything",
}


def _title(name: str, one: Answer, data: Dataset) -> str:
    return one.titles.get(name) or title_of(name, data)


def _where(row: pd.Series, data: Dataset) -> str:
    """Return in whom a column is higher or lower."""
    if "class" not in row:
        return "in those with earlier events"
    return f"in {quoted_class(row['class'], data.label)}"


def _carriers(one: Answer, data: Dataset) -> str:
    """Return the columns that carry an association, with the direction of the first."""
    if one.carriers.empty:
        return "no single measure stands out"
    first, others = one.carriers.iloc[0], len(one.carriers) - 1
    text = f"{_title(first['feature'], one, data)} is {first['direction']} {_where(first, data)}"
    return (
        f"{text}, and {counted(others, 'other')} also differ{'s' if others == 1 else ''}"
        if others
        else text
    )


def _clearest(one: Answer, data: Dataset) -> str:
    if one.carriers.empty:
        return ""
    return f", most clearly in {quoted(_title(one.carriers['feature'].iloc[0], one, data))}"


def association_clause(
    answers: Answers, data: Dataset, whose: str = "the features", event: str | None = None
) -> str:
    """Return whether the features are associated with the outcome; empty without a test."""
    one, what = answers.features, quoted(data.label)
    what = f"the time to {quoted(event_name(data.label, event))}" if data.time else what
    what += f" beyond {joined(answers.given, 4)}" if answers.given else ""
    if answers.incomplete:
        what += f", without the {answers.incomplete:,} who lack a covariate"
    if one.holds:
        return f"{whose} are associated with {what} ({p_phrase(one.p)}): {_carriers(one, data)}"
    return f"{whose} show no association with {what} ({p_phrase(one.p)})" if one.found else ""


def heart_clause(answers: Answers, data: Dataset) -> str:
    """Return whether it is the heart, and whether it is beat-to-beat change; empty for a table."""
    features, heart, change = answers.features, answers.beyond_recorder, answers.beat_to_beat
    ruled_out, parts = f"once noise and the recorder are ruled out ({p_phrase(heart.p)})", []
    if heart.holds and features.holds:
        parts.append(f"the heart still differs {ruled_out}{_clearest(heart, data)}")
    elif heart.holds:
        parts.append(f"the heart differs {ruled_out}: {_carriers(heart, data)}")
    elif heart.found and features.holds:
        parts.append(f"the association is not shown to stand {ruled_out}, so it may rest on noise")
    elif heart.found:
        parts.append(f"no difference of the heart is shown {ruled_out}")
    own = "the P wave's own beat-to-beat change"
    if change.found and change.holds:
        first = change.found.table.iloc[0]
        size = "greater" if first["direction"] == "higher" else "smaller"
        verb = f"is {size}" if data.time else f"differs between the classes, being {size}"
        parts.append(f"{own} {verb} {_where(first, data)} ({p_phrase(change.p)})")
    elif change.found:
        breath = ", though the depth of breathing does" if answers.may_be_breathing else ""
        parts.append(f"{own} shows no association ({p_phrase(change.p)}){breath}")
    return "; ".join(parts[::-1] if change.holds and not heart.holds else parts)


def null_clause(bounds: NullBounds, metric: str, survival: bool) -> str:
    """Return what a null result excludes, and what would settle the rest."""
    effect = f"a difference of {bounds.effect:g} SD in one feature"
    if survival:
        effect = f"a hazard ratio of {math.exp(bounds.effect):.3g} per SD of one feature"
    return (
        f"for features with which the risk rises or falls steadily, this cohort rules out "
        f"a gain in {metric} of more than {fixed(bounds.gain_ruled_out)}; "
        f"about {bounds.subjects_to_settle:,} subjects would settle {effect}"
    )


def sentence(clause: str) -> str:
    """Return a clause as a sentence; an empty one stays empty."""
    return f"{clause[:1].upper()}{clause[1:]}." if clause else ""


def answer_cautions(answers: Answers, data: Dataset) -> Iterator[str]:
    """Yield cautions where an association may not be the heart's, each with a way forward."""
    if not answers.features.holds:
        return
    if answers.may_be_breathing:
        yield (
            f"The depth of breathing follows the outcome ({p_phrase(answers.breathing.p)}"
            "), and the P wave's own change is not shown to. Breathing swings the whole heart's "
            "axis, so features of variability may be measuring the breath and not the atria. The "
            "feature `excess: {breathing: remove}` leaves it out."
        )
    if (why := answers.beyond_recorder.untestable) and len(data.records):
        yield f"Noise and the recorder are not ruled out, since {why.reason}. {why.way_forward}"


def answers_section(answers: Answers, data: Dataset, table: str = "associations") -> Section:
    """Return each question with its answer, and the features that carry the association."""
    items = []
    for name, question in _QUESTIONS.items():
        one: Answer = getattr(answers, name)
        if why := one.untestable:
            items.append(f"{question}? Not tested, since {why.reason}. {why.way_forward}")
        elif one.holds:
            items.append(f"{question}? Yes ({p_phrase(one.p)}): {_carriers(one, data)}.")
        else:
            items.append(f"{question}? Not shown ({p_phrase(one.p)}).")
    blocks: list[Block] = [Bullets(items)]
    if answers.features.found:
        strongest = _table(table, answers.features.found.table, data)
        blocks.append(Folded("The features most strongly associated", [strongest]))
    return Section("Associations", blocks)


def _table(name: str, table: pd.DataFrame, data: Dataset) -> Table:
    top = table.head(MOST_ROWS)
    shown = {"Feature": [title_of(one, data) for one in top["feature"]]}
    shown["Direction"] = [f"{row['direction']} {_where(row, data)}" for _, row in top.iterrows()]
    size, title = (
        ("shift_sd", "Difference (SD)")
        if "shift_sd" in top
        else ("hazard_ratio_per_sd", "Hazard ratio per SD")
    )
    shown |= {title: list(top[size].map(fixed)), "Adjusted p": list(top["p_adjusted"].map(p_value))}
    caption = (
        "The features most strongly associated with the outcome. Each p allows for all the "
        "features; the sizes of the first are flattered by their being first."
    )
    return Table(name, table, caption, pd.DataFrame(shown), MOST_ROWS)


def answer_methods(answers: Answers) -> Iterator[str]:
    """Yield the sentences of Methods on the tests that were made."""
    if answers.features.found:
        given = f", given {joined(answers.given, 20)} (numbers as splines)" if answers.given else ""
        yield (
            f"Association with the outcome was tested for all features at once{given}, by a score "
            "test of their normal scores that combines the sum of squares (Goeman et al., JRSS B "
            "2006) with the maximum. P values came from random sign flips of the residuals, and "
            "the maximum gave each feature's adjusted p. The level was 5%."
        )
        if answers.incomplete:
            yield f"The tests omit {counted(answers.incomplete, 'subject')} without a covariate."
    tests = (answers.beyond_recorder, answers.beat_to_beat, answers.breathing)
    yield from (one.method for one in tests if one.found)
