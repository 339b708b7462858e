"""Matches decisions to recordings, and drops those that are undone or outdated."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path, PureWindowsPath

from pwml.errors import InputError, listed
from pwml.io import Recording, record_files
from pwml.io.sheets.cohort import Entry
from pwml.io.sheets.decisions import Action, Decision, Decisions, file_beside, read_decisions
from pwml.io.sheets.paths import PathFinder
from pwml.support.cache import key_of

Files = str | PathLike[str] | Sequence[str | PathLike[str]] | None
RecordName = tuple[str, str, str]
"""Subject, record and part."""


@dataclass(frozen=True)
class ActiveReview:
    """The decisions about a recording's present signal that were not undone.

    Attributes:
        by_reviewer: Each reviewer's decisions, in order.
        outdated: Reviewers who decided only on an earlier signal of this recording.
        unblinded: Reviewers who could see labels at any of their decisions, undone or not.
    """

    by_reviewer: dict[str, list[Decision]] = field(default_factory=dict)
    outdated: list[str] = field(default_factory=list)
    unblinded: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def signal_key(recording: Recording, digest: str) -> str:
    """Return a signal's hash for the review file, prefixed so that spreadsheets keep it as text."""
    stored = [lead for lead in recording.leads if lead not in recording.derived_leads]
    timing = [round(float(value), 6) for value in (recording.sampling_rate, recording.start_s)]
    return "s" + key_of(digest, stored, timing)[:16]


def name_of(entry: Entry) -> RecordName:
    """Return the subject, record and part that identify a sheet's row in a review file."""
    times = (("from", entry.start_s), ("to", entry.end_s))
    words = [f"{word} {time_s:.12g} s" for word, time_s in times if time_s is not None]
    return entry.subject, entry.record, " ".join([*words, *(entry.leads or ())])


def as_paths(files: Files) -> list[Path]:
    """Return none, one or several review files as a list."""
    given = [files] if isinstance(files, str | PathLike) else files or []
    return [Path(file).expanduser().absolute() for file in given]


def with_decisions(
    entries: Sequence[Entry], files: Files, sheet: Path | None = None
) -> tuple[list[Entry], list[str]]:
    """Return a cohort's entries with their decisions, and notes for the user."""
    paths = as_paths(files)
    notes = []
    if sheet and not paths and (beside := file_beside(sheet)).is_file():
        notes.append(
            f"{beside.name} holds a review that is not applied. Name it as `review`, or --review."
        )
    attached = list(entries)
    for path in paths:
        attached = attach_decisions(attached, read_decisions(path), path.parent)
    if paths and not any(entry.decisions for entry in attached):
        where = sheet.name if sheet else "those given"
        notes.append(f"No decision in {listed(p.name for p in paths)} names a record of {where}.")
    return attached, notes


def attach_decisions(
    entries: Sequence[Entry], decisions: Iterable[Decision], folder: Path
) -> list[Entry]:
    """Add to each entry the decisions that may concern it, from a file in `folder`."""
    named: dict[RecordName, list[Decision]] = defaultdict(list)
    for decision in decisions:
        if decision.action != Action.UNBLIND:
            named[decision.subject, decision.record, decision.part].append(decision)
    names = [name_of(entry) for entry in entries]
    unmatched: dict[str, list[RecordName]] = defaultdict(list)
    for name in sorted(named.keys() - set(names)):
        for word in _match_keys(name):
            unmatched[word].append(name)
    finder, attached = PathFinder(folder), []
    for entry, name in zip(entries, names, strict=True):
        similar = [other for word in _match_keys(name) for other in unmatched[word]]
        found = entry.decisions
        for other in filter(named.__contains__, dict.fromkeys([name, *similar])):
            found = found or Decisions()
            if other[:2] == name[:2] and not _is_other_record(finder, entry):
                found = replace(found, own=(*found.own, *named[other]))
            else:
                found = replace(found, similar=(*found.similar, *named[other]))
        attached.append(entry if found is None else replace(entry, decisions=found))
    return attached


def _match_keys(name: RecordName) -> set[str]:
    """Return the subject and the file's stem: one still matches after a rename or a move."""
    return {name[0].casefold(), PureWindowsPath(name[1]).stem.casefold()}


def _is_other_record(finder: PathFinder, entry: Entry) -> bool:
    """Return whether the reviewed file is another cohort's record of the same name."""
    reviewed, path = finder.find(entry.record), entry.path
    try:
        return reviewed != path and not record_files(reviewed)[0].samefile(record_files(path)[0])
    except (InputError, OSError):
        return False


def review_of(entry: Entry, recording: Recording, digest: str | None = None) -> ActiveReview:
    """Return the decisions that hold for an entry's whole recording, reading it only if needed."""
    if entry.decisions is None:
        return ActiveReview()
    return active_review(entry, signal_key(recording, digest or recording.digest()))


def active_review(entry: Entry, signal: str) -> ActiveReview:
    """Return the decisions that hold for an entry, given its `signal_key`."""
    if entry.decisions is None:
        return ActiveReview()
    own = entry.decisions.own
    made = sorted(dict.fromkeys([*own, *entry.decisions.similar]), key=lambda d: d.time)
    undone = {decision.step for decision in made if decision.action == Action.UNDO}
    kept = [decision for decision in made if decision.step not in undone]
    by_reviewer: dict[str, list[Decision]] = {}
    for decision in kept:
        if decision.signal == signal:
            by_reviewer.setdefault(decision.reviewer, []).append(decision)
    refused = [d for d in kept if d.reviewer not in by_reviewer]
    notes = []
    if mismatched := {d.reviewer for d in refused if (d.subject, d.record) == name_of(entry)[:2]}:
        notes.append(
            f"The decisions of {listed(sorted(mismatched))} under this name are about another "
            "signal, and are refused."
        )
    return ActiveReview(
        dict(sorted(by_reviewer.items())),
        sorted({decision.reviewer for decision in refused if decision in own}),
        sorted({d.reviewer for d in made if d.signal == signal and not d.blind}),
        notes,
    )
