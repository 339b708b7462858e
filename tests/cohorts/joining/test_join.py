"""`pwml cohort`, on folders whose files are ECGs only as far as their headers."""

from datetime import datetime
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from pwml.cohorts.config import FollowUpConfig
from pwml.cohorts.joining.join import JoinOptions, join
from pwml.cohorts.listing import list_sheet
from pwml.io.identity import read_identity
from tests.command import refusal, succeed

TABLE = """\
PatientID;Nachname;DOB;Ablation;BMI;Unit
007;Müller;01.02.1950;25.03.2021;24,5;CCU
012;Meier;03.04.1960;01.04.2021;1,234;CCU
013;Huber;05.06.1970;02.04.2021;30;ward
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("patients.csv").write_text(TABLE, "utf-8")


def ecg(name, patient="", date="", time="10:00:00"):
    path = Path("ecgs", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"<RestingECG><PatientDemographics><PatientID>{patient}</PatientID></PatientDemographics>"
        f"<AcquisitionTime>{time}</AcquisitionTime><AcquisitionDate>{date}</AcquisitionDate>"
        "</RestingECG>"
    )


def joined(*options, table="patients.csv"):
    succeed("cohort", "ecgs", table, "--out", "cohort.csv", *options)
    return pd.read_csv("cohort.csv", dtype=str)


def left_out():
    rows = pd.read_csv("cohort.excluded.csv", dtype=str)
    return dict(zip(rows["record"].fillna(rows["subject"]), rows["reason"], strict=True))


def test_the_sheet_is_plain_and_what_is_not_in_it_is_listed():
    for name in ("007_rest.xml", "012/a.xml", "099.xml", "007_013.xml", "._013.xml"):
        ecg(name)
    Path("ecgs/013.pdf").write_text("%PDF")
    Path("ecgs/012/b.hea").write_text("b 1 500 2\nb.dat 16 200 16 0 0 0 0 II\n")
    for part in ("b.dat", "b.atr"):
        Path("ecgs/012", part).write_bytes(bytes(4))
    joined()
    assert Path("cohort.csv").read_text() == (
        "subject,record,Ablation,BMI,Unit_in_table\n"
        "007,ecgs/007_rest.xml,2021-03-25,24.5,CCU\n"
        "012,ecgs/012/a.xml,2021-04-01,1.234,CCU\n"
        "012,ecgs/012/b.hea,2021-04-01,1.234,CCU\n"
    )
    assert left_out() == {
        "013": "It has no ECG.",
        "ecgs/007_013.xml": "It is ambiguous: it could be the ECG of 007 or 013.",
        "ecgs/099.xml": "No patient of the table matches its name.",
        "ecgs/013.pdf": "It is no ECG that pwml reads.",
    }
    assert list(joined("--pattern", "*_{id}")["subject"]) == ["013"]


def test_the_id_in_the_header_is_used_only_on_request():
    ecg("007.xml", "012")
    ecg("013.xml")
    assert list(joined()["subject"]) == ["007", "013"]
    assert joined("--id-from", "header")[["subject", "record"]].to_numpy().tolist() == [
        ["012", "ecgs/007.xml"]
    ]


@pytest.mark.parametrize(
    ("options", "days"),
    [
        (["--before", "ablation"], ["2021-03-20", "2020-01-01"]),
        (["--before", "ablation", "--within-days", "5"], ["2021-03-20"]),
        (["--after", "ablation"], ["2021-03-27"]),
        (["--nearest", "ablation"], ["2021-03-25", "2020-01-01"]),
    ],
)
def test_an_ecg_is_picked_by_the_date_in_its_header_or_name(options, days):
    for letter, day in zip("abcd", ("02-01", "03-20", "03-25", "03-27"), strict=True):
        ecg(f"007{letter}.xml", date=f"{day}-2021")
    ecg("012_2020-01-01.xml")
    ecg("013.xml")
    assert list(joined(*options)["ecg_date"]) == days
    assert left_out()["ecgs/013.xml"] == "Neither its header nor its name gives its date."


def test_an_anonymised_date_is_not_believed():
    ecg("007_20210301.xml", date="01-01-2000")
    ecg("007_20210401.xml", date="01-01-2000")
    ecg("012_20210302.xml", date="01-01-2000")
    assert list(joined("--before", "ablation")["ecg_date"]) == ["2021-03-01", "2021-03-02"]


def test_personal_columns_are_known_by_their_labels_and_values_too():
    ecg("1.xml")
    frame = pd.DataFrame(
        {
            "record_id": [1, 2],
            "v1": ["Ng", "Li"],
            "v2": ["Anna Berg", "Olsen, Per"],
            "v3": ["1950-01-02", "1961-03-04"],
            "drug_name": ["sotalol", "none"],
            "birth_weight": [3, 4],
        }
    )
    pyreadstat.write_sav(frame, "t.sav", column_labels={"v1": "Patient's surname"})
    assert list(joined(table="t.sav")) == ["subject", "record", "drug_name", "birth_weight"]
    assert "v3" in joined("--keep", "v3", table="t.sav")


def test_a_patients_rows_are_merged_unless_they_disagree():
    for name in "123":
        ecg(f"{name}.xml")
    Path("redcap.csv").write_text(
        "record_id,redcap_event_name,age,af\n1,base,61,\n1,year,,1\n2,base,50,0\n2,year,,1\n3,base,7,0\n"
    )
    sheet = joined(table="redcap.csv").drop(columns="record")
    assert sheet.to_numpy().tolist() == [["1", "61", "1"], ["3", "7", "0"]]
    assert left_out()["2"] == "Its rows in the table differ in af."


def test_the_rest_is_not_believed_where_most_names_hold_two_ids():
    Path("t.csv").write_text("id,age\n" + "".join(f"{n},60\n" for n in range(100, 200)))
    for n in range(101, 113):
        ecg(f"100/{n}.xml")
    ecg("900/150.xml")
    assert "--pattern" in refusal("cohort", "ecgs", "t.csv")
    assert len(joined("--pattern", "{id}", table="t.csv")) == 13


def test_refusals_name_the_way_forward():
    ecg("x.xml")
    assert "--id-from header" in refusal("cohort", "ecgs", "patients.csv")
    assert "folder of ECGs first" in refusal("cohort", "patients.csv", "ecgs")
    for given in ("ecgs", "patients.csv"):
        assert "patients.csv --out cohort.csv" in refusal("init", given)
    ecg("007.xml")
    Path("cohort.csv").write_text("edited")
    assert "did not write" in refusal("cohort", "ecgs", "patients.csv")


@pytest.mark.parametrize(
    ("name", "patient", "recorded"),
    [
        ("ge_cardiosoft_xml/resting.xml", "0000000001", datetime(2013, 7, 19, 14, 19, 39)),
        ("schiller_xml/resting.xml", "0000001", datetime(2000, 1, 1, 14, 6, 10)),
        ("philips_sierra_xml/sierra_1_04_demo.xml", "9999", datetime(2000, 1, 1, 15, 19, 22)),
        ("hl7_aecg/hl7_example_aecg.xml", "SBJ-123", datetime(2002, 11, 22, 9, 10)),
        ("scp_ecg/example.scp", "SBJ-123", datetime(2002, 11, 22, 9, 10)),  # the same ECG
        ("edf/edfPlusD.edf", None, datetime(2009, 12, 10, 12, 44, 2)),
    ],
)
def test_real_headers(shared, name, patient, recorded):
    assert read_identity(shared / "formats" / name) == (patient, recorded)


def notices():
    return " ".join(join(Path("ecgs"), Path("patients.csv"), Path("x.csv"), JoinOptions()).notes)


def test_an_ambiguous_ecg_is_left_out_with_one_reason():
    for name in ("007.xml", "012_099.xml", "x/007_013.xml"):
        ecg(name)
    assert list(joined()["subject"]) == ["007"]
    assert "012, or of 099, who is not in the table" in left_out()["ecgs/012_099.xml"]
    assert "without a patient" not in notices()


def test_two_people_under_one_id_are_not_merged():
    ecg("101.xml"), ecg("102.xml")
    Path("t.csv").write_text(
        "id,name,dob,operator name\n101,John Smith,1950-01-01,A\n101,Jon Smyth,1971-02-02,A\n"
        "102,Al Wu,1960-01-01,A\n102,AL WU,1 Jan 1960,B\n"
    )
    assert list(joined(table="t.csv")["subject"]) == ["102"]
    assert (
        left_out()["101"] == "Its rows in the table differ in name, dob. They may be two people's."
    )


def test_a_birth_date_is_no_date_of_an_ecg():
    Path("t.csv").write_text(
        "id,dob,abl\n" + "".join(f"{n},1990-01-02,2021-03-20\n" for n in range(101, 105))
    )
    for name in ("101_19900102", "102_19900102_20210301", "103_20200101_20210301"):
        ecg(f"{name}.xml")
    ecg("104.xml", date="01-02-1990")
    assert list(joined("--before", "abl", table="t.csv")["ecg_date"]) == ["2021-03-01"]
    assert "birth date" in left_out()["ecgs/101_19900102.xml"]
    assert "several dates" in left_out()["ecgs/103_20200101_20210301.xml"]


def test_a_path_with_a_name_or_birth_date_is_a_notice():
    ecg("013_rest.xml")
    assert "paths" not in notices()
    ecg("007_Müller.xml"), ecg("012_19500221.xml")
    Path("patients.csv").write_text(TABLE.replace("01.02.1950", "21.02.1950"), "utf-8")
    assert "name or birth date from the table (2), for 007, 012." in notices()


def test_repeated_visits_give_the_latest_visit_and_the_first_event_after_blanking():
    ecg("1_20210101.xml"), ecg("2_20210101.xml"), ecg("3_20210101.xml")
    Path("t.csv").write_text(
        "record_id,age,abl,recur_date,last_fu\n1,60,2021-01-02,,\n1,,,2021-01-12,2021-02-01\n"
        "1,,,2021-05-02,2022-01-02\n2,61,2021-01-02,,\n2,,,,2021-02-01\n2,,,,2022-01-02\n"
        "3,62,2021-01-02,,2021-01-22\n"
    )
    joined("--before", "abl", table="t.csv")
    dates = {"start": "abl", "event": "recur_date", "end": "last_fu", "blanking_days": 90}
    config = FollowUpConfig(study="any", follow_up=dates, covariates=["age"])
    listing = list_sheet(Path("cohort.csv"), config)
    rows = listing.data.frame[["recur_date", listing.data.time, "age"]].to_numpy().tolist()
    assert rows == [["yes", 120, 60], ["no", 365, 61], ["no", 20, 62]]
    assert len(listing.entries) == 3
