"""Checks the columns that a study uses for codes, impossible values, IDs and other units.

No check changes a value. The thresholds are ours; `benchmarks/tables.py` counts the false alarms
on real tables.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, Notice, counted, listed
from pwml.features import catalogue
from pwml.io.numbers import parse_numbers
from pwml.io.sheets.identifiers import SUSPECT_COLUMN
from pwml.io.sheets.subjects import is_numeric, label_key
from pwml.io.sheets.table import to_measurements
from pwml.io.stored import Floats
from pwml.io.text import name_words

OTHER_UNIT = "other_unit"
_MANY_COLUMNS = 2_000
_MOST_NOTICES = 8

_CODES = np.array(
    [-1, -7, -8, -9, 9, 99.9, 999.9, -99.9, -999.9, 99.99, 999.99]
    + [
        sign * int(digit * n + last)
        for sign in (1, -1)
        for n in range(1, 8)
        for digit, last in ("99", "98", "97", "88", "77")
    ]
)
# A code's distance from the nearest real value, in SDs of the real values.
_FAR_SD, _VERY_FAR_SD = 3.0, 8.0
_REPEATS = 3  # cells with one extreme value are no chance
_PILE = 5  # times as many cells as the commonest real value has
_MANY_VALUES = 10  # distinct ones, which make a column a measurement
_CODE_AS_TEXT = r"\?+|-?9{2,}|-9|#.*[!?]"
# A covariate may well have a category for the unknown, but an outcome should not.
_UNKNOWN_OUTCOME = rf"{_CODE_AS_TEXT}|unknown|unk|missing|not (known|done|available|recorded)"
# By column name, the values that a living patient can have, in any usual unit.
_POSSIBLE = {
    r"(patient )?age( (at|in|years?|yrs?|y)\b.*)?": (0, 125),
    r"(body )?height( cm| m)?": (0.2, 280),
    r"(body )?weight( kg| lbs?)?": (0.2, 1000),
    r"bmi|body mass index": (7, 150),
    r"(heart|ventricular|pulse) rate( bpm)?": (10, 400),
    r"(sbp|dbp|(systolic|diastolic)( bp| blood pressure)?)( mm ?hg)?": (10, 350),
    r"(lvef|ef|ejection fraction)( pct)?": (3, 100),
    r"(la|left atri(um|al)) (diameter|size)( mm| cm)?": (1, 150),
    r"(p|p wave|qrs) (duration|dur)( ms)?|pwd": (10, 500),
    r"(pr|pq|qtc?)( interval)?( ms)?": (20, 1000),
}
_USUALLY_POSSIBLE = 0.7  # of the values; with fewer, the column is in some other unit

_ID_NAME = re.compile(
    r"(.* )?(id|uid|mrn)( \d+)?|id .*|(patient|pat|subject|subj|record|study|case|ecg)(id|no|nr)"
    r"|unnamed \d+( \d+)?|index|idx|level 0|row( ?(no|nr|num|number|names?))?|obs|seqn|eid|pid"
)
_NUMBERING_NAME = re.compile(r"(.* )?(no|nr|num|number|code|serial|accession)")
_LEAST_COUNTED = 12  # fewer whole numbers may be consecutive by chance
_DENSE = 1.2  # a counter's range, over the number of its values
_COMPACT_DATES = (19000101, 21001231)

_LEAST_COMPARED = 5
# Medians this far apart suggest another unit, if the values between these centiles do not overlap.
_UNIT_RATIOS = ((1.8, 10), (5.0, 25))  # a kg is 2.2 lb, and a cm is 10 mm
_TIME_RATIOS = ((8.0, 25),)  # follow-up differs severalfold between cohorts in one unit
_SPREAD_RATIO = 1.4  # another unit scales the spread too; another population need not


def forecast(cells: pd.DataFrame, path: Path) -> list[str]:
    """Return a notice if a table of features is so wide that its study will be slow."""
    rows, columns = cells.shape
    if columns <= _MANY_COLUMNS:
        return []
    return [
        f"{path.name} has {columns:,} columns for {rows:,} rows: expect the study to take a minute "
        "or more. Fewer columns are quicker."
    ]


def identifier_columns(cells: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Return those of the columns `names` that count the rows, or hold IDs or dates as numbers."""
    found = []
    for name in names:
        texts = cells[name].to_numpy(dtype=object, na_value="").tolist()
        if not all(re.fullmatch(r"(\d{1,40}([.,]0)?)?", text) for text in texts):
            continue
        pairs = {pair for pair in zip(cells["subject"].tolist(), texts, strict=True) if pair[1]}
        values = parse_numbers([text for _, text in pairs], range(len(pairs)), name, ".")
        if len(values) and _identifies(name_words(name), values) and not _is_measurement(name):
            found.append(name)
    return found


def _is_measurement(name: str) -> bool:
    """Return whether a column is named like a clinical measurement or one of pwml's features."""
    is_clinical = any(re.fullmatch(pattern, name_words(name)) for pattern in _POSSIBLE)
    return is_clinical or catalogue.label(name) != name


def _identifies(name: str, values: Floats) -> bool:
    if _ID_NAME.fullmatch(name):
        return True
    if len(values) < _LEAST_COUNTED:
        return False
    if values.min() >= _COMPACT_DATES[0] and values.max() <= _COMPACT_DATES[1]:
        return bool((values // 100 % 100 <= 12).all() and (values % 100 <= 31).all())
    is_unique = len(np.unique(values)) == len(values)
    is_dense = np.ptp(values) < _DENSE * len(values)
    return bool(is_unique and (is_dense or _NUMBERING_NAME.fullmatch(name)))


def column_notices(
    cells: pd.DataFrame, path: Path, inputs: Sequence[str], categories: Sequence[str] = ()
) -> list[str]:
    """Return a notice for each column with suspect cells.

    Args:
        inputs: Columns of numbers or of text.
        categories: Columns whose numbers are only names, such as the label.
    """
    notices = []
    for name in dict.fromkeys([*categories, *inputs]):
        column = cells[name]
        if name in categories or not is_numeric(column):
            codes = _UNKNOWN_OUTCOME if name in categories else _CODE_AS_TEXT
            problems = _unknown_category(column, codes)
        else:
            try:
                numbers = to_measurements(column, path, [])
            except InputError:  # whatever uses the column refuses it
                continue
            problems = _suspect_numbers(name, numbers[np.isfinite(numbers)])
        notices += [Notice(f"In {path.name}, {text}", SUSPECT_COLUMN, name) for text in problems]
    if len(notices) <= _MOST_NOTICES:
        return list(notices)
    rest = dict.fromkeys(notice.about for notice in notices[_MOST_NOTICES:])
    more = f"In {path.name}, further columns have such cells: {listed(rest, 20)}."
    return [*notices[:_MOST_NOTICES], Notice(more, SUSPECT_COLUMN)]


def _cells(values: pd.Series) -> str:
    return f"{counted(len(values), 'cell')} (row {listed(values.index, 8)})"


def _unknown_category(column: pd.Series, codes: str) -> Iterator[str]:
    words = [text for text in column.dropna().unique() if re.fullmatch(codes, label_key(text))]
    if words:
        yield (
            f"{column.name!r} is {listed(words)} in {_cells(column[column.isin(words)])}, which "
            f"counts as a category. If it stands for unknown, add `missing: {_key(column, words)}`."
        )


def _key(column: pd.Series, codes: Sequence[str]) -> str:
    """Return the value of `missing` that empties `codes` in one column."""
    name, *texts = (
        text if re.fullmatch(r"[\w.-][\w. -]*", text) else repr(text)
        for text in (str(column.name), *codes)
    )
    return f"{{{name}: [{', '.join(texts)}]}}"


def _suspect_numbers(name: str, numbers: pd.Series) -> Iterator[str]:
    values = numbers.to_numpy()
    codes = missing_codes(values)
    real = ~np.isin(values, codes)
    if codes:
        texts = [f"{code:.10g}" for code in codes]
        yield (
            f"{name!r} is {listed(texts)} in {_cells(numbers[~real])}, while its other values run "
            f"from {values[real].min():g} to {values[real].max():g}. That looks like a code, but "
            f"is analysed as a number. If it stands for unknown, add `missing: "
            f"{_key(numbers, texts)}`."
        )
    words = name_words(name)
    for pattern, (low, high) in _POSSIBLE.items():
        if not re.fullmatch(pattern, words):
            continue
        possible = (values >= low) & (values <= high)
        if (wrong := real & ~possible).any() and possible.sum() >= _USUALLY_POSSIBLE * real.sum():
            texts = [f"{value:.10g}" for value in np.unique(values[wrong])]
            yield (
                f"{name!r} is {listed(texts)} in {_cells(numbers[wrong])}, which is impossible "
                "or in another unit, but is analysed as it stands. Correct it, or add `missing: "
                f"{_key(numbers, texts[:5])}`."
            )
    steps = np.diff(values)
    if len(values) >= 2 * _LEAST_COUNTED and not (values % 1).any() and (steps > 0).all():
        yield (
            f"{name!r} rises from each row to the next, as a serial number does. Unless the table "
            "is sorted by it, it is no measurement: remove the column."
        )


def missing_codes(values: Floats) -> list[float]:
    """Return the values that stand so far apart from the rest that they look like codes."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 3:
        return []
    usual = np.isin(distinct, _CODES)
    suspect = usual.copy()
    if len(distinct) > _MANY_VALUES:  # any value may be a code if it is repeated at an extreme
        ends = counts[[0, -1]]
        suspect[[0, -1]] |= (ends >= max(_REPEATS, len(values) / 100)) & (ends <= len(values) / 5)
    found = []
    for at in np.flatnonzero(suspect):
        code, count = distinct[at], counts[at]
        # Several codes may lie together, as 998 and 999 do.
        others = ~usual if usual[at] and abs(code) > 9 else ~(usual & (np.abs(distinct) > 9))
        others[at] = False
        if others.sum() < 2:
            continue
        rest = distinct[others]
        spread = np.repeat(rest, counts[others]).std()
        gap = max(rest[0] - code, code - rest[-1]) / spread
        is_apart = np.abs(rest - code).min() > 2 * np.diff(rest).min()
        is_long = abs(code) > 100 or code < -9
        if not usual[at]:
            is_code = gap > _FAR_SD + 1
        elif gap > 0:
            is_repeated = count >= _REPEATS and (gap > 1 or (is_long and gap > 0.5))
            far = _FAR_SD if is_long or count > 1 else _VERY_FAR_SD
            is_code = is_apart and (gap > far or is_repeated)
            is_code |= (
                code < 0 < rest[0] and (is_long or count >= _REPEATS) and len(rest) > _MANY_VALUES
            )
        else:
            is_code = False
        is_pile = usual[at] and len(rest) > _MANY_VALUES and count >= _PILE * counts[others].max()
        if is_code or is_pile:
            found.append(float(code))
    return found if len(found) < len(distinct) else []


def unit_notices(train: Dataset, test: Dataset) -> list[str]:
    """Return a notice if a test cohort's columns seem to be in other units than in training."""
    # What pwml measured in both cohorts is in one unit.
    features = [] if len(train.records) and len(test.records) else train.features
    found = {}
    for name in [*filter(None, [train.time]), *train.covariates, *features]:
        if name in test.frame and all(d.frame[name].dtype.kind == "f" for d in (train, test)):
            ours, theirs = (data.frame[name].dropna().to_numpy() for data in (train, test))
            if _in_other_unit(ours, theirs, is_time=name == train.time):
                found[name] = f"{name} ({_span(theirs)}, against {_span(ours)} in training)"
    if not found:
        return []
    text = (
        f"The test cohort {test.name!r} seems to have another unit or coding of "
        f"{listed(found.values())}. If so, its scores are void: convert the column to the unit of "
        "the training cohort."
    )
    return [Notice(text, OTHER_UNIT, next(iter(found)))]


def _span(values: Floats) -> str:
    return f"{values.min():.4g} to {values.max():.4g}"


def _in_other_unit(ours: Floats, theirs: Floats, is_time: bool) -> bool:
    if min(len(ours), len(theirs)) < _LEAST_COMPARED:
        return False
    if len(set(ours)) == 2 and len(ours) >= 2 * _LEAST_COUNTED:  # such as 0 and 1, or 1 and 2
        return len(set(theirs)) == 2 and bool(np.isin(theirs, ours).mean() < 0.9)
    sizes = [np.abs(values[values != 0]) for values in (ours, theirs)]
    if min(map(len, sizes)) < _LEAST_COMPARED:
        return False
    small, large = sorted(sizes, key=lambda size: float(np.median(size)))
    return bool(large.std() > _SPREAD_RATIO * small.std()) and any(
        np.median(large) >= ratio * np.median(small)
        and np.percentile(large, centile) > np.percentile(small, 100 - centile)
        for ratio, centile in (_TIME_RATIOS if is_time else _UNIT_RATIOS)
    )
