"""A clinical table as one row for each patient, without names and birth dates."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from pwml.cohorts.follow_up import DATE_ROLES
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
_NAME = (
    r"(first|last|sur|fore|full|family|given|middle|maiden|pat|patient(en)?|pt|vor|nach|f|l)?"
    r"names?|(voor|achter)?naam|pr[eé]nom|nom|(cog)?nome|nombre|apellidos?|initials"
)
_BIRTH = re.compile(
    r"\b(dob|d o b|bdate|brthdtc?|yob|born|\w*birth(?! ?(weight|wt))\w*|geb(urt|oorte|dat)\w*|geb"
    r"|naissance|ddn|nacimiento|nascita|nascimento)\b|出生|生年月日|рождения"
)
_PERSONAL = re.compile(
    rf"{_BIRTH.pattern}|姓名|氏名|фио|фамилия|\b({_NAME}"
    r"|mrn|medical record\w*|ssn|social security|nhs|insurance (no|nr|number|id)"
    r"|(tele)?phone|telefon|mobile (no|number)|e?mail|add?resse?|street|zip|post(al)? ?code)\b"
)
_PATIENTS_NAME = re.compile(  # the whole header: `operator name` is another's
    r"((first|last|full|family|given|pat|patients?|pt|subject|participant|s) )*"
    rf"({_NAME}|姓名|氏名|фио|фамилия)"
)
_NAME_OF_A_THING = re.compile(
    r"\b(drug|medication|device|site|hospital|cent(er|re)|procedure|diagnosis|group|arm) name\b"
)
_PERSON = r"[^\W\d_a-z][^\W\d_A-Z]+(,? [^\W\d_a-z]([^\W\d_A-Z]+|\.))+|[^\W\d_]+(, |\^)[^\W\d_]+"
_LEAST_FOR_TEXT = 8  # cells; fewer may all differ and still be categories
_DISTINCT_SHARE = 0.6  # of the cells: above it, a column of words is names or free text
_BIRTHS_BEFORE = 1985  # a column of dates whose median is earlier holds birth dates
_ONE_FOR_A_PATIENT = {*OF_THE_RECORDING, "sex", "gender"}  # whatever the visit
_Value = TypeVar("_Value")


class Patients(NamedTuple):
    """A clinical table.

    Attributes:
        table: Cells as text, indexed by patient ID. Numbers have points and dates are ISO.
            A patient has one row, or one for each follow-up visit.
        conflicts: For each patient whose rows disagree, and who is not in `table`, the reason.
        names: The words of each patient's name, which is not in `table`.
        births: Each patient's birth date, in both readings if day and month could be swapped.
    """

    table: pd.DataFrame
    conflicts: dict[str, str]
    names: dict[str, set[str]]
    births: dict[str, set[date]]
    notes: list[str]


def read_patients(
    path: Path, subject: str | None, keep: Sequence[str], pick: str | None, order: DateOrder | None
) -> Patients:
    """Read a clinical table.

    Args:
        keep: Columns that stay even if they look personal.
        pick: The column of the date by which an ECG is picked. A patient can have only one.
    """
    cells = read_subjects(path, subject)
    notes, titles = list(cells.attrs["notes"]), cells.attrs["titles"]
    if (nameless := cells["subject"].isna()).any():
        notes.append(f"Rows without an ID are left out: {listed(cells.index[nameless])}.")
    cells = cells[~nameless]
    if cells.empty:
        raise InputError(f"{path} has a header but no patients. Add one row for each.")
    picked = [require_column(cells, pick, path)] if pick else []
    kept = {*picked, *(require_column(cells, name, path) for name in keep)}
    private = [n for n in cells if n != "subject" and _is_personal(cells[n], titles.get(n, ""))]
    personal = [name for name in private if name not in kept]
    births = [n for n in private if n not in picked and _holds_births(cells[n], titles.get(n, ""))]
    names = [n for n in private if _holds_names(cells[n], titles.get(n, ""))]
    if personal:
        notes.append(
            "Columns that may hold names, birth dates, contact details or free text are left out: "
            f"{listed(personal, 30)}. To keep one, give --keep."
        )
    shown = [n for n in cells if n not in personal and not re.match(r"redcap_(event|repeat)", n)]
    plain = pd.DataFrame({n: _plain(cells[n], order) for n in (*shown, *names, *births)})
    differs = _differences(plain)
    single = [*picked, *names, *births, *(n for n in shown if name_key(n) in _ONE_FOR_A_PATIENT)]
    visits = [name for name in shown if _dates_visits(plain[name])]
    has_visits = differs[visits].any(axis=1) & ~differs.filter(single).any(axis=1)
    by_visit, differs = differs[has_visits], differs[~has_visits]
    conflicts = {
        str(patient): f"Its rows in the table differ in {listed(own.index[own])}."
        + (" They may be two people's." if own[[*names, *births]].any() else "")
        for patient, own in differs.iterrows()
    }
    if 2 * len(conflicts) > plain["subject"].nunique():
        raise InputError(
            f"{path}: most patients have several rows, which differ in "
            f"{listed(differs.columns[differs.any()])}. Export one row for each patient or, if "
            "each row is an ECG, name the column of the ECGs' IDs with --subject."
        )
    if len(by_visit):
        notes.append(
            f"Patients with several visits keep a row for each ({len(by_visit):,}), which differ "
            f"in {listed(by_visit.columns[by_visit.any()], 12)}. `follow_up` takes the latest "
            "visit and the first event after blanking; a covariate gives its median over them."
        )
    table = _merged(plain.loc[~plain["subject"].isin(list(conflicts)), shown], by_visit)
    table = table.rename(columns=_free_names(table, notes)).set_index("subject")
    return Patients(
        table,
        conflicts,
        _by_patient(plain, names, lambda cell: set(name_words(cell).split())),
        _by_patient(plain, births, _birth_dates),
        notes,
    )


def _differences(plain: pd.DataFrame) -> pd.DataFrame:
    """Return, for each patient whose rows differ, whether they do so in each column."""
    repeated = plain[plain["subject"].duplicated(keep=False)].set_index("subject")
    spelt = repeated.apply(lambda own: merge_spellings(own).column)
    differs = spelt.groupby("subject").nunique() > 1
    return differs[differs.any(axis=1)]


def _dates_visits(column: pd.Series) -> bool:
    """Return whether a column holds the dates of follow-up visits or of events."""
    words = name_words(column.name)
    is_named = "visit" in words or any(DATE_ROLES[role].search(words) for role in ("event", "end"))
    return is_named and holds_dates(column)


def _merged(rows: pd.DataFrame, by_visit: pd.DataFrame) -> pd.DataFrame:
    """Give each row its patient's values, but for those that differ by visit, and drop repeats."""
    varies = by_visit.reindex(index=rows["subject"], columns=rows.columns, fill_value=False)
    varies = varies.set_axis(rows.index).astype(bool)
    firsts = rows.groupby("subject").transform("first").assign(subject=rows["subject"])
    is_empty_visit = varies.any(axis=1) & ~(varies & rows.notna()).any(axis=1)
    return rows.where(varies, firsts)[~is_empty_visit].drop_duplicates()


def _by_patient(
    plain: pd.DataFrame, columns: list[str], read: Callable[[str], set[_Value]]
) -> dict[str, set[_Value]]:
    found: dict[str, set[_Value]] = {}
    for name in columns:
        for patient, cell in plain.set_index("subject")[name].dropna().items():
            found.setdefault(str(patient), set()).update(read(cell))
    return found


def _birth_dates(cell: str) -> set[date]:
    days = {one.date() for one in (parse_date(cell), parse_date(cell, "month_first")) if one}
    # A year of two digits up to 68 is read as this century's.
    return {
        (pd.Timestamp(d) - pd.DateOffset(years=100)).date() if d > date.today() else d for d in days
    }


def _holds_births(column: pd.Series, title: str) -> bool:
    """Return whether a personal column holds birth dates."""
    return holds_dates(column) or any(_BIRTH.search(name_words(w)) for w in (column.name, title))


def _holds_names(column: pd.Series, title: str) -> bool:
    """Return whether a personal column holds the patients' own names."""
    headers = [name_words(column.name), name_words(title)]
    if any(map(_PERSONAL.search, headers)):
        return any(map(_PATIENTS_NAME.fullmatch, headers))
    return bool(column.dropna().str.fullmatch(_PERSON).mean() > _DISTINCT_SHARE)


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
