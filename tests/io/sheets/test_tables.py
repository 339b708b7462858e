import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pwml.errors import InputError
from pwml.io.sheets.cohort import Entry, read_cohort
from pwml.io.sheets.feature_table import feature_table, read_cells
from pwml.io.sheets.subjects import match_label, subject_table
from pwml.io.sheets.table import read_table, to_numbers
from pwml.io.sheets.writer import write_table
from tests.io.writers import counts, wfdb_record

SHEET = """subject,record,start_s,gain,diagnosis,age
007,données/r 1,0.5,1000,yes,61.5
NA,données/r2,,200,no,54
7,données/r2,1.25,200,no,
"""
GERMAN = SHEET.replace(",", ";").replace(".", ",")
VARIANTS = {
    **{
        code: SHEET.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "semicolons": GERMAN.replace("\n", "\r\n"),
    "stated delimiter": "sep=;\n" + GERMAN,
    "tabs": SHEET.replace(",", "\t").replace("\n", "\r"),
    "title": 'The "AF study, wave 2; final\n\n# subject, record: see the wiki\n' + SHEET,
    "padded title": "Subject:;pilot;;;;\n;;;;;\n" + GERMAN,
    "commented header": "# " + SHEET,
    "empty rows and columns": "".join(f",{line},,\n,,,,,,,,\n\n" for line in SHEET.splitlines()),
    "spaces": SHEET.replace(",", " ,\xa0"),
    "headers": " Subject,RECORD,Start (s),Gain,Diagnosis ,AGE\n" + SHEET.partition("\n")[2],
    "windows paths": SHEET.replace("/", "\\").replace("r2", "R2"),
    "decomposed": unicodedata.normalize("NFD", SHEET),
    "words for missing": SHEET.replace(",,", ",n/a,").replace("no,\n", "no,NA\n"),
    "summary": SHEET + "Total,,1.75,1400,,115.5\n",
    "two files joined": SHEET.replace("\nNA", "\n" + SHEET.partition("\n")[0] + "\nNA"),
}


def read_feature_table(path, *settings):
    return feature_table(read_cells(path), path, *settings)


def assert_is_the_sheet(path):
    cohort, folder = read_cohort(path), path.parent / "données"
    assert [(e.subject, e.path, e.start_s, e.gain) for e in cohort.entries] == [
        ("007", folder / "r 1", 0.5, 1000),
        ("NA", folder / "r2", None, 200),
        ("7", folder / "r2", 1.25, 200),
    ]
    table, _ = subject_table(cohort.frame, path, "diagnosis", None, ["age"])
    assert table.fillna(-1).to_numpy().tolist() == [
        ["007", "yes", 61.5],
        ["NA", "no", 54],
        ["7", "no", -1],
    ]


@pytest.mark.parametrize("variant", VARIANTS)
def test_sheets_as_people_save_them(saved, variant):
    saved("", "données/r2.hea")
    assert_is_the_sheet(saved(VARIANTS[variant], "cohort.csv"))


def test_a_workbook_with_a_cover_and_formatted_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "first"])
    sheet = book.create_sheet()
    for row in (
        ["AF study"],
        [],
        [None, "Subject", "record", "start_s", "gain", "diagnosis", "age"],
        [None, 7, "données/r 1", 0.5, 1000, "yes", "61,5"],
        [None, "NA", "données/r2", None, 200.0, "no", 54],
        [None, 7, "données/r2", 1.25, 200, "no "],
    ):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(tmp_path / "cohort.xlsx")
    assert_is_the_sheet(tmp_path / "cohort.xlsx")


@pytest.mark.parametrize(
    ("word", "code"), [("Фибрилляция", "cp1251"), ("心房細動あり", "cp932"), ("正常心律", "gbk")]
)
def test_other_code_pages_are_read_with_a_notice(saved, word, code):
    frame = read_table(saved(f"subject,label\n1,{word}\n".encode(code)))
    assert frame["label"].tolist() == [word]
    assert code in frame.attrs["notes"][0]


def test_an_entry_opens_with_its_overrides(tmp_path, saved):
    wfdb_record(tmp_path, "r.1", counts(), ["a", "b"], rate=250)
    text = "subject,record,start_s,end_s,sampling_rate,gain,leads,marks\n"
    text += 'a,r.1,0.5,1,500,100,"v1, v2",q1c\nb,absent,,,,,,m\\b.csv\nc,,,,,,,\n'
    good, absent, empty = read_cohort(saved(text, "cohort.csv")).entries
    assert good.open().leads == ("V1", "V2")
    np.testing.assert_array_equal(good.open().signal, counts()[250:500] / 100)
    assert (good.marks, absent.marks) == ("q1c", str(tmp_path / "m" / "b.csv"))
    assert Entry.for_path(tmp_path / "r.1").subject == "r.1"
    with pytest.raises(InputError, match="absent: file not found"):
        absent.open()
    with pytest.raises(InputError, match="`record` cell is empty"):
        empty.open()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("subject,recrod\n1,a\n", "Unknown column 'record'. Did you mean 'recrod'"),
        ("subject,record\n", "no rows"),
        ("", "is empty"),
        ("subject,record\n1,a\n\n,b\n", "row 4: `subject` is empty"),
        ("subject,record,gain\n1,a,2,5\n", "row 2 has 4 cells under a header of 3"),
        ('subject,record\n1,"a\n2,b\n', "row 2 opens a quote"),
        ('subject,record\n1,"a\n2,b\n3,"c\n', "row 2 opens a quote"),
        ("subject,record,gain\n1,a,high\n", "row 2, column 'gain': 'high' is not a number"),
        ('subject,record,gain\n1,a,"1,000"\n', "row 2, column 'gain': 1,000 is ambiguous"),
        ("subject;record;gain\n1;a;1.000\n", "1.000 is ambiguous"),
        ("subject,record,gain\n1,a,0\n", "row 2: `gain` is 0"),
        ("subject,record,unit\n1,a,furlong\n", "row 2: `unit` is 'furlong'"),
        ("subject,record,start_s,end_s\n1,a,5,5\n", "row 2: `end_s` must be after"),
        ("subject,record,record\n1,a,b\n", "more than one column called 'record'"),
        ("subject,record,gain,Gain\n1,a,1,2\n", "more than one column stands for `gain`"),
    ],
)
def test_faulty_sheets_are_named(saved, text, cause):
    with pytest.raises(InputError, match=rf"cohort\.csv.*{cause}"):
        read_cohort(saved(text, "cohort.csv"))


def test_a_misspelt_setting_is_pointed_out(saved):
    notes = read_cohort(saved("subject,record,samplng_rate,age\n1,a,500,60\n")).notes
    assert notes == [
        "The column 'samplng_rate' has no effect. If it is `sampling_rate`, call it that."
    ]


def test_subjects_get_one_label_in_one_spelling(saved):
    text = "subject,Left Atrium,site,age\na,AF,x,60\na,,X,62\nb,af ,NA,70\nc,AF,y,\nd,N/A,y,1\n"
    path = saved(text + "e,none,y,2\n")
    table, notes = subject_table(read_table(path), path, "left_atrium", "site", ["age"])
    assert table["left_atrium"].fillna("?").tolist() == ["AF", "AF", "AF", "?", "none"]
    assert table["site"].tolist() == ["X", "NA", "y", "y", "y"]
    assert table["age"][0] == 61
    assert any("'AF' = 'af'" in note for note in notes)
    assert (match_label(" af", ["no", "AF"]), match_label("1.0", ["0", "1"])) == ("AF", "1")
    assert match_label("D+", ["D", "D-"]) is None


def test_conflicting_labels_are_an_error(saved):
    path = saved("subject,label\na,af\nb,af\na,control\n")
    with pytest.raises(
        InputError, match=r"'a' has conflicting .* \(row 2\) and 'control' \(row 4\)"
    ):
        subject_table(read_table(path), path, "label")
    with pytest.raises(InputError, match="is the label"):
        subject_table(read_table(path), path, "label", None, ["Label"])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1,234"], [1.5, 1.234]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1 234,5", "−1,5E-3"], [1234.5, -0.0015]),
        (["1.234", "2"], [1.234, 2]),
    ],
)
def test_numbers(saved, cells, expected):
    path = saved("id\tx\n" + "".join(f"a\t{cell}\n" for cell in cells))
    assert to_numbers(read_table(path)["x"], path).tolist() == expected


def test_a_feature_table(saved):
    text = ",subject,y,site,age,sex,ed\n0,b,1,x,60,F,0.25\n1,a,0,x,70,M,inf\n2,b,1,x,60,F,0.75\n"
    table, names, notes = read_feature_table(saved(text), "y", "site", ["age"])
    assert names == ["ed"]
    assert table.fillna(-1).to_numpy().tolist() == [
        ["b", "1", "x", 60, 0.5],
        ["a", "0", "x", 70, -1],
    ]
    assert len(notes) == 4  # the unnamed column, the text, the infinity, the median
    with pytest.raises(InputError, match=r"row 3, column 'ed': 'O\.5' is not a number"):
        read_feature_table(saved(text.replace("inf", "O.5")), "y")
    with pytest.raises(InputError, match="row 4 has fewer cells"):
        read_feature_table(saved(text[:-8]), "y")


def test_formulas_are_written_as_text(tmp_path):
    cells = ["=1+1", "@x", "-2+3", "-2.5", "+", "'=a"]
    write_table(pd.DataFrame({"=name": cells, "x": -1.0}), tmp_path / "t.csv")
    written = pd.read_csv(tmp_path / "t.csv")
    assert written["'=name"].tolist() == ["'=1+1", "'@x", "'-2+3", "-2.5", "+", "''=a"]
    assert read_table(tmp_path / "t.csv")["=name"].tolist() == cells


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    st.dictionaries(
        st.text("aé07 ,;\t\"'=-#", min_size=1).map(str.strip).filter(bool),
        st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([1.234, 1000.0]),
        min_size=1,
    )
)
def test_written_tables_read_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    write_table(pd.DataFrame({"subject": list(rows), "x": list(rows.values())}), path)
    table, _, _ = read_feature_table(path, None)
    assert dict(zip(table["subject"], table["x"], strict=True)) == rows


@pytest.mark.parametrize(
    ("labels", "encoding"),
    [
        ("房颤 非房颤", "gbk"),
        ("房颤 对照", "gbk"),
        ("窦性 房扑", "gbk"),
        ("심방세동 정상", "euc_kr"),
    ],
)
def test_chinese_is_told_from_korean(saved, labels, encoding):
    text = "subject,y\n1,{}\n2,{}\n".format(*labels.split())
    assert read_table(saved(text.encode(encoding)))["y"].tolist() == labels.split()


def test_units_in_a_row_and_in_cells(saved):
    text = "subject,y,duration,ptfv1\n,,ms,µV·ms\n1,af,101 ms,(940)\n2,no,102.5 ms,0\n3,no,NA,\n"
    path = saved(text)
    table, names, notes = feature_table(read_cells(path), path, "y")
    np.testing.assert_array_equal(table[names], [[101, -940], [102.5, 0], [np.nan, np.nan]])
    assert "units" in notes[0] and "negative" in notes[1]
    for old, new, cell in (
        ("102.5 ms", "0.1 s", "0.1 s"),
        ("102.5 ms", "0.1", "101 ms"),
        (",0\n", ",-3\n", "940"),
    ):
        path = saved(text.replace(old, new))
        with pytest.raises(InputError, match=f"row .*{cell}"):
            feature_table(read_cells(path), path, "y")
