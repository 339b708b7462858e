"""One sitting: the recordings, their ranking, and the decisions as they are made."""

import os
import re
import secrets
import threading
from collections import Counter, OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import groupby

from pwml.beats import Beats
from pwml.cohorts.record import Failure, contained
from pwml.decisions.correcting import corrected
from pwml.decisions.lookup import filed_under, name_of, standing
from pwml.decisions.verdicts import has_drifted, last_word, p_duration_ms, verdict
from pwml.errors import InputError
from pwml.io.sheets.cohort import Entry
from pwml.io.sheets.decisions import Action, Decision
from pwml.review import views
from pwml.review.doubts import GRAVE, Survey, ranked, survey, survey_in_background
from pwml.review.logbook import Logbook
from pwml.review.opened import Opened, stamp_of
from pwml.review.orders import Order, rows_for
from pwml.review.sources import Sheet, Source
from pwml.review.views import Json
from pwml.support.cache import Cache, key_of
from pwml.support.parallel import stream_tasks

MOST_OPEN = 6
_FILE_NAME = re.compile(r"[\w./\\-]*\w\.[A-Za-z]\w{1,4}\b")
_UNREADABLE = Survey(doubts={"cannot be read": 2 * GRAVE})


class Shelf:
    """A sheet with its review file."""

    def __init__(self, sheet: Sheet, logbook: Logbook) -> None:
        self.sheet, self.logbook = sheet, logbook
        self._filed: tuple[tuple[Decision, ...], list[Entry]] = (), sheet.cohort.entries

    def entries(self) -> list[Entry]:
        """Return the sheet's entries with the decisions that are on disk now."""
        filed, decisions = self._filed, self.logbook.read()
        if decisions is not filed[0]:
            known = len(filed[0])
            grown = decisions[:known] == filed[0]
            entries = filed[1] if grown else self.sheet.cohort.entries
            new = decisions[known:] if grown else decisions
            filed = self._filed = decisions, filed_under(entries, new, self.logbook.path.parent)
        return filed[1]


@dataclass(eq=False)
class Item:
    """A recording in the list. Its `id` says nothing of its place in the sheet."""

    id: str
    name: str
    shelf: Shelf
    row: int
    labels: dict[str, str]
    survey: Survey | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)
    mine: tuple[Sequence[Decision], Beats] | None = None

    @property
    def entry(self) -> Entry:
        """Without decisions."""
        return self.shelf.sheet.cohort.entries[self.row]


class Desk:
    """Answers the page. A reviewer is shown their own decisions and nobody else's."""

    def __init__(
        self, source: Source, store: Cache, *, unblind: bool = False, hide_names: bool = False
    ) -> None:
        self.unblind, self._hide_names = unblind, hide_names
        self._rhythm, self._store = source.rhythm, store
        self.logbooks = {sheet.review: Logbook(sheet.review) for sheet in source.sheets}
        self.items: dict[str, Item] = {}
        for number, sheet in enumerate(source.sheets):
            shelf, entries = Shelf(sheet, self.logbooks[sheet.review]), sheet.cohort.entries
            labels = sheet.labels() if unblind else [{}] * len(entries)
            for row, name in enumerate(_names(entries)):
                key = key_of(number, row, name_of(entries[row]))[:12]
                shown = f"ECG {key[:6]}" if hide_names else name
                self.items[key] = Item(key, shown, shelf, row, labels[row])
        self.items = dict(sorted(self.items.items()))
        self._open: OrderedDict[Item, Opened] = OrderedDict()
        self._opening = threading.Lock()

    def rank(self, stop: threading.Event) -> None:
        """Survey every recording, which also leaves its beats in the cache."""
        items = list(self.items.values())
        task = partial(
            contained, partial(survey_in_background, self._rhythm, self._store, os.getpid())
        )
        outcomes = stream_tasks(task, [item.entry for item in items], "Ranking recordings")
        for at, outcome in enumerate(outcomes):
            if items[at].survey is None:
                items[at].survey = _UNREADABLE if isinstance(outcome, Failure) else outcome
            if stop.is_set():
                return

    def known_as(self, typed: str) -> str:
        """Return a reviewer's name as it is spelt in the review files, whatever its case."""
        names = {d.reviewer for book in self.logbooks.values() for d in book.read()}
        alike = sorted(name for name in names if name.casefold() == typed.casefold())
        return typed if typed in names or not alike else alike[0]

    def listing(self, reviewer: str) -> Json:
        """Return the recordings, the most doubtful first and those not yet ranked last."""
        self._note_unblinding(reviewer)
        items = list(self.items.values())
        surveys = [item.survey for item in items]
        entries = {shelf: shelf.entries() for shelf in {item.shelf for item in items}}
        rows = []
        for item, found, doubt in zip(
            items, surveys, ranked([s or Survey() for s in surveys]), strict=True
        ):
            entry = entries[item.shelf][item.row]
            own = entry.decisions.own if entry.decisions else ()
            signal = found.signal if found else own[-1].signal if own else ""
            review = standing(entry, signal)
            made = review.by_reviewer.get(reviewer, [])
            state, reasons, score = _state(made), doubt.reasons, doubt.score if found else -1
            if reviewer in review.outdated and signal:
                reasons, score = ["signal changed since your review", *reasons], score + 2 * GRAVE
            elif found and state == "accepted" and has_drifted(made, found.duration_ms):
                state, reasons = "", ["marks moved since you accepted", *reasons]
            rows.append(
                {
                    "id": item.id,
                    "name": item.name,
                    "state": state,
                    "reasons": reasons,
                    "score": score,
                }
            )
        return {
            "reviewer": reviewer,
            "blind": self._is_blind(reviewer),
            "ranked": sum(found is not None for found in surveys),
            "recordings": sorted(rows, key=lambda row: -row["score"]),
        }

    def view(self, item: Item, reviewer: str) -> Json:
        """Return a recording as this reviewer has left it."""
        self._note_unblinding(reviewer)
        head: Json = {"id": item.id, "name": item.name, "labels": item.labels}
        with item.lock:
            opened = contained(lambda _: self._opened(item), item.entry)
            if isinstance(opened, Failure):
                item.survey = _UNREADABLE
                return head | {
                    "problem": self.discreet(item, opened.reason),
                    "notes": [],
                    "steps": [],
                }
            made, beats = self._mine(item, opened, reviewer)
            item.survey = survey(opened)
            notes = [*opened.recording.notes, *(beats.notes if beats else ())]
            if reviewer in standing(item.shelf.entries()[item.row], opened.signal).outdated:
                notes.insert(0, "The signal has changed, so your earlier decisions are refused.")
            head |= views.about(opened.recording) | {
                "signal": opened.signal,
                "state": _state(made),
                "steps": [_step(list(rows)) for _, rows in groupby(made, lambda d: d.step)],
                "notes": [self.discreet(item, note) for note in dict.fromkeys(notes)],
                "problem": "" if beats else self.discreet(item, str(opened.found)),
            }
            if beats:
                head["overview"] = views.overview(beats)
            if beats and opened.waves:
                head["waves"] = views.p_waves(beats, opened.waves)
                head["measures"] = views.measures(beats, opened.waves, head["waves"]["joint"])
                if has_drifted(made, p_duration_ms(beats)):
                    head["notes"].insert(
                        0, "The automatic marks have moved since you accepted them."
                    )
                    head["state"] = ""
            return head

    def tile(self, item: Item, reviewer: str, number: int) -> Json:
        """Return a piece of the strip with its beats."""
        with item.lock:
            opened = self._opened(item)
            _, beats = self._mine(item, opened, reviewer)
            marks = views.tile_beats(beats, number) if beats else []
            return views.tile(opened.recording, number) | {"beats": marks}

    def decide(self, item: Item, reviewer: str, order: Order) -> None:
        """Put a decision on disk, or raise an `InputError`."""
        logbook = item.shelf.logbook

        def rows() -> list[Decision]:
            earlier = logbook.read()
            made, beats = self._mine(item, opened, reviewer)
            if order.action == Action.UNDO:
                if not any(decision.step == order.step for decision in made):
                    return []
                if made[-1].step != order.step:
                    raise InputError("Another tab has added a decision since. Undo that one first.")
            elif any(decision.step == order.step for decision in earlier):
                return []
            when, blind = _now(earlier), self._is_blind(reviewer)
            names = name_of(item.entry)
            blank = Decision(
                order.step, when, reviewer, blind, Action.ACCEPT, *names, signal=opened.signal
            )
            return rows_for(order, blank, made, beats, opened.waves)

        with item.lock:
            opened = self._opened(item)
            if order.signal != opened.signal:
                raise InputError(
                    f"The signal of {item.name} has changed since it was drawn. Look at it again."
                )
            logbook.add(rows)

    def discreet(self, item: Item, text: str) -> str:
        """Return a message without the record's path, whose folders may be named by class."""
        if self.unblind:
            return text
        entry = item.entry
        names = [str(entry.path.parent), entry.record, *[entry.path.stem] * self._hide_names]
        paths = "|".join(re.escape(name) for name in names if name and name != item.name)
        text = re.sub(rf"(?<![\w.])(?:{paths})(?!\w)(?:[/\\.][^\s:,]*)?", "the file", text)
        return _FILE_NAME.sub("a file", text)

    def _opened(self, item: Item) -> Opened:
        with self._opening:
            opened = self._open.pop(item, None)
        if opened is None or opened.stamp != stamp_of(item.entry):
            item.mine, opened = None, Opened.of(item.entry, self._rhythm, self._store)
        with self._opening:
            self._open[item] = opened
            if len(self._open) > MOST_OPEN:
                self._open.popitem(last=False)[0].mine = None
        return opened

    def _mine(
        self, item: Item, opened: Opened, reviewer: str
    ) -> tuple[list[Decision], Beats | None]:
        """Return a reviewer's standing decisions, and the beats under them."""
        made = standing(item.shelf.entries()[item.row], opened.signal).by_reviewer.get(reviewer, [])
        if opened.beats is None or not made:
            return made, opened.beats
        mine = item.mine
        if mine is None or mine[0] != made:
            mine = item.mine = made, corrected(opened.beats, [made])
        return made, mine[1]

    def _is_blind(self, reviewer: str) -> bool:
        """Who has seen the labels once is not blind in a later sitting."""
        seen = (d for book in self.logbooks.values() for d in book.read() if not d.blind)
        return not self.unblind and all(decision.reviewer != reviewer for decision in seen)

    def _note_unblinding(self, reviewer: str) -> None:
        for logbook in self.logbooks.values() if self.unblind else ():
            if all(d.blind or d.reviewer != reviewer for d in logbook.read()):
                step, when = "d" + secrets.token_hex(6), _now(logbook.read())
                row = Decision(step, when, reviewer, False, Action.UNBLIND)
                logbook.add([row].copy)


def _names(entries: Sequence[Entry]) -> list[str]:
    """Return subjects' names, numbered where they repeat: a file's name may be a label."""
    total, seen, names = Counter(entry.subject for entry in entries), Counter[str](), []
    for subject in (entry.subject for entry in entries):
        seen[subject] += 1
        names.append(
            f"{subject} ({seen[subject]} of {total[subject]})" if total[subject] > 1 else subject
        )
    return names


def _state(made: Sequence[Decision]) -> str:
    return verdict(made) if last_word(made) else "started" if made else ""


def _step(rows: Sequence[Decision]) -> Json:
    fields = ("step", "action", "mark", "shift_ms", "start_s", "end_s", "reason", "times_s")
    step = {name: getattr(rows[0], name) for name in fields}
    return step | {"lead": rows[0].lead if len(rows) == 1 else ""}


def _now(earlier: Sequence[Decision]) -> str:
    """Return the time, which orders the decisions: after the last one, whatever the clock says."""
    now = datetime.now(UTC)
    with suppress(IndexError, TypeError, ValueError):  # a first decision, or an edited time
        now = max(now, datetime.fromisoformat(earlier[-1].time) + timedelta(milliseconds=1))
    return now.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
