"""Ranks recordings by how much their automatic marks need a look. No label takes part."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pwml.beats import Beats, Status
from pwml.beats.notices import ARM_ELECTRODES, IMPLAUSIBLE_HEART_RATE, RATE_TOO_LOW
from pwml.decisions.verdicts import p_duration_ms
from pwml.errors import Notice
from pwml.features.arrays import count, median, ratio
from pwml.features.declaration import MIN_BEATS
from pwml.io.einthoven import LIMB_LEADS
from pwml.io.recording import VALUES_WRONG
from pwml.io.sheets.cohort import Entry
from pwml.review.open_record import OpenRecord
from pwml.review.waves import OverlaidWaves
from pwml.support.cache import Cache, code_key, key_of

# Each measure is scaled so that 1 is where it is shown as a reason. The limits are ours.
USABLE_SHARE = 0.6
NOISE_SHARE = 0.15
"""RMS about the median wave as a share of its height, in the middle lead."""
DISAGREEMENT_MS = 40.0
"""The range of the leads' onsets or offsets; with many leads, without the two extremes."""
OUTLYING_SD = 2.5
PLAUSIBLE_MS = (70.0, 160.0)
SEVERE = 3.0
_LEAST_COHORT, _LEAST_SD_MS = 10, 5.0
_SD_PER_MAD = 1.4826
_MANY_LEADS = 8
_NICENESS = 4
_PROBLEMS = {  # by a notice's code and what it is about
    (VALUES_WRONG, ARM_ELECTRODES): "electrodes may be reversed",
    (VALUES_WRONG, LIMB_LEADS): "limb leads may be mislabelled",
    (IMPLAUSIBLE_HEART_RATE, ""): "implausible heart rate",
    (RATE_TOO_LOW, ""): "low sampling rate",
}
STATUS_WORDS = {status: status.name.lower() for status in Status} | {
    Status.AF: "AF",
    Status.OVERLAPS_T: "P on T",
    Status.NO_P: "no P",
    Status.OUT_OF_ORDER: "marks out of order",
}


@dataclass(frozen=True)
class Screening:
    """One recording's P duration, and each reason to check it with its weight."""

    signal: str = ""
    duration_ms: float = math.nan
    concerns: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Priority:
    """A recording's score, by which the list is sorted, and the reasons that are shown."""

    score: float
    reasons: list[str]


def screen_in_background(rhythm: str | None, store: Cache, server: int, entry: Entry) -> Screening:
    """Open and screen an entry, at a lower CPU priority than the process `server`."""
    if os.getpid() != server and hasattr(os, "setpriority"):
        with suppress(PermissionError):  # it is already lower
            os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)
    return screen(OpenRecord.of(entry, rhythm, store))


def screen(opened: OpenRecord) -> Screening:
    """Return the reasons to check a recording, through the cache."""
    key = key_of(opened.key, code_key("review"), "screen")
    if stored := opened.store.get(key):
        return Screening(**stored)
    if (beats := opened.beats) is None:
        found = Screening(opened.signal, concerns={"no beats found": 2 * SEVERE})
    else:
        concerns = _few_beats(beats) | _noticed([*opened.recording.notes, *beats.notes])
        if opened.waves:
            concerns |= _noise(beats, opened.waves) | _disagreement(beats, opened.waves)
        found = Screening(opened.signal, p_duration_ms(beats), concerns)
    opened.store.put(key, vars(found))
    return found


def ranked(screenings: Sequence[Screening]) -> list[Priority]:
    """Return each recording's priority, with its P duration compared with the cohort's."""
    known = np.array([s.duration_ms for s in screenings if not math.isnan(s.duration_ms)])
    usual_ms, reach_ms = sum(PLAUSIBLE_MS) / 2, (PLAUSIBLE_MS[1] - PLAUSIBLE_MS[0]) / 2
    if len(known) >= _LEAST_COHORT:
        usual_ms = float(np.median(known))
        sd_ms = _SD_PER_MAD * float(np.median(np.abs(known - usual_ms)))
        reach_ms = OUTLYING_SD * max(sd_ms, _LEAST_SD_MS)
    found = []
    for one in screenings:
        concerns = dict(one.concerns)
        if not math.isnan(one.duration_ms):
            length = "long" if one.duration_ms > usual_ms else "short"
            words = f"{length} P, {one.duration_ms:.0f} ms"
            concerns[words] = min(abs(one.duration_ms - usual_ms) / reach_ms, SEVERE)
        worst = sorted(concerns, key=concerns.__getitem__, reverse=True)
        # The others add only their excess over 1, so a recording with a shown reason comes first.
        excess = sum(max(concerns[words] - 1, 0) for words in worst[1:])
        score = max(concerns.values(), default=0) + excess
        found.append(Priority(score, [words for words in worst if concerns[words] >= 1]))
    return found


def _few_beats(beats: Beats) -> dict[str, float]:
    usable = beats.ok.any(axis=1)
    if usable.all() and len(beats) >= MIN_BEATS:
        return {}
    words = f"{usable.sum():,} of {len(beats):,} beats usable" if usable.any() else "no usable beat"
    if not usable.all():
        commonest = int(np.bincount(beats.status[~usable].ravel()).argmax())
        why = STATUS_WORDS[Status(commonest)]
        words += f" (others: {why})" if usable.any() else f" ({why})"
    lost = (1 - float(usable.mean())) / (1 - USABLE_SHARE)
    return {words: SEVERE if usable.sum() < MIN_BEATS else lost}


def _noticed(notes: Sequence[str]) -> dict[str, float]:
    kinds = {(note.code, note.about) for note in notes if isinstance(note, Notice)}
    return {words: SEVERE + 1 for kind, words in _PROBLEMS.items() if kind in kinds}


def _noise(beats: Beats, waves: OverlaidWaves) -> dict[str, float]:
    joint = waves.joint_ms(beats)
    uv = waves.uv[..., (waves.time_ms >= joint["onset"]) & (waves.time_ms <= joint["offset"])]
    if not uv.size:
        return {}
    typical = median(uv)
    scatter = median(np.sqrt(((uv - typical) ** 2).mean(axis=2)))
    share = float(median(ratio(scatter, np.ptp(typical, axis=1))))
    return {} if math.isnan(share) else {"noisy": min(share / NOISE_SHARE, SEVERE)}


def _disagreement(beats: Beats, waves: OverlaidWaves) -> dict[str, float]:
    marked = beats.ok.sum(axis=0) >= MIN_BEATS
    bounds = np.sort(np.array(list(waves.bounds_ms(beats).values()))[:, marked], axis=1)
    if marked.sum() < 2 or (count(bounds, axis=1) < marked.sum()).any():
        return {}
    extreme = int(marked.sum() >= _MANY_LEADS)
    apart_ms = float((bounds[:, -1 - extreme] - bounds[:, extreme]).max())
    return {f"leads disagree by {apart_ms:.0f} ms": min(apart_ms / DISAGREEMENT_MS, SEVERE)}
