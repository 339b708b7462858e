"""Turns strips into the network's inputs and targets, by the code that inference uses."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from pwml.beats import delineate, trace, windows
from training import augment, noise, synthetic
from training.databases import Record
from training.strip import WHOLE_OFFSET, WHOLE_ONSET, Strip, known_median

Examples = dict[str, NDArray[np.float32]]
"""Arrays whose first axis is the beat, all with the same number of leads."""

DRAWN = -1  # the fold of synthetic beats
_BEATS_A_STRIP = 6
_EPISODES = 0.06  # the share of strips in which AF starts or ends
_LONG_S = 0.13
_SOURCES = ("drawn", "ludb", "qtdb", "mitdb", "cpsc2021", "chapman")
# For each number of leads: its share of the windows, and the share of each source in them.
_MIX = {
    1: (0.20, (0.40, 0.30, 0.12, 0.03, 0.05, 0.10)),
    2: (0.32, (0.20, 0.32, 0.32, 0.04, 0.06, 0.06)),
    4: (0.16, (0.26, 0.62, 0, 0, 0, 0.12)),
    8: (0.32, (0.12, 0.76, 0, 0, 0, 0.12)),
}


def make(records: Sequence[Record], real: noise.Noise, count: int, seed: int) -> list[Examples]:
    """Return about `count` windows, by lead count."""
    rng = np.random.default_rng(seed)
    groups = []
    for leads, (share, parts) in _MIX.items():
        made = []
        for source, part in zip(_SOURCES, parts, strict=True):
            chosen = [record for record in records if record.database == source]
            chances = np.array([_chance(record) for record in chosen])
            for _ in range(round(count * share * part / leads / _BEATS_A_STRIP)):
                if source == "drawn":
                    strip, fold = synthetic.draw(rng, leads), DRAWN
                else:
                    record = chosen[rng.choice(len(chosen), p=chances / chances.sum())]
                    strip, fold = record.strips[rng.integers(len(record.strips))], record.fold
                    strip = augment.some_leads(rng, strip, leads)
                episode = rng.random() < _EPISODES
                if episode or fold != DRAWN:
                    strip = augment.vary(rng, strip, episode=episode)
                made.append(_examples(rng, noise.add_noise(rng, strip, real, fold == DRAWN), fold))
        groups.append({name: np.concatenate([one[name] for one in made]) for name in made[0]})
    return groups


def _chance(record: Record) -> float:
    """Return how often a record is drawn: the few with long P waves, more often than the rest."""
    bounds_s = np.concatenate([s.marks_s[:, 0, [WHOLE_ONSET, WHOLE_OFFSET]] for s in record.strips])
    return 1.5 if known_median(np.diff(bounds_s).ravel(), 0) > _LONG_S else 1.0


def _examples(rng: Generator, strip: Strip, fold: int) -> Examples:
    length = int((strip.signal.shape[1] - 1) * trace.RATE / strip.rate)
    filtered = trace.from_samples(strip.signal, strip.rate, 0, 0, length)
    # Which wave is taken for R depends on the leads at hand, so the network must not rely on it.
    r_s = strip.r_s + rng.normal(0.003, 0.012) + rng.normal(0, 0.0005, len(strip.r_s))
    at = r_s * trace.RATE
    labelled = np.flatnonzero(np.isfinite(strip.has_p).any(axis=1) & (r_s > 0.35))
    beats = rng.permutation(labelled)[:_BEATS_A_STRIP]
    members = delineate.neighbours(at, strip.usual)[beats]
    seen = windows.cut(filtered, at, beats, members, delineate.previous_s(at)[beats])
    in_af = np.broadcast_to(strip.in_af[:, None], strip.has_p.shape)
    arrays = {
        "samples": np.stack([seen.beat, seen.median], axis=2),
        "context": windows.context(seen.spread, seen.previous_s),
        "marks_s": (strip.marks_s - r_s[:, None, None])[beats],
        "flags": np.stack([strip.has_p, in_af], axis=2)[beats],
        "fold": np.full(len(beats), fold),
    }
    return {name: array.astype(np.float32) for name, array in arrays.items()}
