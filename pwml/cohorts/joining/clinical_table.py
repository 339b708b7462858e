"""A clinical table as one row for each patient, without names and birth dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pwml.cohorts.joining.timing import ORDER_OPTION
from pwml.cohorts.people import OF_THE_RECORDING
from pwml.errors import InputError, listed
from pwml.io.numbers import is_number
from pwml.io.sheets.dates import DateOrder, date_order, holds_dates, parse_date
from pwml.io.sheets.identifiers import read_subjects
from pwml.io.sheets.subjects import is_numeric, merge_spellings, says_missing
from pwml.io.sheets.table import require_column, to_numbers
from pwml.io.text import name_key, name_words
from pwml.io.units import could_be_voltage

ECG_DATE = "ecg_date"
_PERSONAL = re.compile(
    r"\b((first|last|sur|fore|full|family|given|middle|maiden|pat|patient(en)?|pt|vor|nach|f|l)?"
    r"names?|(voor|achter)?naam|pr[eé]nom|nom|(cog)?nome|nombre|apellidos?|initials"
    r"|dob|d o b|bdate|brthdtc?|yob|born|\w*birth(?! ?(weight|wt))\w*|geb(urt|oorte|dat)\w*|geb"
    r"|naissance|ddn|nacimiento|nascita|nascimento"
    r"|mrn|medical record\w*|ssn|social security|nhs|insurance (no|nr|number|id)"
    r"|(tele)?phone|telefon|mobile (no|number)|e?mail|add?resse?|street|zip|post(al)? ?code)\b"
    r"|姓名|氏名|出生|生年月日|фио|фамилия|рождения"
)
_NAME_OF_A_THING = re.compile(
    r"\b(drug|medication|device|site|hospital|cent(er|re)|procedure|diagnosis|group|arm) name\b"
)
_PERSON = r"[^\W\d_a-z][^\W\d_A-Z]+(,? [^\W\d_a-z]([^\W\d_A-Z]+|\.))+|[^\W\d_]+(, |\^)[^\W\d_]+"
_LEAST_FOR_TEXT = 8  # cells; fewer may all differ and still be categories
_DISTINCT_SHARE = 0.6  # of the cells: above it, a column of words is names or free text
_BIRTHS_BEFORE = 1985  # a column of dates whose median is earlier holds birth dates


class Patients(NamedTuple):
    """A clinical table.

    Attributes:
        table: Cells as text, indexed by patient ID. Numbers have points and dates are ISO.
        conflicts: For each patient whose rows disagree, and who is not in `table`, the reason.
    """

    table: pd.DataFrame
    conflicts: dict[str, str]
    notes: list[str]


def read_patients(
    path: Path, subject: str | None, keep: Sequence[str], order: DateOrder | None
) -> Patients:
    """Read a clinical table. The columns `keep` stay even if they look personal."""
    cells = read_subjects(path, subject)
    notes, titles = list(cells.attrs["notes"]), cells.attrs["titles"]
    if (nameless := cells["subject"].isna()).any():
        notes.append(f"Rows without an ID are left out: {listed(cells.index[nameless])}.")
    cells = cells[~nameless]
    if cells.empty:
        raise InputError(f"{path} has a header but no patients. Add one row for each.")
    kept = {"subject", *(require_column(cells, name, path) for name in keep)}
    personal = [n for n in cells if n not in kept and _is_personal(cells[n], titles.get(n, ""))]
    if personal:
        notes.append(
            "Columns that may hold names, birth dates, contact details or free text are left out: "
            f"{listed(personal, 30)}. To keep one, give --keep."
        )
    names = [n for n in cells if n not in personal and not re.match(r"redcap_(event|repeat)", n)]
    plain = pd.DataFrame({name: _plain(cells[name], order) for name in names})
    plain = plain.rename(columns=_free_names(plain, notes))
    by_patient = plain.groupby("subject", sort=False)
    repeated = plain[plain["subject"].duplicated(keep=False)].set_index("subject")
    differs = (
        repeated.apply(lambda own: merge_spellings(own).column).groupby("subject").nunique() > 1
    )
    conflicts = {
        str(patient): f"Its rows in the table differ in {listed(own.index[own])}."
        for patient, own in differs[differs.any(axis=1)].iterrows()
    }
    if 2 * len(conflicts) > by_patient.ngroups:
        raise InputError(
            f"{path}: most patients have several rows, which differ in "
            f"{listed(differs.columns[differs.any()])}. Export one row for each patient or, if "
            "each row is an ECG, name the column of the ECGs' IDs with --subject."
        )
    return Patients(by_patient.first().drop(index=list(conflicts)), conflicts, notes)


def _is_personal(column: pd.Series, title: str) -> bool:
    """Judge a column by its name, its variable label and its values."""
    for words in (name_words(column.name), name_words(title)):
        if _PERSONAL.search(_NAME_OF_A_THING.sub("", words)):
            return True
    cells = column.dropna()
    cells = cells[~cells.map(says_missing).astype(bool)]
    if is_numeric(column):
        return False
    if holds_dates(column):
        dates = (parse_date(cell) or parse_date(cell, "month_first") for cell in cells)
        years = pd.Series([date.year for date in dates if date])
        # A year of two digits up to 68 is read as this century's.
        years = years.mask(years > pd.Timestamp.now().year + 1, years - 100)
        return bool(years[years > 1900].median() < _BIRTHS_BEFORE)
    words = cells[~cells.str.fullmatch(r"\S*\d\S*")]  # a code such as I48.0 is no name
    if len(words) < _LEAST_FOR_TEXT:
        return len(words) > 1 and words.is_unique and bool(words.str.fullmatch(_PERSON).all())
    return bool(words.nunique() > _DISTINCT_SHARE * len(words))


def _plain(column: pd.Series, order: DateOrder | None) -> pd.Series:
    """Rewrite numbers and dates while the whole table is there to settle their meaning.

    What it does not settle stays as typed, and is refused by a study that uses it.
    """
    cells = column.dropna()
    with suppress(InputError):
        if column.name == "subject":
            return column
        if holds_dates(column):
            order = order or date_order(cells.unique(), "", ORDER_OPTION)
            dates = {cell: date for cell in cells.unique() if (date := parse_date(cell, order))}
            return column.map(
                lambda c: dates[c].isoformat(" ").removesuffix(" 00:00:00") if c in dates else c
            )
        if is_numeric(column):
            marked = cells[cells.map(is_number).astype(bool) & cells.str.contains(r"[.,]")]
            if column.attrs["decimal"] != "." or marked.str.contains(",").any():
                return (
                    to_numbers(marked, "")
                    .map("{:.15g}".format)
                    .reindex(column.index)
                    .fillna(column)
                )
    return column


def _free_names(table: pd.DataFrame, notes: list[str]) -> dict[str, str]:
    """Return new names for the columns that a cohort sheet would take for something else."""
    taken, acting = {}, []
    for name in table.columns.drop("subject"):
        key = name_key(name)
        is_ward = key == "unit" and not table[name].dropna().map(could_be_voltage).all()
        if key in ("record", ECG_DATE) or is_ward:
            taken[name] = f"{name}_in_table"
            notes.append(f"The table's column {name!r} is called {taken[name]!r} in the sheet.")
        elif key in OF_THE_RECORDING - {"path", "simulated"}:
            acting.append(name)
    if acting:
        notes.append(
            f"In a cohort sheet, {listed(acting)} says how an ECG is read. If the table means "
            "something else by it, rename that column in the sheet."
        )
    return taken
