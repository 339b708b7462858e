"""The sentences of Methods on how P waves were found, who was left out, and whom to cite."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.preparation import NOT_ELIGIBLE
from pwml.reporting.subjects import excluded_as, subject_flow
from pwml.reporting.wording import counted, joined, quoted
from pwml.support.version import VERSION

# The figures are those of docs/evidence.md.
MARKING = (
    "Beats were detected in all leads together, and P onset and offset were marked in each lead by "
    "a convolutional network trained on cardiologists' marks in LUDB (Kalyakulina et al., IEEE "
    "Access 2020) and the QT Database (Laguna et al., Computers in Cardiology 1997). On records "
    "that it was not trained on, it found 100% of LUDB's P waves in lead II, with a mean absolute "
    "error of 5.7 ms at the onset and 6.4 ms at the offset. Premature, paced and noisy beats, and "
    "those in AF or flutter, were not measured."
)
_NO_CITATION = ("", "Ours", "Standard practice")
_MOST_REASONS = 4
_LONGEST_REASON = 90  # characters; a longer one is about a single file
_ABSOLUTE_PATH = re.compile(r"(^|\s)([A-Za-z]:)?[/\\]\S")
_PARTICULARS = re.compile(r"[:.;]\s| [(\[]")  # what follows may be a name, a note or a count


def marking_sentences(datasets: Sequence[Dataset]) -> Iterator[str]:
    """Yield how the P waves of measured cohorts were marked."""
    marks = [own for data in datasets for own in data.records["marks"].dropna().astype(bool)]
    if any(marks):
        yield f"P boundaries were supplied by the authors for {counted(sum(marks), 'recording')}."
    if not all(marks):
        yield MARKING


def exclusion_sentences(datasets: Sequence[Dataset]) -> Iterator[str]:
    """Yield how many subjects were left out of each cohort, and the commonest reasons."""
    for data in datasets:
        flow = subject_flow(data)
        # A subject may have a row that `where` left out, and be lost because another failed.
        order = np.argsort(excluded_as(data, NOT_ELIGIBLE), kind="stable")
        lost = data.excluded.iloc[order].drop_duplicates("subject")
        lost = lost[lost["subject"].isin(flow.loc[~flow["analysed"], "subject"])]
        where = f" in {quoted(data.name)}" if len(datasets) > 1 else ""
        if lost.empty:
            continue
        counts = lost["reason"].map(_cause).value_counts()
        causes = (f"{cause} ({count:,})" for cause, count in counts.items())
        yield (
            f"Of {counted(len(flow), 'subject')}{where}, {len(lost):,} "
            f"{'was' if len(lost) == 1 else 'were'} excluded: {joined(causes, _MOST_REASONS + 1)}."
        )


def _cause(reason: str) -> str:
    """Return a reason without what is particular to one record."""
    head = _PARTICULARS.split(reason)[0].rstrip(".")
    if len(head) > _LONGEST_REASON or _ABSOLUTE_PATH.search(head) or " " not in head:
        return "the recording could not be read"
    head = head.replace("It has ", "", 1)
    return head[0].lower() + head[1:] if head[1:2].islower() else head


def citation(sources: Iterable[str]) -> str:
    """Return the sentence that names the software and the papers behind the features."""
    papers = [source for source in dict.fromkeys(sources) if source not in _NO_CITATION]
    features = f"; the features follow {'; '.join(papers)}" if papers else ""
    return f"The analysis used pwml {VERSION}{features}".rstrip(".") + "."
