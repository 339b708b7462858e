"""Progress on stderr, and a status line when a command has been silent."""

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
# Nobody watches a log file for long, so after a step's first minutes it gets counts and not dots.
WATCHED_S = 120.0
LONGEST_SILENCE_IN_LOG_S = 30.0
_POLL_S = 0.2
_SLOW_MODULES = {
    "numba.core.compiler": "Compiling for this machine, on first use only",
    "importlib._bootstrap": "Loading libraries",
}


@dataclass(eq=False)
class _ProgressStep:
    label: str
    total: int | None = None
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        return self.label if self.total is None else f"{self.label} {self.done}/{self.total}"


_steps: list[_ProgressStep] = []


@contextmanager
def _shown(step: _ProgressStep, transient: bool) -> Iterator[None]:
    """Draw a spinner or, for a step with a total, a bar. A `transient` one leaves no line."""
    from rich import progress
    from rich.console import Console, RenderableType
    from rich.text import Text

    console, thread = Console(stderr=True), threading.get_ident()

    class Bar(progress.Progress):
        def get_renderables(self) -> Iterator[RenderableType]:
            for task in self.task_ids:
                self.update(task, completed=step.done)
            yield from super().get_renderables()
            if not self.finished and (cause := _slow_library_work(thread)):
                yield Text(f"  {cause}")

    columns = [progress.SpinnerColumn(), progress.TextColumn("{task.description}", markup=False)]
    if step.total is not None:
        columns += [progress.BarColumn(), progress.MofNCompleteColumn()]
        columns += [progress.TimeRemainingColumn(elapsed_when_finished=True)]
    stream = sys.stderr
    log = stream.monitor if isinstance(stream, _MonitoredStream) and not stream.isatty() else None
    bar = Bar(
        *columns,
        console=console,
        redirect_stdout=False,
        transient=transient,
        refresh_per_second=4,
        disable=bool(transient or log) and not (console.is_terminal or console.is_jupyter),
    )
    bar.add_task(step.label, total=step.total)
    _steps.append(step)
    try:
        if bar.disable:
            yield
            if log and not transient:
                log.finish(step)
        else:
            with bar:
                yield
    finally:
        _steps.remove(step)


def track(items: Iterator[Item], total: int, label: str, *, stays: bool = True) -> Iterator[Item]:
    """Yield `items` under a progress bar, which `stays` on screen afterwards or is erased."""
    step = _ProgressStep(label, total)
    with _shown(step, transient=not stays):
        for item in items:
            step.done += 1
            yield item


@contextmanager
def busy(label: str) -> Iterator[None]:
    """Show a spinner during a step that has no parts to count."""
    with _shown(_ProgressStep(label), transient=True):
        yield


@contextmanager
def heartbeat() -> Iterator[None]:
    """Say what the command is doing whenever it has been silent for `LONGEST_SILENCE_S`.

    A terminal gets a status line that is erased again. A pipe or a file gets one line a stage,
    which grows by dots. After the first output on stdout, such as a server's link, only named steps
    are reported.
    """
    monitor = _Heartbeat(sys.stderr)
    thread = threading.Thread(target=monitor.run, daemon=True)
    out: Any = _MonitoredStream(sys.stdout, monitor, answers=True)
    err: Any = _MonitoredStream(sys.stderr, monitor, answers=False)
    with redirect_stdout(out), redirect_stderr(err):
        thread.start()
        try:
            yield
        finally:
            monitor.stopped.set()
            thread.join()
            monitor.end_line()


def _slow_library_work(thread: int) -> str | None:
    """Return a label if the thread is importing a library or compiling with numba."""
    frame = sys._current_frames().get(thread)
    stack = traceback.walk_stack(frame) if frame else ()
    modules = {entry.f_globals.get("__name__") for entry, _ in stack}
    return next((said for module, said in _SLOW_MODULES.items() if module in modules), None)


class _Heartbeat:
    def __init__(self, stream: TextIO) -> None:
        self.stream, self.terminal = stream, stream.isatty()
        self.thread, self.whole = threading.get_ident(), _ProgressStep("Working")
        self.lock, self.stopped = threading.RLock(), threading.Event()
        self.last_output, self.answered, self.drawn = time.monotonic(), False, 0
        self.logged: set[str] = set()
        self.open_step: _ProgressStep | None = None  # whose line in a log has no end yet

    def run(self) -> None:
        with suppress(OSError, ValueError):  # a closed pipe is the command's to report
            while not self.stopped.wait(_POLL_S):
                with self.lock:
                    self._report()

    def end_line(self) -> None:
        """Erase a terminal's status line, or end a log's open line."""
        if self.drawn:
            self._write(f"\r{' ' * self.drawn}\r")
        if self.open_step:
            self._write("\n")
        self.drawn, self.open_step = 0, None

    def finish(self, step: _ProgressStep) -> None:
        """End a stage's line in a log with its count and time."""
        with self.lock:
            if step is not self.open_step:
                self._begin_line(step)
            self._write(f" {step.done}/{step.total} ({time.monotonic() - step.started:.0f} s)")
            self.end_line()

    def _write(self, text: str) -> None:
        print(text, end="", file=self.stream, flush=True)
        self.last_output = time.monotonic()

    def _begin_line(self, step: _ProgressStep) -> None:
        self.end_line()
        self._write(step.label)
        self.logged.add(step.label)
        self.open_step = step

    def _report(self) -> None:
        step, now = [self.whole, *_steps][-1], time.monotonic()
        watched = self.terminal or now - step.started < WATCHED_S
        limit_s = LONGEST_SILENCE_S if watched else LONGEST_SILENCE_IN_LOG_S
        if now - self.last_output < limit_s or (self.answered and step is self.whole):
            return
        cause = _slow_library_work(self.thread)
        if not self.terminal:
            self._log(step, cause, "." if watched or not step.total else f" {step.done}")
            return
        named = "" if step is self.whole else str(step)
        doing = ": ".join(filter(None, [named, cause])) or step
        text = f"{doing} ({now - self.whole.started:.0f} s)"
        self.end_line()
        self._write(text)
        self.drawn = len(text)

    def _log(self, step: _ProgressStep, cause: str | None, mark: str) -> None:
        """Name a step and a cause once; after that, only add `mark` to the last line."""
        if step.label not in self.logged:
            self._begin_line(step)
        if cause and cause not in self.logged:
            self.logged.add(cause)
            mark = f" ({cause.lower()}){mark}"
        self._write(mark)
        self.open_step = self.open_step or self.whole


class _MonitoredStream:
    """A stream that tells the heartbeat of each write."""

    def __init__(self, stream: TextIO, monitor: _Heartbeat, answers: bool) -> None:
        self._stream, self.monitor, self._answers = stream, monitor, answers

    def write(self, text: str) -> int:
        monitor = self.monitor
        with monitor.lock:
            if text:
                monitor.end_line()
                monitor.last_output = time.monotonic()
                monitor.answered |= self._answers
            return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
