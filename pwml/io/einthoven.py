"""Checks stored limb leads against Einthoven's law: each is a fixed sum of leads I and II."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pwml.errors import Notice, listed
from pwml.io.leads import LIMB
from pwml.io.plausibility import window_spans
from pwml.io.stored import VALUES_WRONG, Floats

LIMB_LEADS = "limb leads"  # what each notice is `about`

_WINDOWS = 3
_SLOPE_S = 0.02  # a difference over this time keeps the QRS, and drops wander and offsets
_STEP_S = 0.008
_LEAST_S = 1.5  # for which a lead must overlap I and II
_QRS_SHARE = 0.04  # of the time: the steepest moments, which lie in QRS complexes
# Ours. A lead is wrong if, at those moments, it is off by this share of the frontal QRS vector,
# and by this many times as much as it is at other times, which is what noise would explain.
_TOLERANCE = 0.05
_OVER_NOISE = 4.0


@dataclass(frozen=True)
class LimbLeadCheck:
    """The stored limb leads that break Einthoven's law, and the notices about them."""

    replace: tuple[str, ...] = ()  # stored leads that are to be derived from I and II instead
    notes: tuple[str, ...] = ()


def check_limb_leads(
    read: Callable[[int, int], Floats], n_samples: int, rate: float, leads: Sequence[str]
) -> LimbLeadCheck:
    """Check a sample of the record. `read` gives samples x `leads`."""
    limb = [lead for lead in LIMB if lead in leads]
    if limb[:2] != ["I", "II"] or len(limb) == 2:
        return LimbLeadCheck()
    slopes = _slopes(read, n_samples, rate, [leads.index(lead) for lead in limb])
    errors = np.abs(slopes[2:] - np.array([LIMB[lead] for lead in limb[2:]]) @ slopes[:2])
    steep = np.sort(np.abs(slopes[:2]).min(axis=0))[-1 - round(_QRS_SHARE * slopes.shape[1]) :]
    if errors.size and errors.max() <= _TOLERANCE * steep[0]:  # as on most ECGs, and quick to see
        return LimbLeadCheck()
    stored = dict(zip(limb[2:], slopes[2:], strict=True))
    fits = {lead: _fits(slopes[0], slopes[1], own, lead) for lead, own in stored.items()}
    wrong = tuple(lead for lead, fit in fits.items() if fit is False)
    if not wrong:
        return LimbLeadCheck()
    said = f"By Einthoven's law, {listed(wrong)} cannot have been recorded with leads I and II"
    # I and II are trusted if some other lead follows from them, under its own name or another.
    if any(_fits(slopes[0], slopes[1], own, name) for own in stored.values() for name in fits):
        note = f"{said}: names or gains are mixed up. They are derived from I and II instead."
        note += " If I or II is the wrong one, give `leads`."
        return LimbLeadCheck(wrong, (Notice(note, VALUES_WRONG, LIMB_LEADS),))
    note = f"{said}: names or gains are mixed up, or the leads were recorded one after another."
    note += " Axes and amplitudes may be wrong. Check `leads` and `gain`."
    return LimbLeadCheck((), (Notice(note, VALUES_WRONG, LIMB_LEADS),))


def obeys_einthoven(
    read: Callable[[int, int], Floats], n_samples: int, rate: float, leads: Sequence[str]
) -> bool:
    """Return whether III is shown to be II less I. `read` gives samples x `leads`."""
    columns = [leads.index(lead) for lead in ("I", "II", "III")]
    first, second, third = _slopes(read, n_samples, rate, columns)
    return _fits(first, second, third, "III") is True


def _slopes(
    read: Callable[[int, int], Floats], n_samples: int, rate: float, columns: list[int]
) -> Floats:
    """Return leads x moments, from windows spread over the record."""
    lag, step = max(round(_SLOPE_S * rate), 1), max(round(_STEP_S * rate), 1)
    windows = (read(*span).T[columns] for span in window_spans(n_samples, rate, _WINDOWS))
    return np.concatenate([w[:, lag::step] - w[:, :-lag:step] for w in windows], axis=1)


def _fits(first: Floats, second: Floats, own: Floats, name: str) -> bool | None:
    """Return whether `own` is the lead of that name; None where it is absent or flat."""
    trio = np.abs([first, second, own])
    live = np.flatnonzero(trio.min(axis=0) > 0)
    if len(live) < _LEAST_S / _STEP_S:
        return None
    # The median of the three leads ignores an artefact in one of them.
    middle = (trio.sum(axis=0) - trio.min(axis=0) - trio.max(axis=0))[live]
    count = round(_QRS_SHARE * len(live))
    steep = live[np.argpartition(middle, -count)[-count:]]
    error = np.abs(own - LIMB[name][0] * first - LIMB[name][1] * second)
    off = _middle(error[steep])
    if off <= _TOLERANCE * _middle(np.hypot(first[steep], second[steep])):
        return True
    return False if off > _OVER_NOISE * _middle(error[live]) else None


def _middle(values: Floats) -> float:
    """Return the upper median, at a fraction of the cost of `np.median`."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
