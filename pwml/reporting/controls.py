"""What a report says of the two controls: the recording alone, and the steady twins."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pwml.cohorts.config import LabelledConfig
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.record import recorder_plan
from pwml.reporting.cautions import CLEAR_AUC, Rival
from pwml.reporting.measurement import citation, exclusion_sentences, marking_sentences
from pwml.reporting.verdicts import ALPHA
from pwml.reporting.wording import counted, estimate, joined
from pwml.stats.describe import separation
from pwml.stats.roc import CHANCE_AUC

Figures = Mapping[str, Any]
TWINS = "steady twins, whose P wave never varies"
_MAY_BE_NOISE = (
    "Noise makes a steady P wave look variable, so the finding may be about how the ECGs were "
    "recorded and not about the heart."
)
_COMBINED = {"max": "maximum", "min": "minimum"}


def _above(figures: Figures | None, name: str, level: float) -> bool:
    return bool(figures is not None and (figures[f"{name}_low"] or level) > level)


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


def recorder_rival(
    alone: Figures | None, data: Dataset, where: str = "", score: str = "auc"
) -> Iterator[Rival]:
    """Yield a caution if the recordings predict the outcome without any P wave.

    Args:
        alone: The block `recording_only`.
        score: The figure in it that is 0.5 by chance.
    """
    recorder = data.of_recorder()
    if alone is None or recorder is None or not _above(alone, score, CHANCE_AUC):
        return
    labels = np.asarray(recorder.frame[data.label], object)
    tests = separation(recorder.frame[recorder.features], labels)
    columns = tests[tests["p"] < ALPHA].sort_values("auc", ascending=False).index
    evidence = (
        f"The recordings' noise and the recorder predict the label{where} without any P wave: "
        f"{'AUC' if score == 'auc' else 'C'} {estimate(alone, score)}"
    )
    yield Rival(alone[score], noise_caution(evidence, columns))


def rests_on(metrics: Figures, data: Dataset, score: str = "auc") -> str:
    """Return the sentence that says what a result above chance rests on; else nothing."""
    alone, twin, gain = metrics.get("recording_only"), metrics.get("twin"), f"{score}_gain"
    if not _above(metrics, score, CHANCE_AUC) or alone is None:
        return ""
    noisy = _above(alone, score, CHANCE_AUC)
    if noisy and not _above(alone, gain, 0):
        return (
            " Noise and the recorder alone, without any P wave, do about as well, with "
            f"{estimate(alone, score)}, so it may rest on noise or the recorder and not on "
            "the heart."
        )
    partly = " Part of it may rest on noise or the recorder." * noisy
    if not noisy and not _above(alone, gain, 0) and (alone[score] or 0) >= CLEAR_AUC:
        partly = " The recorder is not ruled out: its noise and settings alone give "
        partly += f"{estimate(alone, score)}."
    if twin is None:
        return f"{partly} No steady twin could be made to test what it rests on."
    if _above(twin, gain, 0):
        if data.records["marks"].dropna().astype(bool).any():
            partly += " That includes any scatter of the supplied marks, which the twins lack."
        return (
            f" Beat-to-beat change of the P wave adds {estimate(twin, gain)} to what {TWINS}, "
            f"give.{partly}"
        )
    if _above(twin, score, CHANCE_AUC):
        steady = "the average P wave, the rhythm or the covariates"
        steady = steady if data.covariates else "the average P wave or the rhythm"
        return (
            f" Their {TWINS}, do about as well, with {estimate(twin, score)}. So it is not shown "
            f"to rest on beat-to-beat change, and may rest on {steady}.{partly}"
        )
    return (
        " The cohort is too small to tell whether it rests on beat-to-beat change, which adds "
        f"{estimate(twin, gain)} to what {TWINS}, give.{partly}"
    )


def control_sentences(metrics: Figures, score: str = "auc") -> Iterator[str]:
    """Yield each control's figure, and what the features add to it."""
    if alone := metrics.get("recording_only"):
        yield (
            "The recordings alone (their noise, hum, bandwidth, resolution, rate and length) give "
            f"{estimate(alone, score)}. The features add {estimate(alone, f'{score}_gain')}."
        )
    if twin := metrics.get("twin"):
        yield (
            f"The same pipeline on {TWINS}, gives {estimate(twin, score)}. Beat-to-beat change "
            f"adds {estimate(twin, f'{score}_gain')}."
        )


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
    yield from exclusion_sentences(cohorts)
    if not config.controls or not measured:
        return
    yield (
        "Two controls were analysed in the same way: the recordings' noise, hum, bandwidth, "
        "resolution, rate and length; and each recording's steady twin, in which every P wave is "
        "the median one under that beat's own noise."
    )
    used = (one.records[one.records["analysed"].astype(bool)] for one in measured)
    if lacking := sum(int(rows["twin"].eq(False).sum()) for rows in used if "twin" in rows):
        yield f"For {counted(lacking, 'recording')} without a twin, the recording itself stood in."
