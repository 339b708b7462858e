"""What the page asks for, checked and turned into rows of the review file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from pwml.beats import Beats
from pwml.beats.user_marks import next_beat, same_beat
from pwml.decisions.correcting import DECIMALS, anchors_s, corrected, marks_of
from pwml.decisions.verdicts import p_duration_ms
from pwml.errors import InputError, unknown_name
from pwml.features.arrays import Flags
from pwml.io.sheets.decisions import Action, Decision
from pwml.io.text import tidy
from pwml.review.waves import Waves

_SHORTEST_P_S = 0.01


def one_line(text: str) -> str:
    """Return typed text as it will be read back from a file."""
    return " ".join(tidy("".join(c if c.isprintable() else " " for c in text)).split())


class Order(BaseModel):
    """One action of a reviewer.

    Attributes:
        step: Chosen by the page, so that an order which is sent twice counts once.
        signal: That of the recording on the screen.
        lead: Empty for all leads.
        to_ms: Where a median wave's bound was dropped, which holds whatever another tab did.
        start_s: Of a span, or a beat's R peak.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    step: str = Field(pattern=r"^d[0-9a-f]{12}$")
    signal: str
    action: Action
    lead: str = ""
    mark: Literal["onset", "offset", ""] = ""
    to_ms: float | None = None
    shift_ms: float | None = None
    start_s: float | None = None
    end_s: float | None = None
    reason: Annotated[str, Field(max_length=500), AfterValidator(one_line)] = ""


def rows_for(
    order: Order,
    blank: Decision,
    made: Sequence[Decision],
    beats: Beats | None,
    waves: Waves | None,
) -> list[Decision]:
    """Return the rows that carry out an order.

    Args:
        blank: A row with who, when and which recording.
        made, beats: The reviewer's standing decisions, and the beats under them.
    """
    if order.action == Action.UNDO:
        return [replace(blank, action=Action.UNDO, step=made[-1].step)] if made else []
    if order.action == Action.ACCEPT:
        seen_ms = np.nan if beats is None else round(p_duration_ms(beats), 1)
        return [replace(blank, p_duration_ms=None if np.isnan(seen_ms) else seen_ms)]
    if order.action.startswith("reject") and not order.reason:
        raise InputError("A rejection needs a reason.")
    if order.action == Action.REJECT:
        return [replace(blank, action=Action.REJECT, reason=order.reason)]
    if beats is None or order.action == Action.UNBLIND:
        raise InputError("This recording can only be accepted or rejected.")
    if order.lead and order.lead not in beats.recording.leads:
        raise unknown_name("lead", order.lead, beats.recording.leads)
    if order.action in (Action.SHIFT, Action.MOVE):
        moved = (_shifts if order.action == Action.SHIFT else _moves)(order, blank, beats, waves)
        _check_order(beats, corrected(beats, [moved]), every_beat=order.action == Action.MOVE)
        return moved
    start_s, end_s = (at if at is None else round(at, 3) for at in (order.start_s, order.end_s))
    where = {"lead": order.lead, "start_s": start_s, "end_s": end_s, "reason": order.reason}
    return [replace(blank, action=order.action, **where)]  # type: ignore[arg-type]


def _shifts(order: Order, blank: Decision, beats: Beats, waves: Waves | None) -> list[Decision]:
    if waves is None or order.to_ms is None or not order.mark:
        raise InputError("A shift needs a median wave, a mark and a place.")
    leads = _leads(order, beats, beats.ok.sum(axis=0) > 0)
    if order.lead:
        at_ms = float(waves.bounds_ms(beats)[order.mark][leads[0]])
    else:
        at_ms = waves.joint_ms(beats)[order.mark]
    if not (shift_ms := round(order.to_ms - at_ms, 1)):
        return []
    return [
        _moved(order, blank, beats, lead, shift_ms, anchors_s(beats, lead, order.mark, shift_ms))
        for lead in leads
    ]


def _moves(order: Order, blank: Decision, beats: Beats, waves: Waves | None) -> list[Decision]:
    if order.start_s is None or order.shift_ms is None or not order.mark:
        raise InputError("A move needs a beat, a mark and a distance.")
    [beat] = same_beat(beats.r_s, np.array([order.start_s]))
    leads = _leads(order, beats, beats.ok[beat] & (beat >= 0))
    times_s = (marks_of(beats)[order.mark][beat, leads] + order.shift_ms / 1000).round(DECIMALS)
    if (next_beat(beats.r_s, times_s) != beat).any():
        raise InputError("The mark must stay before its own QRS complex.")
    return [
        _moved(order, blank, beats, lead, round(order.shift_ms, 1), (time_s,))
        for lead, time_s in zip(leads, times_s.tolist(), strict=True)
    ]


def _moved(
    order: Order, blank: Decision, beats: Beats, lead: int, by_ms: float, to_s: tuple[float, ...]
) -> Decision:
    name = beats.recording.leads[lead]
    return replace(
        blank, action=order.action, lead=name, mark=order.mark, shift_ms=by_ms, times_s=to_s
    )


def _leads(order: Order, beats: Beats, usable: Flags) -> list[int]:
    names = beats.recording.leads
    if leads := [at for at, name in enumerate(names) if usable[at] and order.lead in ("", name)]:
        return leads
    raise InputError("There is no usable P wave there to move.")


def _check_order(before: Beats, after: Beats, every_beat: bool) -> None:
    """Refuse a drag that leaves a lead's usual wave, or the one dragged, without a length."""
    lengths_s = [beats.p_offset_s - beats.p_onset_s for beats in (before, after)]
    shrunk = (lengths_s[1] < _SHORTEST_P_S) & (lengths_s[1] < lengths_s[0])
    lost = (before.ok & (~after.ok | shrunk)).sum(axis=0)
    if (lost > (0 if every_beat else before.ok.sum(axis=0) / 2)).any():
        raise InputError("The onset must stay before the offset, and the offset before the QRS.")
