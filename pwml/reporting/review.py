"""The part of Methods on the review of marks: reviewers, corrections and their agreement."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import combinations

import pandas as pd

from pwml.cohorts.dataset import Dataset, stacked
from pwml.decisions.verdicts import CORRECTED, MARKED, REJECTED, RESTORED, RHYTHM
from pwml.errors import counted
from pwml.reporting.document import Block, Report, Section, Table
from pwml.reporting.wording import fixed, joined, quoted
from pwml.stats.clinical.agreement import Agreement, agreement, kappa

METHODS = "Methods"
AUTOMATIC = "the automatic marks"
_RECORDING = ["cohort", "subject", "record", "part"]
_OVERRULED = {
    MARKED: "marked the P wave on the median beat in",
    RESTORED: "restored beats or leads in",
    RHYTHM: "overruled the rhythm in",
}


def with_review(report: Report, datasets: Mapping[str, Dataset]) -> Report:
    """Return a report of any kind with its cohorts' review in Methods."""
    reviewed = {name: data for name, data in datasets.items() if len(data.review)}
    if not reviewed:
        return report
    rows = stacked(*(data.review.assign(cohort=name) for name, data in reviewed.items()))
    unblinded = sorted(set(rows.loc[~rows["blind"].astype(bool), "reviewer"]))
    sentences = [_counts(name, data) for name, data in datasets.items() if len(data.records)]
    cautions = []
    if unblinded:
        sentences.append(f"The review was not blind: {joined(unblinded)} could see the labels.")
        cautions.append(f"{sentences[-1]} Corrections and rejections may favour the finding.")
    else:
        sentences.append("The review was blind: its page showed neither labels nor predictions.")
    blocks = _blocks(rows, sentences)
    sections = list(report.sections)
    if all(section.heading != METHODS for section in sections):
        sections.append(Section(METHODS, []))
    sections = [
        replace(s, blocks=[*s.blocks[:1], *blocks, *s.blocks[1:]]) if s.heading == METHODS else s
        for s in sections
    ]
    return replace(report, sections=sections, cautions=[*cautions, *report.cautions])


def _counts(name: str, data: Dataset) -> str:
    if not len(data.review):
        return f"No recording of {quoted(name)} was reviewed."
    verdicts = data.review.groupby(_RECORDING[1:])["verdict"].agg(set)
    rejected = sum(REJECTED in said for said in verdicts)
    corrected = sum(CORRECTED in said and REJECTED not in said for said in verdicts)
    listed = data.recordings or len(data.records)
    return (
        f"{joined(sorted(set(data.review['reviewer'])))} reviewed the automatic P marks of "
        f"{len(verdicts):,} of the {counted(listed, 'recording')} of {quoted(name)}: "
        f"{len(verdicts) - corrected - rejected:,} accepted unchanged, {corrected:,} corrected and "
        f"{rejected:,} rejected.{_overruled(data.review)}"
    )


def _overruled(review: pd.DataFrame) -> str:
    """Return a sentence on the kept recordings in which a reviewer did more than move or reject."""
    said = review.reindex(columns=[*_RECORDING[1:], "verdict", "overruled"]).fillna("")
    words = said.groupby(_RECORDING[1:]).agg(" ".join)
    kept = words.loc[~words["verdict"].str.contains(REJECTED), "overruled"]
    counts = {text: int(kept.str.contains(word).sum()) for word, text in _OVERRULED.items()}
    parts = [f"{text} {number:,}" for text, number in counts.items() if number]
    if not parts:
        return ""
    return (
        f" Among those corrected, a reviewer {joined(parts)}. Such a decision overrides the "
        "automatic choice of the beats to measure."
    )


def _blocks(rows: pd.DataFrame, sentences: list[str]) -> list[Block]:
    own = {str(name): made.set_index(_RECORDING) for name, made in rows.groupby("reviewer")}
    found: dict[tuple[str, str], Agreement] = {}
    for first, second in combinations(own, 2):
        both = own[first].join(own[second].add_suffix("_second"), how="inner")
        if not len(both):
            sentences.append(f"{first} and {second} reviewed no recording in common.")
            continue
        found[first, second] = agreement(both["p_duration"], both["p_duration_second"])
        rejects = both["verdict"] == REJECTED, both["verdict_second"] == REJECTED
        beyond_chance = kappa(*rejects)
        sentences.append(
            f"{first} and {second} both reviewed {counted(len(both), 'recording')}, and agreed on "
            f"keeping or rejecting {(rejects[0] == rejects[1]).sum():,}"
            + ("." if math.isnan(beyond_chance) else f" (Cohen's kappa {fixed(beyond_chance)}).")
        )
        sentences += _differed(first, second, found[first, second])
    if found:
        sentences.append(
            "Neither saw the other's decisions, but all started from the automatic marks, which "
            "raises agreement. Their marks were averaged, and what any one rejected was left out."
        )
        if rows.reindex(columns=["overruled"]).fillna("").to_numpy().any():
            sentences.append(
                "What any one marked or restored was used, unless another rejected it or called "
                "it AF."
            )
    for name, made in own.items():
        found[name, AUTOMATIC] = agreement(made["p_duration"], made["p_duration_automatic"])
        sentences += _differed(name, AUTOMATIC, found[name, AUTOMATIC])
    pairs = pd.DataFrame({"first": a, "second": b, **asdict(v)} for (a, b), v in found.items())
    listing = rows[[*_RECORDING, *(name for name in rows if name not in _RECORDING)]]
    return [
        " ".join(sentences),
        Table(
            "review_agreement",
            pairs,
            "Agreement on P duration in ms, first minus second: the mean difference (bias), its "
            "SD, the 95% limits of agreement, and the intraclass correlation, ICC(2,1).",
        ),
        Table("review", listing, "Each reviewer's verdicts, and P duration in ms.", most_rows=5),
    ]


def _differed(first: str, second: str, found: Agreement) -> list[str]:
    if not found.pairs:
        return []
    text = (
        f"P duration by {first} minus that by {second} averaged {fixed(found.bias, 1)} ms in "
        f"{counted(found.pairs, 'recording')}"
    )
    if not math.isnan(found.sd):
        text += f" (95% limits of agreement {fixed(found.low, 1)} to {fixed(found.high, 1)} ms"
        text += ")" if math.isnan(found.icc) else f"; intraclass correlation {fixed(found.icc)})"
    return [f"{text}."]
