"""Turns strips into the network's inputs and targets, by the code that inference uses."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from pwml.beats import delineate, trace, windows
from training import augment, synthetic
from training.databases import Record
from training.strip import Strip

Examples = dict[str, NDArray[np.float32]]
"""Arrays whose first axis is the beat, all with the same number of leads."""

DRAWN = -1  # the fold of synthetic beats
_BEATS_A_STRIP = 6
_EPISODES = 0.07
# For each number of leads: its share of the windows, and where its strips come from.
_MIX = {
    1: (0.20, {"drawn": 0.42, "ludb": 0.3, "qtdb": 0.16, "mitdb": 0.04, "cpsc2021": 0.08}),
    2: (0.30, {"drawn": 0.22, "ludb": 0.22, "qtdb": 0.38, "mitdb": 0.06, "cpsc2021": 0.12}),
    4: (0.17, {"drawn": 0.3, "ludb": 0.7}),
    8: (0.33, {"drawn": 0.17, "ludb": 0.83}),
}


def make(records: Sequence[Record], count: int, seed: int) -> list[Examples]:
    """Return about `count` windows, and a few more where AF starts or ends, by lead count."""
    plain = _make(records, count, np.random.default_rng(seed), episodes=False)
    edges = _make(records, count * _EPISODES, np.random.default_rng(seed + 1), episodes=True)
    return [_joined(pair) for pair in zip(plain, edges, strict=True)]


def _joined(parts: Sequence[Examples]) -> Examples:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _make(
    records: Sequence[Record], count: float, rng: Generator, *, episodes: bool
) -> list[Examples]:
    groups = []
    for leads, (share, sources) in _MIX.items():
        parts = []
        for source, part in sources.items():
            chosen = [record for record in records if record.database == source]
            for _ in range(round(count * share * part / leads / _BEATS_A_STRIP)):
                if source == "drawn":
                    strip, fold = synthetic.draw(rng, leads), DRAWN
                else:
                    record = chosen[rng.integers(len(chosen))]
                    strip, fold = record.strips[rng.integers(len(record.strips))], record.fold
                    strip = augment.some_leads(rng, strip, leads)
                if episodes or fold != DRAWN:
                    strip = augment.vary(rng, strip, episode=episodes)
                parts.append(_examples(rng, augment.spoil(rng, strip, fold == DRAWN), fold))
        groups.append(_joined(parts))
    return groups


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
