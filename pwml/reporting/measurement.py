"""The sentences of Methods on how P waves were found, who was left out, and whom to cite."""

from collections.abc import Iterable, Iterator, Sequence

from pwml.cohorts.dataset import Dataset
from pwml.errors import counted
from pwml.reporting.flow import lost_subjects
from pwml.reporting.wording import joined, quoted
from pwml.support.version import VERSION

# The figures are those of docs/evidence.md.
MARKING = (
    "Beats were detected in all leads together, and P onset and offset were marked in each lead by "
    "a convolutional network trained on cardiologists' marks in LUDB (Kalyakulina et al., IEEE "
    "Access 2020) and the QT Database (Laguna et al., Computers in Cardiology 1997), and on "
    "model-labelled ECGs of PTB-XL (Wagner et al., Scientific Data 2020). On 50 LUDB records that "
    "had no part in its training or design, it found 99.7% of the P waves in lead II, with a mean "
    "absolute error of 5.8 ms at the onset and 6.0 ms at the offset. On 77 ECGs, its P duration "
    "was a median of 4.2 ms from that of GE's 12SL program. Premature, paced and noisy beats, and "
    "those in AF or flutter, were not measured."
)
_NO_CITATION = ("", "Ours", "Standard practice")
_MOST_REASONS = 4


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
        if (lost := lost_subjects(data)).empty:
            continue
        where = f" in {quoted(data.name)}" if len(datasets) > 1 else ""
        causes = (f"{cause} ({count:,})" for cause, count in lost["cause"].value_counts().items())
        yield (
            f"Of {counted(len(data.frame) + len(lost), 'subject')}{where}, {len(lost):,} "
            f"{'was' if len(lost) == 1 else 'were'} excluded: {joined(causes, _MOST_REASONS + 1)}."
        )


def citation(sources: Iterable[str]) -> str:
    """Return the sentence that names the software and the papers behind the features."""
    papers = [source for source in dict.fromkeys(sources) if source not in _NO_CITATION]
    features = f"; the features follow {'; '.join(papers)}" if papers else ""
    return f"The analysis used pwml {VERSION}{features}".rstrip(".") + "."
