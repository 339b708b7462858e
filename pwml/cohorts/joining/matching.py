"""Finds the patient of each ECG from its path or its header, and never picks between two."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pwml.errors import InputError

_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_YEAR, _TWO = r"(?:19|20)\d\d", r"[0-3]?\d"
DATE_IN_NAME = re.compile(
    rf"(?<!\d)(?P<date>{_YEAR}([-_. ]?)(?:0[1-9]|1[0-2])\2[0-3]\d|{_TWO}([-_.]){_TWO}\3{_YEAR}"
    rf"|{_TWO}[-_ ]?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[-_ ]?{_YEAR})"
    r"(?:[-_ t]?(?P<time>(?:[01]\d|2[0-3])(?P<mark>[-_.:]?)[0-5]\d(?P=mark)[0-5]\d))?(?!\d)"
)
# Numbers in a name that are no ID: `12-lead`, `lead 2`, `500Hz`, `visit 2`, a copy's `(2)`, a hash.
_NO_ID = re.compile(
    r"(?<!\d)(\d\d?-?(leads?|ch)(?![a-z\d])|(3|6|12|15)[_ ](?=(leads?|ch)(?![a-z\d])))"
    r"|(?<![a-z])(lead|ch|channel)[-_ ]?[01]?\d(?!\d)"
    r"|\d+[-_ ]?(k?hz|sec|min)(?![a-z])|\(\d\d?\)"
    r"|(?<![a-z])(visit|run|rep|part|day|week|month|year|ses|session|site|batch)[-_ ]?\d+"
    r"|(?=[\da-f]*\d[a-f]+\d)[\da-f]{8,}(-[\da-f]{4,})*"
)
# `ECG 2` counts a patient's ECGs, but `ecg_0412` may be an ID.
_ECG_NUMBER = re.compile(
    r"(?<![a-z])(?:e[ck]g|rec|record(?:ing)?|exam|test|trace|strip|scan|file)[-_ #]*(\d+)"
)
_MARKED_ID = re.compile(
    r"(?:(?<![a-z])(?:pat|patient|subj?|subject|participant|pid|mrn)|(?<![^/])id)"
    r"[-_ #.]*(?:id|no|nr)?[-_ #.]*(\d+)"
)
_MOST_COUNTED = 20  # a number up to this after another number may count a patient's ECGs
Tokens = tuple[str, ...]
Span = tuple[int, int]


class PatientMatch(NamedTuple):
    """The patients that an ECG could belong to.

    Attributes:
        zeros_differ: Leading zeros had to be ignored.
        unlisted: Numbers in its name that could as well be the ID of a patient not in the table.
    """

    patients: tuple[str, ...] = ()
    zeros_differ: bool = False
    unlisted: tuple[str, ...] = ()


class _Hit(NamedTuple):
    """A patient's ID in a path. `place` is how many numbers come before it there."""

    patient: str
    span: Span
    place: int
    is_exact: bool


def folded(text: str) -> str:
    """Return a name or an ID without its case, and with one form of each accent."""
    return unicodedata.normalize("NFKC", text).casefold()


def _tokens(text: str) -> Tokens:
    return tuple(_TOKEN.findall(re.sub(r"^(\d+)\.0$", r"\1", folded(text))))


def _is_number(patient: str) -> bool:
    return patient.removesuffix(".0").isdigit()


def _unpadded(tokens: Iterable[str]) -> Tokens:
    return tuple(token.lstrip("0") or "0" for token in tokens)


class PatientIndex:
    """The table's IDs, looked up whatever their case and separators: `AF-007` is `af_007`."""

    def __init__(self, patients: Iterable[str]) -> None:
        self._exact: dict[Tokens, list[str]] = defaultdict(list)
        self._unpadded: dict[Tokens, list[str]] = defaultdict(list)
        for patient in patients:
            if tokens := _tokens(patient):
                self._exact[tokens].append(patient)
                self._unpadded[_unpadded(tokens)].append(patient)
        self._lengths = sorted(set(map(len, self._exact)))
        self._digits = [len(own[0]) for own in self._exact if len(own) == 1 and own[0].isdigit()]

    def _look_up(self, tokens: Tokens) -> tuple[list[str], bool]:
        if tokens in self._exact:
            return self._exact[tokens], True
        return self._unpadded.get(_unpadded(tokens), []), False

    def by_ids(self, ids: Sequence[str | None]) -> list[PatientMatch]:
        """Match the whole of each ID, as a header or a pattern gives it."""
        hits = []
        for text in ids:
            patients, is_exact = self._look_up(_tokens(text or ""))
            patients = [text] if text in patients and text else patients
            hits.append([_Hit(patient, (0, 0), 0, is_exact) for patient in patients])
        return [_match(own) for own in _where_zeros_allow(hits)]

    def by_paths(self, paths: Sequence[str]) -> list[PatientMatch]:
        """Search each relative path, without its extension, for IDs.

        Paths with as many numbers in each part are taken to be named alike. Among them, a place
        that counts 1, 2, 3 after another number is no ID, and nor is a place that holds an ID far
        more rarely than another does. Of two numbers that could both be IDs, the one that is in
        the table is believed only if the other paths show that IDs stand in its place.
        """
        texts = [folded(path) for path in paths]
        ecgs_are_counted = all(_is_small(n) for text in texts for n in _ECG_NUMBER.findall(text))
        masks = [_masks(text, ecgs_are_counted) for text in texts]
        numbers = list(map(_numbers, texts, masks))
        hits = _where_zeros_allow([list(own) for own in map(self._hits, texts, masks, numbers)])
        alike: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for at, text in enumerate(texts):
            alike[tuple(text.count("/", 0, number.start()) for number in numbers[at])].append(at)
        matches = [PatientMatch()] * len(paths)
        id_digits = range(min(self._digits, default=0), max(self._digits, default=0) + 2)
        for members in alike.values():
            by_place = zip(*(numbers[at] for at in members), strict=True)
            values = [{int(number[0]) for number in place} for place in by_place]
            small = {p for p, own in enumerate(values) if p and max(own) <= _MOST_COUNTED}
            counters = {p for p in small if values[p] - {0} == set(range(1, max(values[p]) + 1))}
            patients: dict[int, set[str]] = defaultdict(set)
            for hit in (hit for at in members for hit in hits[at]):
                patients[hit.place].add(hit.patient)
            most = max((len(own) for p, own in patients.items() if p not in small), default=0)
            for at in members:
                own = [h for h in hits[at] if not (h.place in counters and _is_number(h.patient))]
                if any(
                    not _is_number(hit.patient)
                    or (hit.place not in small and 2 * len(patients[hit.place]) >= most)
                    for hit in own
                ):
                    matches[at] = _match(own)
                if len(matches[at].patients) == 1 and _is_number(own[0].patient):
                    unlisted = [
                        number[0]
                        for place, number in enumerate(numbers[at])
                        if place not in small
                        and not DATE_IN_NAME.fullmatch(number[0])
                        and int(number[0]) != int(numbers[at][own[0].place][0])
                        and (len(number[0]) in id_digits or _is_small(own[0].patient))
                        and not _is_settled(own[0].place, place, patients, values)
                    ]
                    if not any(hit.span in _marked(texts[at]) for hit in own):
                        matches[at] = matches[at]._replace(unlisted=tuple(unlisted))
        return matches

    def _hits(self, text: str, masks: list[Span], numbers: list[re.Match[str]]) -> Iterator[_Hit]:
        words, found = list(_TOKEN.finditer(text)), []
        for length in self._lengths:
            for first in range(len(words) - length + 1):
                run = words[first : first + length]
                patients, is_exact = self._look_up(tuple(word[0] for word in run))
                span = run[0].start(), run[-1].end()
                if patients and not any(_is_inside(span, mask) for mask in masks):
                    place = sum(number.start() < span[0] for number in numbers)
                    found += [_Hit(patient, span, place, is_exact) for patient in patients]
        for hit in found:  # in `A12`, the ID is not 12 if A12 is one
            own = re.findall(r"\d+", text[slice(*hit.span)])
            if not any(
                _is_inside(hit.span, other.span)
                and re.findall(r"\d+", text[slice(*other.span)]) == own
                for other in found
            ):
                yield hit


def _is_small(number: str) -> bool:
    return len(number) <= 2 and int(number) <= _MOST_COUNTED


def _is_settled(
    place: int, rival: int, patients: dict[int, set[str]], values: list[set[int]]
) -> bool:
    """Return whether paths that are named alike have their IDs at `place`, and not at `rival`."""
    found = len(patients[place])
    if max(values[place]) <= _MOST_COUNTED and found <= max(2, len(values[rival])):
        return False  # it may count the ECGs of the patients at `rival`
    return found > max(1, 2 * len(patients[rival]))


def _marked(text: str) -> list[Span]:
    """Return the numbers that a path calls the patient's, such as the 88 of `pat88`."""
    spans = (found.span(1) for found in _MARKED_ID.finditer(text))
    return [span for span in spans if not DATE_IN_NAME.match(text, span[0])]


def _masks(text: str, ecgs_are_counted: bool) -> list[Span]:
    """Return the spans of a path inside which no number is an ID."""
    masks = [found.span() for kind in (DATE_IN_NAME, _NO_ID) for found in kind.finditer(text)]
    if ecgs_are_counted and not _ECG_NUMBER.fullmatch(text):
        masks += [found.span() for found in _ECG_NUMBER.finditer(text)]
    marked = _marked(text)
    parts = {text.count("/", 0, start) for start, _ in marked}
    return masks + [
        (number.start() - 1, number.end())  # a mask is wider than the number inside it
        for number in re.finditer(r"\d+", text)
        if number.span() not in marked and text.count("/", 0, number.start()) in parts
    ]


def _numbers(text: str, masks: list[Span]) -> list[re.Match[str]]:
    """Return the numbers in a path that could be IDs."""
    numbers = re.finditer(r"\d+", text)
    return [one for one in numbers if not any(_is_inside(one.span(), mask) for mask in masks)]


def _is_inside(span: Span, other: Span) -> bool:
    return span != other and other[0] <= span[0] and span[1] <= other[1]


def _where_zeros_allow(hits: list[list[_Hit]]) -> list[list[_Hit]]:
    """Keep a match that ignores leading zeros only if one side seems to have lost all of them."""
    exact = {hit.patient for own in hits for hit in own if hit.is_exact}
    zeros_count = any(_tokens(patient) != _unpadded(_tokens(patient)) for patient in exact)
    return [[hit for hit in own if hit.is_exact or not zeros_count] for own in hits]


def _match(hits: list[_Hit]) -> PatientMatch:
    patients = tuple(dict.fromkeys(hit.patient for hit in hits))
    return PatientMatch(patients, bool(hits) and not any(hit.is_exact for hit in hits))


def ids_by_pattern(paths: Sequence[str], pattern: str) -> list[str | None]:
    """Return what `{id}` stands for at the end of each path, with or without its extension."""
    if pattern.count("{id}") != 1:
        raise InputError('--pattern needs {id} once, as in "{id}_*" or "{id}/*".')
    parts = re.split(r"(\{id\}|\*)", pattern.replace("\\", "/"))
    meanings = {"{id}": "([^/]+?)", "*": "[^/]*?"}
    body = "".join(meanings.get(part, re.escape(part)) for part in parts)
    compiled = re.compile(rf"(?:^|/){body}(?:\.\w+)?$", re.I)
    return [found[1] if (found := compiled.search(path)) else None for path in paths]
