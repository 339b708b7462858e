"""Makes a cohort sheet from a folder of ECGs and a clinical table."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from pwml.cohorts.dataset import EXCLUDED_COLUMNS, stacked
from pwml.cohorts.joining.clinical_table import ECG_DATE, Patients, read_patients
from pwml.cohorts.joining.folder import list_folder
from pwml.cohorts.joining.matching import DATE_IN_NAME, PatientIndex, PatientMatch, ids_by_pattern
from pwml.cohorts.joining.timing import (
    ORDER_OPTION,
    DateSource,
    Pick,
    reasons_not_picked,
    recording_dates,
)
from pwml.errors import InputError, listed
from pwml.io.identity import Identity, read_identity
from pwml.io.sheets.dates import DateOrder, to_dates
from pwml.io.sheets.table import require_column
from pwml.io.text import name_words
from pwml.support.progress import track

_MANY = 10  # ECGs, among which a share says something of how the files are named
_LONG_NAME = 4  # letters; a shorter name counts only in its own patient's paths
_DATE_FORMS = ("%Y%m%d", "%d%m%Y", "%m%d%Y", "%d%b%Y")
_WHERE_IS_THE_ID = 'Say where the ID is with --pattern, such as "{id}_*" or "{id}/*".'


@dataclass(frozen=True)
class JoinOptions:
    """The options of `pwml cohort`, which its help describes."""

    subject: str | None = None
    id_from: Literal["name", "header"] = "name"
    pattern: str | None = None
    pick: Pick | None = None
    date_from: DateSource | None = None
    date_order: DateOrder | None = None
    keep: Sequence[str] = ()


class Joined(NamedTuple):
    """A cohort sheet, the ECGs and patients that are not in it and why, and notices."""

    sheet: pd.DataFrame
    left_out: pd.DataFrame
    notes: list[str]


def join(folder: Path, table: Path, out: Path, options: JoinOptions) -> Joined:
    """Return the sheet to be saved as `out`, with one row for each ECG that has a patient."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder. Give the folder of ECGs first, then the table.")
    if options.pattern and options.id_from == "header":
        raise InputError("--pattern reads the ID from the name. Leave it or --id-from header out.")
    pick = options.pick
    column = pick.column if pick else None
    patients = read_patients(table, options.subject, options.keep, column, options.date_order)
    ours = [table, out, out.with_suffix(".excluded.csv")]
    paths, others = list_folder(folder, {path.resolve() for path in ours})
    if not paths:
        holds = f", only {listed(path.name for path in others)}" if others else ""
        raise InputError(f"{folder} holds no ECG that pwml reads{holds}. `pwml inspect` says why.")

    identities = [Identity()] * len(paths)
    if options.id_from == "header" or (pick and options.date_from != "name"):
        identities = list(track(map(read_identity, paths), len(paths), "Headers"))
    names = [path.relative_to(folder).as_posix() for path in paths]
    ecgs, notes = _with_patients(names, identities, patients, options)
    if ecgs["subject"].isna().all():
        raise _no_match(ecgs, patients, table, options)
    if pick:
        ecgs = _picked(ecgs, patients, table, pick, options, notes)

    home = _relative(folder, out.parent)
    ecgs["record"] = [(home / name).as_posix() for name in ecgs["name"]]
    used = ecgs[ecgs["reason"].isna()].sort_values("recorded", kind="stable")
    rows = used[["subject", "record"]]
    if pick:
        rows = rows.assign(**{ECG_DATE: used["recorded"].dt.strftime("%Y-%m-%d")})
    sheet = patients.table.reset_index().merge(rows, on="subject")
    sheet = sheet[[*rows.columns, *patients.table.columns]]

    notes += _personal_paths(ecgs, patients)
    no_ecg = patients.table.index.unique().difference(used["subject"], sort=False)
    found = set(ecgs["subject"].dropna())
    lost = {p: f"It has no ECG{f' {pick}' if p in found else ''}." for p in no_ecg}
    unread = [(home / path.relative_to(folder)).as_posix() for path in others]
    left_out = stacked(
        pd.DataFrame((lost | patients.conflicts).items(), columns=["subject", "reason"]),
        ecgs[ecgs["reason"].notna()],
        pd.DataFrame({"record": unread, "reason": "It is no ECG that pwml reads."}),
    )
    counted = {
        "ECGs without a patient": ecgs.loc[ecgs["candidates"] == 0, "name"],
        "Patients without an ECG": list(lost),
        "Files that are no ECG": [path.name for path in others],
    }
    notes += [f"{what} ({len(own):,}): {listed(own)}." for what, own in counted.items() if len(own)]
    if patients.conflicts:
        notes.append(
            f"Patients whose rows disagree are left out ({len(patients.conflicts):,}): "
            f"{listed(patients.conflicts)}. Give each person one ID and one value in each column, "
            "and join again: if the differences follow the outcome, the loss biases the study."
        )
    return Joined(sheet, left_out[EXCLUDED_COLUMNS], [*patients.notes, *notes])


def _personal_paths(ecgs: pd.DataFrame, patients: Patients) -> list[str]:
    """Return a notice if paths hold a name or a birth date from the table."""
    births = {day for own in patients.births.values() for day in own}
    dates = {day.strftime(form).lower() for day in births for form in _DATE_FORMS}
    long_names = {
        name for own in patients.names.values() for name in own if len(name) >= _LONG_NAME
    }

    def is_personal(path: str, patient: str) -> bool:
        words = set(re.findall(r"[^\W\d_]{2,}", name_words(path)))
        days = {re.sub(r"[\W_]", "", one["date"]) for one in DATE_IN_NAME.finditer(path.lower())}
        return bool(
            words & long_names or words & patients.names.get(patient, set()) or days & dates
        )

    own = ecgs[ecgs["subject"].notna()]
    pairs = zip(own["name"], own["subject"], strict=True)
    found = dict.fromkeys(who for name, who in pairs if is_personal(_without_extension(name), who))
    if not found:
        return []
    return [
        f"The paths in `record` hold a name or birth date from the table ({len(found):,}), for "
        f"{listed(found)}. Rename those files before you share the sheet or a study's results."
    ]


def _relative(folder: Path, start: Path) -> Path:
    try:
        return Path(os.path.relpath(folder.resolve(), start.resolve()))
    except ValueError:  # on another drive
        return folder.absolute()


def _with_patients(
    names: list[str], identities: list[Identity], patients: Patients, options: JoinOptions
) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each ECG, and notices.

    The columns are `name`, `recorded`, the number of `candidates` for its patient, the `subject`
    if there is just one, and any `reason` to leave it out.
    """
    index = PatientIndex([*patients.table.index.unique(), *patients.conflicts])
    if options.id_from == "header":
        matches = index.by_ids([identity.patient for identity in identities])
    elif options.pattern:
        matches = index.by_ids(ids_by_pattern(names, options.pattern))
    else:
        matches = index.by_paths([_without_extension(name) for name in names])

    def reason(match: PatientMatch, identity: Identity) -> str | None:
        if len(match.patients) > 1:
            return f"It is ambiguous: it could be the ECG of {' or '.join(match.patients[:5])}."
        if match.unlisted:
            return (
                f"It is ambiguous: it could be the ECG of {match.patients[0]}, or of "
                f"{' or '.join(match.unlisted)}, who is not in the table."
            )
        if match.patients:
            return patients.conflicts.get(match.patients[0]) and "Its patient's rows disagree."
        if options.id_from == "header" and not identity.patient:
            return "Its header holds no patient ID."
        return f"No patient of the table matches its {options.id_from}."

    counts = [len(match.patients) + len(match.unlisted) for match in matches]
    ecgs = pd.DataFrame(
        {
            "name": names,
            "recorded": pd.Series([one.recorded for one in identities], dtype="datetime64[s]"),
            "subject": [
                m.patients[0] if n == 1 else None for m, n in zip(matches, counts, strict=True)
            ],
            "candidates": counts,
            "reason": pd.Series(list(map(reason, matches, identities)), dtype=object),
        }
    )
    notes = []
    if ambiguous := list(ecgs.loc[ecgs["candidates"] > 1, "name"]):
        if len(ambiguous) >= _MANY and 2 * len(ambiguous) > len(names):
            raise InputError(
                f"Most ECGs could belong to two patients, such as {listed(ambiguous, 3)}. "
                f"{_WHERE_IS_THE_ID} If another column holds the IDs, name it with --subject."
            )
        notes.append(
            f"ECGs that could belong to two patients are left out ({len(ambiguous):,}): "
            f"{listed(ambiguous)}. {_WHERE_IS_THE_ID}"
        )
    if len(names) >= _MANY and ecgs["subject"].notna().mean() < 0.5:
        notes.append(
            "Most ECGs have no patient. Unless the table lists only some of the patients, the "
            "others may have matched by chance: check that its IDs are those that the files use."
        )
    padded = ecgs[ecgs["subject"].notna() & pd.Series([match.zeros_differ for match in matches])]
    if len(padded):
        notes.append(
            f"{len(padded):,} of the ECGs matched a patient but for leading zeros, as "
            f"{padded['name'].iloc[0]} matches {padded['subject'].iloc[0]}. The sheet has the "
            "table's spelling."
        )
    return ecgs, notes


def _without_extension(name: str) -> str:
    stem, _, extension = name.rpartition(".")
    return stem if stem and extension[:1].isalpha() and "/" not in extension else name


def _no_match(
    ecgs: pd.DataFrame, patients: Patients, table: Path, options: JoinOptions
) -> InputError:
    advice = f" {_WHERE_IS_THE_ID} If it is inside the files, give --id-from header."
    return InputError(
        f"None of the {len(ecgs):,} ECGs could be given to a patient of {table.name}, whose IDs "
        f"are {listed(patients.table.index, 3)}. For example, {ecgs['name'].iloc[0]}: "
        f"{ecgs['reason'].iloc[0]} If another column holds the IDs, name it with --subject."
        + (advice if options.id_from == "name" else "")
    )


def _picked(
    ecgs: pd.DataFrame,
    patients: Patients,
    table: Path,
    pick: Pick,
    options: JoinOptions,
    notes: list[str],
) -> pd.DataFrame:
    """Return the ECGs with their dates, and with a reason for each that `pick` leaves out."""
    column = patients.table[require_column(patients.table, pick.column, table)]
    column = column[~column.index.duplicated()]
    dates = to_dates(column, table, options.date_order, ORDER_OPTION, strict=False)
    own = ecgs[ecgs["reason"].isna()]
    recorded, undated, noticed = recording_dates(
        own, patients.births, options.date_from, options.date_order
    )
    own = own.assign(recorded=recorded, undated=undated)
    reasons = reasons_not_picked(own, dates.reindex(own["subject"]).set_axis(own.index), pick)
    if reasons.notna().all():
        raise InputError(
            " ".join(
                [f"No ECG is {pick}. For example, {own['name'].iloc[0]}:", *reasons[:1], *noticed]
            )
        )
    notes += noticed
    kept = own.loc[reasons.isna(), "subject"]
    if len(tied := kept[kept.duplicated()].unique()):
        notes.append(f"Several ECGs are equally near for {listed(tied)}: all of them are kept.")
    if len(unknown := column[column.notna() & dates.isna()]):
        notes.append(
            f"{pick.column!r} is no date for {listed(unknown.index)}, as in {unknown.iloc[0]}."
        )
    return ecgs.assign(recorded=recorded, reason=ecgs["reason"].fillna(reasons))
