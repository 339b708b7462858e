"""Progress on stderr, and a sign of life when a command has been silent."""

import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from typing import Any, TextIO, TypeVar

Item = TypeVar("Item")

LONGEST_SILENCE_S = 1.5
# Nobody watches a log file for long, so there a step reports less often after its first minutes.
WATCHED_S = 120.0
LONGEST_SILENCE_IN_LOG_S = 30.0
_LOOK_EVERY_S = 0.2
_HIDDEN_WORK = {
    "numba.core.compiler": "Compiling for this machine, on first use only",
    "importlib._bootstrap": "Loading libraries",
}


@dataclass(eq=False)
class _Step:
    label: str
    total: int | None = None
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        return self.label if self.total is None else f"{self.label} {self.done}/{self.total}"


_steps: list[_Step] = []


@contextmanager
def _shown(step: _Step) -> Iterator[None]:
    """Draw a step while it lasts. One with parts to count leaves its bar behind."""
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    console, thread = Console(stderr=True), threading.get_ident()

    class Bar(progress.Progress):
        def get_renderables(self) -> Any:
            for task in self.task_ids:
                self.update(task, completed=step.done)
            yield from super().get_renderables()
            if not self.finished and (cause := _hidden_work(thread)):
                yield Text(f"  {cause}")

    columns = [progress.SpinnerColumn(), progress.TextColumn("{task.description}", markup=False)]
    if step.total is not None:
        columns += [progress.BarColumn(), progress.MofNCompleteColumn()]
        columns += [progress.TimeRemainingColumn(elapsed_when_finished=True)]
    passing = step.total is None
    bar = Bar(
        *columns,
        console=console,
        redirect_stdout=False,
        transient=passing,
        refresh_per_second=4,
        disable=passing and not (console.is_terminal or console.is_jupyter),
    )
    bar.add_task(step.label, total=step.total)
    _steps.append(step)
    try:
        if bar.disable:
            yield
        else:
            with bar:
                yield
    finally:
        _steps.remove(step)


def track(items: Iterator[Item], total: int, label: str) -> Iterator[Item]:
    """Yield `items` under a progress bar."""
    step = _Step(label, total)
    with _shown(step):
        for item in items:
            step.done += 1
            yield item


@contextmanager
def busy(label: str) -> Iterator[None]:
    """Show a spinner during a step that has no parts to count."""
    with _shown(_Step(label)):
        yield


@contextmanager
def heartbeat() -> Iterator[None]:
    """Say what the command is doing whenever it has been silent for `LONGEST_SILENCE_S`.

    Once it has printed its answer, as a server does with its link, only named steps count.
    """
    pulse = _Pulse(sys.stderr)
    thread = threading.Thread(target=pulse.beat, daemon=True)
    out: Any = _Watched(sys.stdout, pulse, answers=True)
    err: Any = _Watched(sys.stderr, pulse, answers=False)
    with redirect_stdout(out), redirect_stderr(err):
        thread.start()
        try:
            yield
        finally:
            pulse.over.set()
            thread.join()
            pulse.erase()


def _hidden_work(thread: int) -> str | None:
    """Name the slow things that any call can set off."""
    frame = sys._current_frames().get(thread)
    stack = traceback.walk_stack(frame) if frame else ()
    modules = {entry.f_globals.get("__name__") for entry, _ in stack}
    return next((said for module, said in _HIDDEN_WORK.items() if module in modules), None)


class _Pulse:
    def __init__(self, stream: TextIO) -> None:
        self.stream, self.terminal = stream, stream.isatty()
        self.thread, self.whole = threading.get_ident(), _Step("Working")
        self.lock, self.over = threading.RLock(), threading.Event()
        self.heard, self.answered, self.drawn = time.monotonic(), False, 0

    def beat(self) -> None:
        with suppress(OSError, ValueError):  # a closed pipe is the command's to report
            while not self.over.wait(_LOOK_EVERY_S):
                with self.lock:
                    self._say()

    def erase(self) -> None:
        if self.drawn:
            print("\r" + " " * self.drawn, end="\r", file=self.stream, flush=True)
            self.drawn = 0

    def _say(self) -> None:
        step, now = [self.whole, *_steps][-1], time.monotonic()
        watched = self.terminal or now - step.started < WATCHED_S
        patience_s = LONGEST_SILENCE_S if watched else LONGEST_SILENCE_IN_LOG_S
        if now - self.heard < patience_s or (self.answered and step is self.whole):
            return
        named = "" if step is self.whole else str(step)
        doing = ": ".join(filter(None, [named, _hidden_work(self.thread)])) or step
        text = f"{doing} ({now - self.whole.started:.0f} s)"
        self.erase()
        print(text, end="" if self.terminal else "\n", file=self.stream, flush=True)
        self.heard, self.drawn = now, len(text) * self.terminal


class _Watched:
    """A stream whose writes count as a sign of life."""

    def __init__(self, stream: TextIO, pulse: _Pulse, answers: bool) -> None:
        self._stream, self._pulse, self._answers = stream, pulse, answers

    def write(self, text: str) -> int:
        pulse = self._pulse
        with pulse.lock:
            if text:
                pulse.erase()
                pulse.heard = time.monotonic()
                pulse.answered |= self._answers
            return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
