"""Progress on stderr."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich import progress
from rich.console import Console

Item = TypeVar("Item")


def track(items: Iterator[Item], total: int, label: str) -> Iterator[Item]:
    """Yield `items` under a progress bar."""
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total)
        for item in items:
            bar.advance(task)
            yield item


@contextmanager
def busy(label: str) -> Iterator[None]:
    """Show a spinner during a step that has no parts to count."""
    with Console(stderr=True).status(label):
        yield
