"""The one error and the one warning that pwml addresses to its users."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import Self

_MOST_LISTED = 30
_told: ContextVar[set[str] | None] = ContextVar("told", default=None)


class InputError(ValueError):
    """Input that the user can mend. The message names the cause and what to do."""


class PwmlWarning(UserWarning):
    """Something that was adapted, left out or looks wrong, while the work went on."""


class Notice(str):
    """A sentence for the user, with a code for the program. Logic never reads the sentence.

    Attributes:
        code: The kind of notice: a constant that is declared beside the code that gives it.
        about: The column or lead that it concerns, if any.
    """

    code: str
    about: str

    def __new__(cls, text: str, code: str = "", about: str = "") -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.about = code, about
        return notice


def with_code(notes: Iterable[str], *codes: str) -> list[Notice]:
    """Return the notes that have one of `codes`."""
    return [note for note in notes if isinstance(note, Notice) and note.code in codes]


def warn(*notes: str) -> None:
    """Tell the user each note, as a `PwmlWarning`."""
    told = _told.get()
    for note in map(str, notes):
        if told is None or note not in told:
            warnings.warn(note, PwmlWarning, stacklevel=2)
        if told is not None:
            told.add(note)


@contextmanager
def warnings_once() -> Iterator[None]:
    """Let `warn` give each note only once inside the block."""
    token = _told.set(set())
    try:
        yield
    finally:
        _told.reset(token)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`, suggesting the nearest one."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listed(names, _MOST_LISTED)}.")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return `1 subject` or `1,200 subjects`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[object], most: int = 5) -> str:
    """Return names for a message: `a, b, c and 7 more`."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
