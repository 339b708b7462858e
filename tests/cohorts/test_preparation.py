"""The keys `subject`, `missing`, `where`, `classes` and `follow_up`, worked on paper."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pydantic import ValidationError

from pwml.cohorts.config import FollowUpConfig
from pwml.cohorts.listing import list_sheet, list_table
from pwml.cohorts.matched import matched
from pwml.errors import InputError, with_code
from pwml.io.sheets.identifiers import SUSPECT_COLUMN
from pwml.io.sheets.yaml_file import dump_yaml, parse_yaml
from pwml.reporting.cautions import limit_cautions
from pwml.reporting.measurement import exclusion_sentences
from pwml.reporting.subjects import subjects_section
from pwml.workflow.starter import write_starter

PATIENTS = """\
PatientID,type,rhythm,age,p
007,Paroxysmal,sinus,61,120.5
008,persistent,sinus,999.0,131.5
009,none,sinus,50,101.5
010,none,paced,70,140.5
011,flutter,sinus,66,-99
012,none,sinus,49,99.5
013,.a,sinus,80,111.5
"""
DATES = """\
subject,ablated,recurred,again,seen,p
a,2020-01-01,2020-04-10,,2021-01-01,1.5
b,2020-01-01,,,2020-12-31,2.5
c,2020-01-01,2020-03-31,,2020-07-01,3.5
d,2020-01-01,2020-04-01,,,4.5
e,2020-01-01,2020-01-20,2020-06-01,2021-01-01,5.5
f,,2020-04-10,,2021-01-01,6.5
g,2020-01-01,,,,7.5
"""
FOLLOW_UP = {"start": "ablated", "event": "recurred", "end": "seen", "blanking_days": 90}


@pytest.fixture
def read(tmp_path):
    def read(text, test=False, **keys):
        (tmp_path / "t.csv").write_text(text)
        config = FollowUpConfig(study="any", **keys)
        return list_table(tmp_path / "t.csv", config, test=test).data

    return read


def by_subject(data, column):
    return data.frame.set_index("subject")[column].dropna().to_dict()


def reasons(data):
    return data.excluded.set_index("subject")["reason"].to_dict()


@pytest.mark.parametrize(
    "name", ["PatientID", "patient_id", "Subject ID", "record_id", "MRN", "ID"]
)
def test_the_id_column_is_found(read, name):
    assert read(PATIENTS.replace("PatientID", name), label="type").frame["subject"][0] == "007"


def test_the_id_column_still_answers_to_its_own_name(read):
    data = read(PATIENTS, label="type", groups="PatientID", where={"PatientID": ["007", "009"]})
    assert list(data.frame["subject"]) == ["007", "009"]


def test_two_id_columns_are_a_question_that_the_key_answers(read):
    text = "patient_id,mrn,y,p\na,x,1,1.5\nb,z,0,2.5\n"
    with pytest.raises(InputError, match=r"'patient_id', 'mrn' could each.*`subject`"):
        read(text, label="y")
    assert list(read(text, label="y", subject="MRN").frame["subject"]) == ["x", "z"]
    assert list(
        read(text.replace("patient_id", "subject"), label="y", subject="mrn").frame.subject
    ) == ["x", "z"]
    with pytest.raises(InputError, match="Unknown column 'number'"):
        read(PATIENTS, label="type", subject="number")
    assert len(read(PATIENTS, test=True, label="type", subject="number").frame) == 6


@pytest.mark.parametrize("test", [False, True])
def test_codes_criteria_and_classes_together(read, test):
    data = read(
        PATIENTS,
        test,
        label="type",
        missing=[999, -99],
        where={"rhythm": "Sinus", "age": {"min": 50}},
        classes={"af": ["paroxysmal", "persistent"], "control": "none"},
    )
    assert by_subject(data, "type") == {"007": "af", "009": "control"}
    assert reasons(data) == {
        "008": "It has no age.",
        "010": "Not eligible by rhythm: it is not Sinus.",
        "011": "Its type is in none of the classes.",
        "012": "Not eligible by age: it is not at least 50.",
        "013": "It has no type.",
    }
    assert data.lost_labels["008"] == "af"
    flow = subjects_section({"t": data}).blocks[0]
    assert "Of 7 subjects in “t”, 2 were analysed and 5 were excluded. Of those, 4 did not" in flow
    assert "read as missing in age (1), p (1)" in flow
    [sentence] = exclusion_sentences([data])
    assert "no age (1)" in sentence
    assert "not eligible by age (1)" in sentence


@pytest.mark.parametrize(
    ("reason", "cause"),
    [
        ("Rejected in review (Ana: noise).", "rejected in review"),
        ("Rejected in review (Dr. B (locum): see a/b; C: no reason given).", "rejected in review"),
        ("It has no AF/AT.", "no AF/AT"),
        ("Cannot read /ecgs/Ng (2).xml: it is empty.", "the recording could not be read"),
        ("Cannot read C:\\ecgs\\Ng.xml: it is empty.", "the recording could not be read"),
    ],
)
def test_methods_give_a_reason_without_its_particulars(read, reason, cause):
    data = read("subject,y,p\na,1,1.5\nb,0,2.5\n", label="y").without([True, False], reason)
    assert list(exclusion_sentences([data])) == [f"Of 2 subjects, 1 was excluded: {cause} (1)."]


def test_matching_raises_no_caution_about_exclusions(read):
    rows = (f"s{n},{'af' if n < 4 else 'no'},{50 + n % 4},{n}.5\n" for n in range(20))
    data = read("subject,y,age,p\nx,,50,0.25\n" + "".join(rows), label="y", covariates=["age"])
    kept = matched(data, ["age"], seed=0).data
    assert (len(kept.frame), len(kept.excluded)) == (8, 13)
    assert not list(limit_cautions({"t": kept}))


def test_codes_by_column_spare_the_others(read):
    text = "subject,y,age,bnp\na,1,999,999\n999,0,60,2000\nc,0,70,50\n"
    data = read(text, label="y", missing={"age": 999, "absent": 1})
    assert by_subject(data, "age") == {"999": 60, "c": 70}
    assert by_subject(data, "bnp") == {"a": 999, "999": 2000, "c": 50}
    assert "among the real values of bnp" in " ".join(read(text, label="y", missing=999).notes)


def test_a_code_is_known_in_scientific_notation(read):
    data = read("subject,y,bnp\na,1,9.99E+02\nb,0,2.00E+03\nc,1,5.00E+01\n", label="y", missing=999)
    assert by_subject(data, "bnp") == {"b": 2000, "c": 50}


def test_where_picks_among_a_subjects_recordings(tmp_path):
    for name in "abc":
        (tmp_path / name).write_text("0")
    (tmp_path / "s.csv").write_text(
        "pid,record,y,day\n1,a,af,2020-01-31\n1,b,af,2020-02-01\n2,c,no,2019-05-05\n"
    )
    config = FollowUpConfig(study="any", label="y", where={"day": {"max": "2020-01-31"}})
    listing = list_sheet(tmp_path / "s.csv", config)
    assert [entry.record for entry in listing.entries] == ["a", "c"]
    assert listing.data.excluded[["subject", "record"]].to_numpy().tolist() == [["1", "b"]]


def test_an_unlisted_label_does_not_hide_a_conflict(read):
    with pytest.raises(InputError, match="conflicting"):
        read(PATIENTS + "007,flutter,sinus,61,1.5\n", label="type", classes={"af": "paroxysmal"})


def test_keys_take_a_value_label_or_its_code(tmp_path):
    frame = pd.DataFrame({"id": list("abcd"), "y": [1, 2, 0, 9], "p": [1.5, 2.5, 3.5, 4.5]})
    labels = {"y": {0: "none", 1: "paroxysmal", 2: "persistent", 9: "not asked"}}
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels)
    keys = {"classes": {"af": [1, "persistent"], "control": 0}, "missing": 9}
    data = list_table(tmp_path / "t.sav", FollowUpConfig(study="any", label="y", **keys)).data
    assert by_subject(data, "y") == {"a": "af", "b": "af", "c": "control"}
    assert reasons(data) == {"d": "It has no y."}


def test_follow_up_with_a_blanking_period(read):
    data = read(DATES, follow_up=FOLLOW_UP)
    # 2020 is a leap year: 31 March is day 90, the last of the blanking period.
    assert by_subject(data, data.time) == {"a": 100, "b": 365, "c": 182, "d": 91, "e": 366}
    assert by_subject(data, data.label) == {"a": "yes", "b": "no", "c": "no", "d": "yes", "e": "no"}
    assert reasons(data) == {"f": "It has no ablated.", "g": "It has no seen."}
    assert data.features == ["p"]
    assert "2 of them (c, e) have no later one" in " ".join(data.notes)


def test_the_first_event_after_blanking_counts_from_any_column_or_row(read):
    text = DATES + "c,,2020-05-01,,,\n"
    data = read(text, follow_up=FOLLOW_UP | {"event": ["recurred", "again"]})
    assert by_subject(data, data.time) == {"a": 100, "b": 365, "c": 121, "d": 91, "e": 152}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "a,2020-01-01,2020-04-10",
            "a,2020-01-01,2019-12-31",
            "row 2: 'recurred' is before the start",
        ),
        ("2020-12-31", "2019-12-31", "row 3: 'seen' is before the start"),
        ("2020-12-31", "9999-12-31", "over a century.*`missing`"),
        ("2020-12-31", "01/12/2020", "day-first or month-first"),
        ("b,2020-01-01", "a,2020-01-02", "differs between the rows of a"),
    ],
)
def test_impossible_dates_are_refused(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(DATES.replace(old, new), follow_up=FOLLOW_UP)


@pytest.mark.parametrize("name", ["censored", "CNSR", "af_free", "alive"])
def test_a_column_of_the_censored_is_a_question(read, name):
    text = f"subject,t,{name},p\na,5,1,1.5\nb,7,0,2.5\n"
    with pytest.raises(InputError, match=r"Which of its values \(0, 1\).*`positive`"):
        read(text, time="t", event=name)
    assert len(read(text, time="t", event=name, positive="0").frame) == 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"label": "y", "where": "age > 50"}, "dictionary"),
        ({"label": "y", "where": {"age": {"above": 5}}}, "Unknown key 'above'"),
        ({"label": "y", "where": {"age": {"min": 5, "max": 4}}}, "the smaller as `min`"),
        ({"follow_up": FOLLOW_UP, "time": "months"}, "Remove `time`"),
        ({"follow_up": FOLLOW_UP, "covariates": ["seen"]}, "no other role"),
        ({"follow_up": {"start": "a", "end": "b"}}, "follow_up.event"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        FollowUpConfig(study="any", **keys)


def test_the_keys_survive_the_resolved_file_and_are_told_in_methods():
    where = {
        "smoker": True,
        "code": ["007", "1.10"],
        "age": {"min": 0},
        "day": {"max": "2020-01-31"},
    }
    config = FollowUpConfig(
        study="any", subject="No", where=where, missing={"age": 999}, follow_up=FOLLOW_UP
    )
    assert FollowUpConfig(**parse_yaml(dump_yaml(config.model_dump(mode="json")), "")) == config
    methods = " ".join(config.preparation_sentences())
    for words in ("by No", "999 in age", "007 or 1.10", "age was at least 0", "of 90 days"):
        assert words in methods


def test_a_misspelt_value_is_refused_but_an_absent_one_is_not(read):
    classes = {"af": ["paroxysmal", "persistant"], "control": ["none"]}
    for keys in ({"classes": classes}, {"where": {"type": ["none", "persistant"]}}):
        with pytest.raises(InputError, match="Did you mean 'persistent'"):
            read(PATIENTS, label="type", **keys)
    classes["af"] = ["paroxysmal", "permanent", "non-persistent"]
    assert by_subject(read(PATIENTS, label="type", classes=classes), "type")["007"] == "af"


@pytest.fixture
def followed():
    """Sixty subjects, of whom s0 and s2 recurred on an unknown day, and s4 within 90 days."""
    rng = np.random.default_rng(0)
    days, rec = rng.integers(100, 900, 60), np.arange(60) % 2 == 0
    days[4] = 30
    seen = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")
    table = pd.DataFrame({"ablated": "2020-01-01", "recurred": seen.where(rec), "seen": seen})
    table.loc[[0, 2], "recurred"] = None
    return table.assign(
        subject=[f"s{n}" for n in range(60)],
        p=rng.normal(size=60) + 2 * rec,
        male=rng.integers(0, 2, 60),
        v1=rec.astype(int),
        v2=(days / 30.4).round(1),
    )


def test_copies_of_the_event_and_the_time_are_no_features(read, followed):
    data = read(followed.to_csv(index=False), follow_up=FOLLOW_UP)
    assert data.features == ["p", "male"]
    assert {"v1", "v2"} <= set(data.outcomes)
    notes = {note.about: note for note in with_code(data.notes, SUSPECT_COLUMN)}
    assert "repeats the time" in notes["v2"]
    assert "disagree for s0, s2, who" in notes["v1"]
    table = followed.assign(free=1 - followed["v1"], years=followed["v2"] / 12)
    assert read(table.to_csv(index=False), time="v2", event="v1").features == ["p", "male"]


def test_init_offers_no_copy_of_the_outcome_as_a_covariate(tmp_path, followed):
    (tmp_path / "ecg").touch()
    followed.assign(record="ecg").to_csv(tmp_path / "c.csv", index=False)
    write_starter(tmp_path / "c.csv", tmp_path / "e.yaml", None)
    assert "# covariates: [p, male]" in (tmp_path / "e.yaml").read_text()
