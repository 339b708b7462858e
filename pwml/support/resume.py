"""Caches the result of each task, so that a killed study resumes where it stopped."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Generic, TypeVar

from pwml.support.cache import Cache, code_key, key_of
from pwml.support.serialise import NotPlain, described, packed, unpacked

Item = TypeVar("Item")
Out = TypeVar("Out")

WORTH_KEEPING_S = 0.05  # for a task inside another; writing one costs about a millisecond
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "imbalanced-learn", "optuna", "numba")

_NO_CACHE = Cache()
_cache: ContextVar[Cache] = ContextVar("cache", default=_NO_CACHE)
_inner_keys: ContextVar[list[str] | None] = ContextVar("inner_keys", default=None)


@contextmanager
def resuming(store: Cache) -> Iterator[None]:
    """Use `store` for the tasks that are `kept` inside the block."""
    token = _cache.set(store)
    try:
        yield
    finally:
        _cache.reset(token)


def kept(function: Callable[[Item], Out], *inputs: object) -> "Kept[Item, Out]":
    """Return `function`, with each result cached as soon as it is computed.

    The key covers pwml's code, its libraries' versions, the item, and the function with the
    arguments of its `partial`. Work that involves a user's code is done every time.

    Args:
        function: Its result is made of arrays, tables and pwml's dataclasses or named tuples.
        inputs: For a closure or a method: a name for the work, and all that it depends on.
    """
    store, prefix = _cache.get(), None
    if store.folder is not None:
        with suppress(NotPlain):
            prefix = key_of(_build(), described(inputs or function))
    return Kept(function, store, prefix)


@dataclass(frozen=True)
class Kept(Generic[Item, Out]):
    """A function whose results are cached. Sent to a worker, it writes to the cache there."""

    function: Callable[[Item], Out]
    store: Cache
    prefix: str | None

    def __call__(self, item: Item) -> Out:
        """Return the result for `item`, computing it only if it is not cached."""
        key, outer = self._key(item), _inner_keys.get()
        if key is None:
            return self.function(item)
        if outer is not None:
            outer.append(key)
        if (stored := self.store.get(key)) is not None:
            result: Out = unpacked(stored[0])
            return result
        inner: list[str] = []
        token, started = _inner_keys.set(inner), time.perf_counter()
        try:
            with resuming(self.store):
                result = self.function(item)
        finally:
            _inner_keys.reset(token)
        worth = outer is None or time.perf_counter() - started >= WORTH_KEEPING_S
        if worth and self._put(key, result):
            self.store.discard(inner)  # a finished fold has no more use for its trials
        return result

    def has(self, item: Item) -> bool:
        """Whether the result for `item` is cached."""
        key = self._key(item)
        return key is not None and self.store.has(key)

    def keep(self, item: Item, result: Out) -> None:
        """Keep a result from a worker that may not share this machine's disk."""
        if (key := self._key(item)) and not self.store.has(key):
            self._put(key, result)

    def _key(self, item: Item) -> str | None:
        try:
            return key_of(self.prefix, described(item)) if self.prefix else None
        except NotPlain:
            return None

    def _put(self, key: str, result: Out) -> bool:
        try:
            self.store.put(key, [packed(result)])
        except NotPlain:
            return False
        return True


@cache
def _build() -> list[str]:
    return [code_key(""), *map(version, _LIBRARIES)]
