"""Moves marks and rejects beats as the reviewers decided."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pwml.beats import Beats, Status
from pwml.beats.user_marks import next_beat, same_beat
from pwml.errors import InputError
from pwml.features.arrays import Flags, Floats
from pwml.features.waves.leads import FAULTS, LIMB
from pwml.io.sheets.decisions import MARKS, Action, Decision

ANCHORS = 15
"""The number of beats for which a shift stores the mark's new time."""
DECIMALS = 5
_SAME_SHIFT_S = 5e-5  # more than the rounding of the anchors, less than any real change
_P_BEFORE_R_S = 0.3  # a beat whose P wave may lie in a rejected span is rejected with it
_LOST = "A reviewer's decision about one beat is left out: no P wave is marked there now."


@dataclass
class _Corrections:
    """One reviewer's marks and rejections, each beats x leads."""

    marks_s: dict[str, Floats]
    rejected: Flags
    notes: list[str]


def marks_of(beats: Beats) -> dict[str, Floats]:
    """Return the marks that a reviewer can move, by their names in the review file."""
    return dict(zip(MARKS, (beats.p_onset_s, beats.p_offset_s), strict=True))


def anchors_s(beats: Beats, lead: int, mark: str, shift_ms: float) -> tuple[float, ...]:
    """Return where a shift leaves the mark in some usable beats from all over the recording."""
    times_s = marks_of(beats)[mark][beats.ok[:, lead], lead] + shift_ms / 1000
    chosen = np.linspace(0, len(times_s) - 1, min(len(times_s), ANCHORS)).round().astype(int)
    return tuple(times_s[chosen].round(DECIMALS).tolist())


def corrected(beats: Beats, by_reviewer: Iterable[Sequence[Decision]]) -> Beats:
    """Return the beats with the mean of the reviewers' marks, less what any of them rejected."""
    each = [_corrections(beats, decisions) for decisions in by_reviewer]
    if not each:
        return beats
    onset_s, offset_s = (np.mean([o.marks_s[mark] for o in each], axis=0) for mark in MARKS)
    rejected = np.any([own.rejected for own in each], axis=0)
    moved = (onset_s != beats.p_onset_s) | (offset_s != beats.p_offset_s)
    ordered = (onset_s < offset_s) & (offset_s < beats.r_s[:, None])
    status = beats.status.copy()
    status[beats.ok & moved & ~ordered] = Status.OUT_OF_ORDER
    status[rejected & ~np.isin(status, FAULTS)] = Status.REJECTED
    whole = rejected.all(axis=1)
    return replace(
        beats,
        rr_s=np.where(whole | np.r_[False, whole[:-1]], np.nan, beats.rr_s),
        p_onset_s=onset_s,
        p_peak_s=np.where(moved, np.clip(beats.p_peak_s, onset_s, offset_s), beats.p_peak_s),
        p_offset_s=offset_s,
        status=status,
        notes=(*beats.notes, *dict.fromkeys(note for o in each for note in o.notes)),
    )


def _corrections(beats: Beats, decisions: Sequence[Decision]) -> _Corrections:
    recording = beats.recording
    marks_s = {mark: times_s.copy() for mark, times_s in marks_of(beats).items()}
    own = _Corrections(marks_s, np.zeros(beats.status.shape, bool), [])
    for decision in decisions:
        if decision.action in (Action.SHIFT, Action.MOVE):
            times_s = marks_s[decision.mark][:, _column(beats, decision)]
            if decision.action == Action.SHIFT:
                times_s += _shift_s(beats.r_s, times_s, decision)
            else:
                [beat] = next_beat(beats.r_s, np.array(decision.times_s[:1]))
                if beat >= 0 and np.isfinite(times_s[beat]):
                    times_s[beat] = decision.times_s[0]
                elif 0 <= decision.times_s[0] - recording.start_s <= recording.duration_s:
                    own.notes.append(_LOST)
        elif decision.action in (Action.REJECT_LEAD, Action.REJECT_BEAT, Action.REJECT_SPAN):
            own.rejected[np.ix_(_rows(beats, decision), _columns(beats, decision))] = True
    return own


def _shift_s(r_s: Floats, times_s: Floats, decision: Decision) -> float:
    """Return the shift to the reviewer's stored times, even if the automatic marks changed."""
    dragged_s, left_s = (decision.shift_ms or 0) / 1000, np.array(decision.times_s)
    beat = next_beat(r_s, left_s)
    needed_s = (left_s - times_s[beat])[(beat >= 0) & np.isfinite(times_s[beat])]
    if not len(needed_s) or abs(np.median(needed_s) - dragged_s) < _SAME_SHIFT_S:
        return dragged_s
    return float(np.median(needed_s))


def _rows(beats: Beats, decision: Decision) -> Flags:
    if decision.action == Action.REJECT_LEAD:
        return np.ones(len(beats), bool)
    if decision.action == Action.REJECT_BEAT:
        return np.isin(np.arange(len(beats)), same_beat(beats.r_s, np.array([decision.start_s])))
    starts_s = np.fmin.reduce(beats.p_onset_s, axis=1)
    starts_s = np.where(np.isnan(starts_s), beats.r_s - _P_BEFORE_R_S, starts_s)
    return np.asarray((beats.r_s >= (decision.start_s or 0)) & (starts_s <= (decision.end_s or 0)))


def _columns(beats: Beats, decision: Decision) -> Flags:
    """Return a decision's leads. A recorded limb lead includes the leads derived from it."""
    leads, derived = beats.recording.leads, beats.recording.derived_leads
    if not decision.lead:
        return np.ones(len(leads), bool)
    chosen = np.arange(len(leads)) == _column(beats, decision)
    if decision.lead in LIMB and decision.lead not in derived:
        chosen |= np.isin(leads, derived)
    return np.asarray(chosen)


def _column(beats: Beats, decision: Decision) -> int:
    leads = [lead.casefold() for lead in beats.recording.leads]
    if decision.lead.casefold() not in leads:
        raise InputError(
            f"A decision of {decision.reviewer} names the lead {decision.lead!r}, which the "
            "recording lacks. Mend that row of the review file."
        )
    return leads.index(decision.lead.casefold())
