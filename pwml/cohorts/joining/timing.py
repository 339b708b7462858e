"""Finds when each ECG was recorded, and picks a patient's ECG by a date in the table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd

from pwml.cohorts.joining.matching import DATE_IN_NAME, folded
from pwml.errors import listed
from pwml.io.sheets.dates import DateOrder, date_order, parse_date

DateSource = Literal["name", "header"]
ORDER_OPTION = "--date-order"
_FIRST_YEAR = 1980  # an earlier date in a file's name is taken for a birth date
_NO_DATE = "Neither its header nor its name gives its date."


@dataclass(frozen=True)
class Pick:
    """Which ECG of each patient to keep: the one nearest to the date in `column`, on one side."""

    side: Literal["before", "after", "nearest"]
    column: str
    within_days: int | None = None

    def __str__(self) -> str:
        within = "" if self.within_days is None else f" and within {self.within_days} days of it"
        return f"{'near' if self.side == 'nearest' else self.side} {self.column}{within}"


def _dates_in_names(
    paths: Sequence[str], births: Sequence[set[date]], order: DateOrder | None
) -> pd.DataFrame:
    """Return the date in each path as `recorded`, and the `reason` to give where it is NaT."""
    cells = [
        {
            found["date"].replace("_", "-").replace(" ", "-"): re.findall(
                r"\d\d", found["time"] or ""
            )
            for found in DATE_IN_NAME.finditer(folded(path))
        }
        for path in paths
    ]
    order = order or date_order((d for own in cells for d in own), "The files' names", ORDER_OPTION)
    dates, reasons = [], []
    for own, born in zip(cells, births, strict=True):
        found = [parse_date(f"{day} {':'.join(time)}", order) for day, time in own.items()]
        known = [one for one in found if one and one.year >= _FIRST_YEAR and one.date() not in born]
        dates.append(max(known) if len({one.date() for one in known}) == 1 else None)
        if known:
            reasons.append("Its name holds several dates, and either could be the ECG's.")
        elif any(found):
            reasons.append(f"The date in its name is a birth date, or before {_FIRST_YEAR}.")
        else:
            reasons.append(_NO_DATE)
    return pd.DataFrame({"recorded": pd.Series(dates, dtype="datetime64[s]"), "reason": reasons})


def recording_dates(
    ecgs: pd.DataFrame,
    births: Mapping[str, set[date]],
    source: DateSource | None,
    order: DateOrder | None,
) -> tuple[pd.Series, pd.Series, list[str]]:
    """Return each ECG's date, from its header or else its name; why, if it has none; and notices.

    Args:
        ecgs: `name`, `subject`, and the time that the header gives as `recorded`.
        births: The patients' birth dates, which are never taken for an ECG's.
    """
    born = [births.get(subject, set()) for subject in ecgs["subject"]]
    is_birth = [day in own for day, own in zip(ecgs["recorded"].dt.date, born, strict=True)]
    headers = ecgs["recorded"].mask(pd.Series(is_birth, ecgs.index, dtype=bool))
    if source == "header":
        return headers, pd.Series("Its header does not give its date.", ecgs.index), []
    # Anonymising gives every file one date. Two patients are not recorded in the same second.
    days = headers.dt.normalize()
    is_shared = ecgs["subject"].groupby(headers).transform("nunique").gt(1) & (headers != days)
    is_placeholder = is_shared | (
        days.nunique() == 1 and ecgs["subject"][days.notna()].nunique() > 1
    )
    in_names = _dates_in_names(ecgs["name"].tolist(), born, order).set_axis(ecgs.index)
    names, why_none = in_names["recorded"], in_names["reason"]
    if source == "name":
        return names, why_none.replace(_NO_DATE, "Its name holds no date."), []
    headers, notes = headers.mask(is_placeholder), []
    if (is_placeholder & names.isna()).any():
        notes.append(
            "Headers give different patients one date, as after anonymising, so it is not used: "
            f"{listed(ecgs['name'][is_placeholder & names.isna()], 3)}. If it is real, give "
            "--date-from header."
        )
    if (differs := headers.notna() & names.notna() & (days != names.dt.normalize())).any():
        notes.append(
            f"Name and header give different dates in {listed(ecgs['name'][differs], 3)}. "
            "The header's is used; for the name's, give --date-from name."
        )
    return headers.fillna(names), why_none, notes


def reasons_not_picked(ecgs: pd.DataFrame, dates: pd.Series, pick: Pick) -> pd.Series:
    """Return why each ECG is not the one to keep, or NaN. ECGs that tie are all kept.

    An ECG on the very day is before or after only if both have a time of day that says so.

    Args:
        ecgs: `subject`, `recorded`, and as `undated` the reason to give where that is NaT.
        dates: For each ECG, its patient's date in the table.
    """
    recorded = ecgs["recorded"]
    day, own_day = recorded.dt.normalize(), dates.dt.normalize()
    days = (day - own_day).dt.days
    is_timed = (recorded != day) & (dates != own_day)
    gap = (recorded - dates).dt.total_seconds().where(is_timed | (days != 0), 0)
    is_on_side = {"before": gap < 0, "after": gap > 0, "nearest": gap.notna()}[pick.side]
    is_near = pick.within_days is None or days.abs() <= pick.within_days
    distance = gap.abs().where(is_on_side & is_near)
    is_best = distance == distance.groupby(ecgs["subject"]).transform("min")
    reasons = pd.Series(f"Another ECG is nearer to {pick.column}.", ecgs.index, dtype=object)
    reasons[distance.isna()] = f"It is not {pick}."
    reasons[distance.isna() & (gap == 0)] = (
        f"It is from the day of {pick.column}, at an unknown time."
    )
    reasons[recorded.isna()] = ecgs["undated"]
    reasons[dates.isna()] = f"The patient has no {pick.column}."
    return reasons.mask(is_best)
