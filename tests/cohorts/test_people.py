"""Table 1 describes people, and spreads nothing that names one."""

import numpy as np
import pandas as pd
import pytest

import pwml
from pwml.cohorts.people import describing_columns

N = 24
COLUMNS = {
    "age": (range(40, 40 + N), True),
    "BMI": (["27.5", "unknown", "31.0"] * 8, True),
    "sex": (["M", "F"] * 12, True),
    "drug": (["none", "sotalol", "N/A"] * 8, True),
    "site_id": (["1", "2", "3"] * 8, True),
    "number of ablations": ([0, 1, 2] * 8, True),
    "smoker": (["yes/former", "never"] * 12, True),
    "ablation_number": ([1, 2, 3] * 8, True),
    "serial_troponin": ([0.5 + k for k in range(N)], True),
    "birth_weight": ([2500 + 70 * k for k in range(N)], True),
    "platelets": ([150_000 + 9000 * k for k in range(N)], True),
    "case_code": ([1000 + 97 * k for k in range(N)], False),
    "cardiologist": (["Dr Bo Jones", "Dr Al Smith"] * 12, False),
    "visit_day": (["4 Feb 2021", "March 3, 2020"] * 12, False),
    "background": (["HIV positive, lives alone"] * 4 + [None] * 20, False),
    "PatientID": ([7 * k for k in range(N)], False),
    "row": (range(N), False),
    "hospital code": ([4711000 + 97 * k for k in range(N)], False),
    "who": ([f"Name{k}" for k in range(N)], False),
    "source": (["/data/a/x.xml", "/data/b/y.xml"] * 12, False),
    "seen": (["2021-03-04", "2022-05-06"] * 12, False),
    "history": (["was seen by Dr Smith on the ward", "none"] * 12, False),
    "gain": ([1000] * N, False),
}


def described(**columns):
    cells = pd.DataFrame({"subject": [f"s{k}" for k in range(N)], **columns}).astype(str)
    return describing_columns(cells, cells[["subject"]], [], [])


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_is_used_only_if_it_describes_people(name):
    values, used = COLUMNS[name]
    assert (name in described(**{name: values})) == used


def test_a_value_that_one_person_has_is_not_shown():
    found = described(status=["well"] * 22 + ["Mrs Jones", "Mr Brown"])
    assert found["status"].value_counts().to_dict() == {"well": 22, "(other)": 2}


def test_a_report_opens_with_the_sheets_columns_and_names_an_imbalance(workdir):
    sheet = pd.read_csv("cohort.csv")
    is_af = sheet["diagnosis"] == "af"
    sheet["age"] = np.where(is_af, 70, 30) + sheet.index
    sheet.loc[is_af.idxmax(), "age"] = np.nan
    sheet.assign(surname=["Hidden"] * 8 + ["Secret"] * 8).to_csv("cohort.csv", index=False)
    study = {"cohort": "cohort.csv", "label": "diagnosis", "features": ["shape"]}
    result = pwml.run(study, "out", study="differences", controls=False)
    assert "“age”" in result.cautions[1] and "an AUC of 1.00 alone" in result.cautions[1]
    table = pd.read_csv("out/tables/characteristics.csv").query("column == 'age'")
    assert table["n"].tolist() == [7, 8]
    assert table["median"].tolist() == sheet.groupby("diagnosis")["age"].median().tolist()
    html = (workdir / "out/report.html").read_text("utf-8")
    assert "Table 1.</b> The analysed subjects" in html and "Secret" not in html

    adjusted = pwml.run(study, "out", study="differences", controls=False, covariates=["age"])
    assert not any("does not allow for" in text and "“age”" in text for text in adjusted.cautions)
