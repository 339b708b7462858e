"""What a report says of the two controls: the recording alone, and the steady twins."""

from collections.abc import Iterable, Iterator

import numpy as np

from pwml.cohorts.config import LabelledConfig
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.record import recorder_plan
from pwml.reporting.cautions import CLEAR_AUC, Confounder
from pwml.reporting.measurement import citation, exclusion_sentences, marking_sentences
from pwml.reporting.verdicts import ALPHA, beats_chance
from pwml.reporting.wording import counted, estimate, joined
from pwml.stats.describe import separation
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import CHANCE_AUC
from pwml.validation.baselines import Baseline, Baselines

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


def gain_phrase(baseline: Baseline) -> str:
    """Return what the study's model gains over a baseline."""
    if 0 < baseline.headline.value < CHANCE_AUC:
        return f"{estimate(baseline.gain)} counted from chance, {CHANCE_AUC:.2f}"
    return estimate(baseline.gain)


def recorder_confounder(
    alone: Baseline | None, data: Dataset, where: str = ""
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
    yield Confounder(alone.headline.value, noise_caution(evidence, columns))


def rests_on(headline: Estimate, baselines: Baselines, data: Dataset) -> str:
    """Return the sentence that says what a result above chance rests on; else nothing."""
    alone, twin = baselines.recording_only, baselines.twin
    if not beats_chance(headline) or alone is None:
        return ""
    noisy, ahead = beats_chance(alone.headline), alone.gain.low > 0
    if noisy and not ahead:
        return (
            " Noise and the recorder alone, without any P wave, do about as well, with "
            f"{estimate(alone.headline)}, so it may rest on noise or the recorder and not on "
            "the heart."
        )
    partly = " Part of it may rest on noise or the recorder." if noisy else ""
    if not noisy and not ahead and alone.headline.value >= CLEAR_AUC:
        partly = " The recorder is not ruled out: its noise and settings alone give "
        partly += f"{estimate(alone.headline)}."
    if twin is None:
        return f"{partly} No steady twin could be made to test what it rests on."
    if twin.gain.low > 0:
        if data.records["marks"].dropna().astype(bool).any():
            partly += " That includes any scatter of the supplied marks, which the twins lack."
        return (
            f" Beat-to-beat change of the P wave adds {gain_phrase(twin)} to what {TWINS}, "
            f"give.{partly}"
        )
    if beats_chance(twin.headline):
        steady = "the average P wave, the rhythm or the covariates"
        steady = steady if data.covariates else "the average P wave or the rhythm"
        return (
            f" Their {TWINS}, do about as well, with {estimate(twin.headline)}. So it is not shown "
            f"to rest on beat-to-beat change, and may rest on {steady}.{partly}"
        )
    return (
        " The cohort is too small to tell whether it rests on beat-to-beat change, which adds "
        f"{gain_phrase(twin)} to what {TWINS}, give.{partly}"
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
