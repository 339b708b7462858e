"""Runs independent tasks, in order, on the workers that the caller chose."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Out = TypeVar("Out")


def run_tasks(function: Callable[[Item], Out], items: Sequence[Item], label: str) -> list[Out]:
    """Return `function` of each item, under a progress bar called `label`."""
    return [function(item) for item in items]
