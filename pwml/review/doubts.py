"""Ranks recordings by how much their automatic marks need a look. No label takes part."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pwml.beats import Beats, Status
from pwml.decisions.verdicts import p_duration_ms
from pwml.features.arrays import count, median, ratio
from pwml.features.declaration import MIN_BEATS
from pwml.io.sheets.cohort import Entry
from pwml.review.opened import Opened
from pwml.review.waves import Waves
from pwml.support.cache import Cache, code_key, key_of

# Each measure is scaled so that 1 is where it earns a mention. The limits are ours.
USABLE_SHARE = 0.6
NOISE_SHARE = 0.15
"""RMS about the median wave as a share of its height, in the middle lead."""
DISAGREEMENT_MS = 40.0
"""Between the leads' onsets or offsets, less the extreme lead at either end of many."""
OUTLYING_SD = 2.5
PLAUSIBLE_MS = (70.0, 160.0)
GRAVE = 3.0
_LEAST_COHORT, _LEAST_SD_MS = 10, 5.0
_SD_PER_MAD = 1.4826
_MANY_LEADS = 8
_NICENESS = 4
_PROBLEMS = {
    "revers": "electrodes may be reversed",
    "einthoven": "limb leads may be mislabelled",
    "implausible": "implausible heart rate",
    "too low for": "low sampling rate",
}
STATUS_WORDS = {status: status.name.lower() for status in Status} | {
    Status.AF: "AF",
    Status.OVERLAPS_T: "P on T",
    Status.NO_P: "no P",
    Status.OUT_OF_ORDER: "marks out of order",
}


@dataclass(frozen=True)
class Survey:
    """What one recording shows alone. `doubts` has a weight for each reason."""

    signal: str = ""
    duration_ms: float = math.nan
    doubts: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Doubt:
    """A recording's place in the list."""

    score: float
    reasons: list[str]


def survey_in_background(rhythm: str | None, store: Cache, server: int, entry: Entry) -> Survey:
    """Open and survey an entry, giving way to the process `server`, for which someone waits."""
    if os.getpid() != server and hasattr(os, "setpriority"):
        with suppress(PermissionError):  # it is already lower
            os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)
    return survey(Opened.of(entry, rhythm, store))


def survey(opened: Opened) -> Survey:
    """Return a recording's own doubts, through the cache."""
    key = key_of(opened.key, code_key("review"), "survey")
    if stored := opened.store.get(key):
        return Survey(**stored)
    if (beats := opened.beats) is None:
        found = Survey(opened.signal, doubts={"no beats found": 2 * GRAVE})
    else:
        doubts = _few_beats(beats) | _noticed([*opened.recording.notes, *beats.notes])
        if opened.waves:
            doubts |= _noise(beats, opened.waves) | _disagreement(beats, opened.waves)
        found = Survey(opened.signal, p_duration_ms(beats), doubts)
    opened.store.put(key, vars(found))
    return found


def ranked(surveys: Sequence[Survey]) -> list[Doubt]:
    """Return each recording's doubt, with its P duration set against those of the others."""
    known = np.array([s.duration_ms for s in surveys if not math.isnan(s.duration_ms)])
    usual_ms, reach_ms = sum(PLAUSIBLE_MS) / 2, (PLAUSIBLE_MS[1] - PLAUSIBLE_MS[0]) / 2
    if len(known) >= _LEAST_COHORT:
        usual_ms = float(np.median(known))
        sd_ms = _SD_PER_MAD * float(np.median(np.abs(known - usual_ms)))
        reach_ms = OUTLYING_SD * max(sd_ms, _LEAST_SD_MS)
    found = []
    for one in surveys:
        doubts = dict(one.doubts)
        if not math.isnan(one.duration_ms):
            words = (
                f"{'long' if one.duration_ms > usual_ms else 'short'} P, {one.duration_ms:.0f} ms"
            )
            doubts[words] = min(abs(one.duration_ms - usual_ms) / reach_ms, GRAVE)
        worst = sorted(doubts, key=doubts.__getitem__, reverse=True)
        # The worst counts most, so that one with a reason always precedes one without.
        score = (
            doubts[worst[0]] + sum(doubts[w] - 1 for w in worst[1:] if doubts[w] > 1)
            if worst
            else 0
        )
        found.append(Doubt(score, [words for words in worst if doubts[words] >= 1]))
    return found


def _few_beats(beats: Beats) -> dict[str, float]:
    usable = beats.ok.any(axis=1)
    if usable.all() and len(beats) >= MIN_BEATS:
        return {}
    words = f"{usable.sum():,} of {len(beats):,} beats usable" if usable.any() else "no usable beat"
    if not usable.all():
        commonest = int(np.bincount(beats.status[~usable].ravel()).argmax())
        words += f" ({'others: ' * bool(usable.any())}{STATUS_WORDS[Status(commonest)]})"
    lost = (1 - float(usable.mean())) / (1 - USABLE_SHARE)
    return {words: GRAVE if usable.sum() < MIN_BEATS else lost}


def _noticed(notes: Sequence[str]) -> dict[str, float]:
    text = " ".join(notes).casefold()
    return {words: GRAVE + 1 for sign, words in _PROBLEMS.items() if sign in text}


def _noise(beats: Beats, waves: Waves) -> dict[str, float]:
    joint = waves.joint_ms(beats)
    uv = waves.uv[..., (waves.time_ms >= joint["onset"]) & (waves.time_ms <= joint["offset"])]
    if not uv.size:
        return {}
    typical = median(uv)
    scatter = median(np.sqrt(((uv - typical) ** 2).mean(axis=2)))
    share = float(median(ratio(scatter, np.ptp(typical, axis=1))))
    return {} if math.isnan(share) else {"noisy": min(share / NOISE_SHARE, GRAVE)}


def _disagreement(beats: Beats, waves: Waves) -> dict[str, float]:
    marked = beats.ok.sum(axis=0) >= MIN_BEATS
    bounds = np.sort(np.array(list(waves.bounds_ms(beats).values()))[:, marked], axis=1)
    if marked.sum() < 2 or (count(bounds, axis=1) < marked.sum()).any():
        return {}
    extreme = int(marked.sum() >= _MANY_LEADS)
    apart_ms = float((bounds[:, -1 - extreme] - bounds[:, extreme]).max())
    return {f"leads disagree by {apart_ms:.0f} ms": min(apart_ms / DISAGREEMENT_MS, GRAVE)}
