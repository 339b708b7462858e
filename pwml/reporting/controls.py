"""What a report says of the two controls: the recording alone, and the steady twins."""

from collections.abc import Iterable, Iterator

import numpy as np

from pwml.cohorts.config import LabelledConfig
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.record import recorder_plan
from pwml.errors import counted
from pwml.reporting.cautions import Confounder
from pwml.reporting.measurement import citation, exclusion_sentences, marking_sentences
from pwml.reporting.verdicts import ALPHA, beats_chance
from pwml.reporting.wording import estimate, joined, p_phrase, quoted
from pwml.stats.describe import separation
from pwml.validation.associations import Answer
from pwml.validation.baselines import Baseline
from pwml.validation.heart import smoothed_cohort

TWINS = "steady twins, whose P wave never varies"
_MAY_BE_NOISE = (
    "Noise makes a steady P wave look variable, so the finding may be about how the ECGs were "
    "recorded and not about the heart."
)
_COMBINED = {"max": "maximum", "min": "minimum"}


def noise_caution(evidence: str, columns: Iterable[str]) -> str:
    """Return the caution that names noise, given the recorder's columns that differ most."""
    declared = recorder_plan().steps[0].extractor.columns
    words = dict.fromkeys(
        one.meaning.split(";")[0]
        for name in columns
        for one in declared
        if name.startswith(one.name)
    )
    most = f" They differ most in {joined(list(words)[:2])}." if words else ""
    return f"{evidence}.{most} {_MAY_BE_NOISE}"


def recorder_confounder(
    alone: Baseline | None, data: Dataset, heart: Answer, where: str = ""
) -> Iterator[Confounder]:
    """Yield a caution if the recordings `alone` predict the outcome without any P wave."""
    recorder = data.of_recorder()
    if alone is None or recorder is None or not beats_chance(alone.headline):
        return
    labels = np.asarray(recorder.frame[data.label], object)
    tests = separation(recorder.frame[recorder.features], labels)
    columns = tests[tests["p"] < ALPHA].sort_values("auc", ascending=False).index
    evidence = (
        f"The recordings' noise and the recorder predict the label{where} without any P wave: "
        f"{alone.validated.sample.outcome.metric_name} {estimate(alone.headline)}"
    )
    caution = noise_caution(evidence, columns)
    if heart.holds:
        caution = (
            f"{evidence}. So the model's figures may be partly the recorder's, although the heart "
            f"differs too ({p_phrase(heart.p)}): tables/heart_associations.csv says how."
        )
    elif heart.found:
        caution += (
            f" With noise ruled out, no difference of the heart is shown ({p_phrase(heart.p)}). "
            "To predict from the heart alone, compare ECGs from one recorder, or `match` on it."
        )
    yield Confounder(alone.headline.value, caution)


def measuring_sentences(config: LabelledConfig, datasets: Iterable[Dataset]) -> Iterator[str]:
    """Yield the methods of turning recordings into subjects, and of the controls."""
    cohorts = list(datasets)
    measured = [data for data in cohorts if len(data.records)]
    yield citation(source for data in cohorts for source in data.sources)
    if measured:
        yield from marking_sentences(measured)
        how = _COMBINED.get(config.combine, config.combine)
        yield f"A subject's recordings were combined by the {how}."
    if any(data.required for data in measured):
        yield "Subjects in whom no P wave could be measured were excluded."
    yield from config.preparation_sentences()
    yield from exclusion_sentences(cohorts)
    if not config.controls or not measured:
        return
    if all(data.twin is None for data in measured):
        whys = [(data.name, why) for data in measured if (why := smoothed_cohort(data))]
        where = f"in {quoted(whys[0][0])}, " if whys and len(measured) > 1 else ""
        yield (
            "As a control, the recordings' noise, hum, bandwidth, resolution, rate and length were "
            "analysed in the same way. Too few recordings had a steady twin for a second control"
            + (f": {where}{whys[0][1].reason}." if whys else ".")
        )
        return
    yield (
        "Two controls were analysed in the same way: the recordings' noise, hum, bandwidth, "
        "resolution, rate and length; and each recording's steady twin, in which every P wave is "
        "the median one under that beat's own noise."
    )
    used = (one.records[one.records["analysed"].astype(bool)] for one in measured)
    if lacking := sum(int(rows["twin"].eq(False).sum()) for rows in used if "twin" in rows):
        yield f"For {counted(lacking, 'recording')} without a twin, the recording itself stood in."
