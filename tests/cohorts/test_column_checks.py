import numpy as np
import pandas as pd
import pytest

from pwml.cohorts.column_checks import OTHER_UNIT, column_notices, unit_notices
from pwml.cohorts.config import LabelledConfig
from pwml.cohorts.listing import list_sheet, list_table
from pwml.errors import InputError, PwmlWarning, with_code
from pwml.io.sheets.identifiers import SUSPECT_COLUMN
from pwml.io.sheets.table import read_table

N = 100


def patients(seed=0):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "subject": [f"s{i}" for i in range(N)],
            "y": ["af", "control"] * (N // 2),
            "age": random.normal(62, 9, N).round(),
            "weight": random.normal(80, 12, N).round(),
            "p_duration": random.normal(115, 12, N).round(1),
            "p_axis": random.normal(40, 30, N).round(),
            "bnp": random.lognormal(6, 1, N).round(),
            "diabetes": random.integers(0, 2, N),
        }
    )


@pytest.fixture
def read(tmp_path):
    def read(frame, **keys):
        frame.to_csv(tmp_path / "t.csv", index=False)
        return list_table(tmp_path / "t.csv", LabelledConfig(study="any", label="y", **keys)).data

    return read


@pytest.mark.parametrize("seed", range(5))
def test_a_clean_table_gets_no_notice(read, seed):
    data = read(patients(seed))
    assert data.notes == unit_notices(data, read(patients(seed + 10))) == []


@pytest.mark.parametrize(
    ("column", "value", "count"),
    [
        *[("age", 999, 1), ("age", -1, 1), ("age", 300, 1), ("p_duration", -99, 6)],
        *[("p_duration", 0, 4), ("p_duration", 0.11, 2), ("p_axis", -999, 1), ("diabetes", 9, 3)],
        *[("bnp", 999, 12), ("bnp", -9, 4), ("weight", 999.9, 40), ("y", "unknown", 5)],
    ],
)
def test_suspect_cells_are_named_at_once_and_left_as_they_are(read, column, value, count):
    frame = patients()
    frame.loc[: count - 1, column] = value
    with pytest.warns(PwmlWarning, match=rf"'{column}' is {value} in {count} cells? \(row 2"):
        data = read(frame)
    [notice] = with_code(data.notes, SUSPECT_COLUMN)
    assert f"`missing: {{{column}: [{value}]}}`" in notice
    assert data.frame[column][0] == value
    assert not with_code(read(frame, missing={column: [value]}).notes, SUSPECT_COLUMN)


def test_a_code_is_named_in_a_column_that_only_describes_the_subjects(tmp_path):
    frame = patients().assign(record="sheet.csv")
    frame.loc[0, "age"] = 999
    frame.to_csv(tmp_path / "sheet.csv", index=False)
    with pytest.warns(PwmlWarning, match="'age' is 999 in 1 cell"):
        list_sheet(tmp_path / "sheet.csv", LabelledConfig(study="any", label="y"))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Unnamed: 0", np.arange(N)),
        ("entered", 1001 + np.random.default_rng(0).permutation(N)),
        ("record_id", 7 * np.arange(N) ** 2),
        ("Case No", 70_000 + 13 * np.arange(N)),
        ("admitted", 20200101 + np.arange(N) % 28),
    ],
)
def test_a_counter_or_an_id_is_no_feature(read, name, values):
    frame = patients().assign(**{name: values})
    data = read(frame, where={"diabetes": 1})
    assert data.features == list(patients())[2:]
    assert f"left out of the features: {name}" in " ".join(data.notes)
    assert with_code(read(frame, covariates=[name]).notes, SUSPECT_COLUMN)[0].about == name


@pytest.mark.parametrize(
    "name", ["time", "futime", "Follow-up (months)", "days_to_recurrence", "SurvivalTime"]
)
def test_a_follow_up_time_is_no_feature_of_a_class(read, name):
    frame = patients().assign(**{name: patients(1)["bnp"]})
    with pytest.warns(PwmlWarning, match="named like a follow-up time"):
        data = read(frame)
    assert data.features == list(patients())[2:] and name not in data.frame
    assert name in read(frame, covariates=[name]).frame


@pytest.mark.parametrize("name", ["time_to_peak", "p_duration_followup", "af_duration_months"])
def test_a_measured_time_stays_a_feature(read, name):
    assert name in read(patients().assign(**{name: patients(1)["bnp"]})).features


@pytest.mark.parametrize("name", ["age", "p_axis"])
def test_a_known_measurement_is_no_counter(read, name):
    assert name in read(patients().assign(**{name: np.arange(N) + 1})).features


@pytest.mark.parametrize("spelt", ["3.1{:04d}E+11", "3,1{:04d}e+11", "31000000000{:04d}000"])
def test_ids_that_a_spreadsheet_rounded_are_refused(read, spelt):
    with pytest.raises(InputError, match="spreadsheet has rounded IDs"):
        read(patients().assign(subject=[spelt.format(i // 2 * 2 + 1) for i in range(N)]))


@pytest.mark.parametrize(
    ("ids", "cause"), [(["007", "7"], "leading zeros"), (["1-Mar", "1-30"], "into dates")]
)
def test_other_damage_to_ids_is_named(read, ids, cause):
    frame = patients()
    frame.loc[:1, "subject"] = ids
    assert cause in with_code(read(frame).notes, SUSPECT_COLUMN)[0]


@pytest.mark.parametrize("mark", [".", ".a", ".Z", "#NULL!"])
def test_a_statistics_programs_mark_is_missing_in_any_column(read, mark):
    frame = patients().astype(object).assign(family=mark)
    frame.loc[0, "y"] = frame.loc[1, "age"] = mark
    data = read(frame, groups="family")
    assert len(data.frame) == len(set(data.groups)) == N - 1
    assert np.isnan(data.frame["age"][0])


@pytest.mark.parametrize(
    ("column", "factor", "shift"),
    [
        *[("p_duration", 0.001, 0), ("weight", 2.2046, 0), ("p_axis", np.pi / 180, 0)],
        *[("bnp", 0.118, 0), ("diabetes", 1, 1)],
    ],
)
def test_another_unit_in_the_test_table_is_named(read, column, factor, shift):
    other = patients(1)
    other[column] = other[column] * factor + shift
    [notice] = unit_notices(read(patients()), read(other))
    assert (notice.code, notice.about) == (OTHER_UNIT, column)


def test_a_younger_test_cohort_is_not_another_unit(read):
    assert not unit_notices(read(patients()), read(patients(1).assign(age=lambda f: f.age - 35)))


def test_a_very_wide_table_is_refused(read):
    wide = pd.DataFrame(np.ones((2, 10_001))).add_prefix("x").assign(subject=["a", "b"], y=[0, 1])
    with pytest.raises(InputError, match=r"10,003 columns.*limit"):
        read(wide)


def test_real_tables_get_no_notice(data, shared):
    for path in [data / "ptbxl/ptbxl_database.csv", *shared.glob("reference/*.csv")]:
        cells = read_table(path)
        assert column_notices(cells, path, [name for name in cells if name != "ecg_id"]) == []
