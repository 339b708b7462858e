"""Reads a beats table back, as a user has corrected it and a spreadsheet has saved it."""

from enum import IntEnum
from functools import lru_cache
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from pwml.beats.arrays import BeatKind, Status, names
from pwml.beats.trace import Floats, Indices
from pwml.beats.user_marks import UNSTATED, UserMarks, check_placed, next_beat, same_beat
from pwml.errors import InputError, listed
from pwml.io import Recording
from pwml.io.leads import standard_name
from pwml.io.sheets.table import find_column, read_table, require_column, to_numbers

_MARKS = ["p_onset_s", "p_peak_s", "p_offset_s", "qrs_onset_s"]
_WORDS = ["record", "lead", "status", "kind"]
_LEAST_PLACED = 0.5  # a table that fits fewer of its rows to beats is not this record's

Parts = tuple[str, ...]


def table_waves(recording: Recording, path: Path, r_s: Floats) -> UserMarks:
    """Return the table's marks for this recording, matched to the beats at `r_s`."""
    rows = _rows_of(recording, path)
    given = UserMarks.empty(len(r_s), len(recording.leads))
    marks_s = rows[_MARKS].to_numpy(float)
    if (half := np.isnan(marks_s[:, 0]) != np.isnan(marks_s[:, 2])).any():
        raise InputError(
            f"{path}: row {listed(rows.index[half])} has only one of p_onset_s and p_offset_s. "
            "Give both, or empty both where there is no P wave."
        )
    row_r_s, middle_s = rows["r_s"].to_numpy(float), (marks_s[:, 0] + marks_s[:, 2]) / 2
    beat = np.where(np.isnan(row_r_s), next_beat(r_s, middle_s), same_beat(r_s, row_r_s))
    _check_fit(recording, path, rows, r_s, beat)
    check_placed(given, recording, middle_s, beat)
    status = _codes(rows["status"], Status, Status.REJECTED)
    if (unknown := (status == Status.REJECTED) & (rows["status"] != "rejected")).any():
        words = listed(map(repr, sorted(set(rows["status"][unknown]))))
        given.notes.append(f"In `marks`, beats with the status {words} are taken as rejected.")
    status = np.where((status == UNSTATED) & np.isnan(middle_s), Status.NO_P, status)
    kind = _codes(rows["kind"], BeatKind, UNSTATED)
    stated = (beat >= 0) & (kind != UNSTATED)
    np.maximum.at(given.kind, beat[stated], kind[stated].astype(np.int8))

    lead = rows["lead"].map({name: _lead_key(name) for name in rows["lead"].unique()})
    keys = [_lead_key(name) for name in recording.leads]
    for index, key in enumerate(keys):
        own = (lead == key).to_numpy()
        own = own if own.any() else (lead == "").to_numpy()
        given.leads[index] = own.any()
        own = own & (beat >= 0)
        if (twice := pd.Series(beat[own]).duplicated(keep=False).to_numpy()).any():
            raise InputError(
                f"{path}: rows {listed(rows.index[own][twice], 2)} give the same beat in the same "
                "lead. Keep one row per beat and lead."
            )
        given.marks_s[beat[own], index], given.status[beat[own], index] = marks_s[own], status[own]
    if not given.leads.any():
        raise InputError(
            f"{path} marks the leads {listed(rows['lead'].unique())}, but the recording has "
            f"{listed(recording.leads, 15)}. Use those names, or leave `lead` empty for all leads."
        )
    if not given.leads.all():
        given.notes.append("`marks` has no rows for some leads: these keep their automatic marks.")
    if unknown_leads := sorted(set(rows["lead"][~lead.isin([*keys, ""])])):
        given.notes.append(f"`marks` has leads that the recording lacks: {listed(unknown_leads)}.")
    return given


def _check_fit(
    recording: Recording, path: Path, rows: pd.DataFrame, r_s: Floats, beat: Indices
) -> None:
    """Refuse times that cannot be this recording's, such as milliseconds or a mistyped cell."""
    times_s = rows["r_s"].fillna(rows["p_onset_s"]).to_numpy(float)
    inside = (times_s >= recording.start_s) & (times_s <= recording.start_s + recording.duration_s)
    if not inside.any() or (beat[inside] >= 0).mean() < _LEAST_PLACED:
        raise InputError(
            f"{path}: its times do not fall on the beats of {recording.name or 'the recording'}. "
            "Give seconds from the record's start, and check that the rows are this record's."
        )
    far = (np.abs(rows[_MARKS].to_numpy(float) - r_s[beat, None]) > 1).any(axis=1) & (beat >= 0)
    if far.any():
        raise InputError(
            f"{path}: row {listed(rows.index[far])} has a mark over a second from its beat. "
            "Give seconds from the record's start."
        )


def _codes(words: "pd.Series[str]", codes: type[IntEnum], otherwise: int) -> Indices:
    known = {"": UNSTATED} | {name: code for code, name in enumerate(names(codes))}
    return np.asarray(words.map(known).fillna(otherwise), dtype=np.intp)


def _lead_key(name: str) -> str:
    return (standard_name(name) or name).casefold()


def _parts(record: str) -> Parts:
    """Return a record's folders and name. A spreadsheet turns `007` into `7`, so zeros go."""
    path = PurePosixPath(record.replace("\\", "/"))
    name = path.name.removesuffix(".0")
    folders = [part for part in path.parent.parts if part not in ("..", "/")]
    return *folders, name.lstrip("0") if name.isdigit() else name


def _rows_of(recording: Recording, path: Path) -> pd.DataFrame:
    stat = path.stat()
    table, by_name = _load(path.resolve(), stat.st_mtime_ns, stat.st_size)
    if set(table["record"].cat.categories) <= {""}:
        return table.astype({"record": str})
    spellings = [recording.name]
    if recording.path:
        whole = recording.path.absolute()
        spellings += [str(whole), str(whole.with_suffix("")), str(whole.resolve())]
    fits = {
        record: (len(parts), spelling.endswith(PurePosixPath(record).name), rows)
        for spelling in spellings
        for record, parts, rows in by_name.get(_parts(spelling)[-1], [])
        if _parts(spelling)[-len(parts) :] == parts
    }
    if not fits:  # the table may have been written before the records were moved
        near = {_parts(spelling)[-1] for spelling in spellings}
        fits = {r: (0, False, rows) for name in near for r, _, rows in by_name.get(name, [])}
    best = [r for r, fit in fits.items() if fit[:2] == max(other[:2] for other in fits.values())]
    if len(best) != 1:
        problem = f"could mean any of {listed(best)}" if best else "has no rows"
        raise InputError(
            f"{path} {problem} for the record {recording.name!r}. In its `record` column, name "
            "the record as `pwml beats` does."
        )
    return table.iloc[fits[best[0]][2]].astype({"record": str})


@lru_cache(maxsize=2)
def _load(
    path: Path, _changed_ns: int, _size: int
) -> tuple[pd.DataFrame, dict[str, list[tuple[str, Parts, Indices]]]]:
    """Return the table and each record's rows. One table often serves a whole cohort."""
    text = read_table(path, "p_onset_s")
    for name in ("p_onset_s", "p_offset_s"):
        require_column(text, name, path)
    table = pd.DataFrame(index=text.index)
    for name in ["r_s", *_MARKS]:
        column = find_column(text.columns, name)
        table[name] = to_numbers(text[column], path) if column else np.nan
    for name in _WORDS:
        column = find_column(text.columns, name)
        table[name] = text[column].fillna("").str.strip() if column else ""
    for name in ("status", "kind"):
        table[name] = table[name].str.casefold()
    table["record"] = table["record"].astype("category")
    by_name: dict[str, list[tuple[str, Parts, Indices]]] = {}
    for record, rows in table.groupby("record", observed=True).indices.items():
        parts = _parts(str(record))
        by_name.setdefault(parts[-1], []).append((str(record), parts, np.asarray(rows)))
    return table, by_name
