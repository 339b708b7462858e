"""Results that the extractors of one record share in memory, freed with its beats."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from pwml.beats import Beats

Value = TypeVar("Value")

MOST_KEPT = 16
"""For each record; the oldest goes first, so that trying many settings does not fill memory."""

_kept: WeakKeyDictionary[Beats, dict[Hashable, Any]] = WeakKeyDictionary()


def shared(beats: Beats, key: Hashable, compute: Callable[[], Value]) -> Value:
    """Return `compute()`, once for these beats and key. The value must not refer to `beats`."""
    results = _kept.setdefault(beats, {})
    value: Value = results.pop(key) if key in results else compute()
    results[key] = value
    if len(results) > MOST_KEPT:
        del results[next(iter(results))]
    return value
