import pytest

from pwml.cohorts.joining.matching import PatientIndex, ids_by_pattern

NUMBERS = [str(n) for n in range(1, 61)]


@pytest.mark.parametrize(
    ("patients", "expected"),
    [
        (["007", "7", "70"], {"007": "007", "ecg_7": "7", "70/rest": "70", "0070": "", "700": ""}),
        (["7", "12"], {"0007": "7", "P012_rest": "12"}),
        (["007", "012"], {"7": "007", "12": "012"}),
        (["AF-01", "AF-011", "01"], {"af_01": "AF-01", "AF011_pre": "AF-011", "XAF-02": ""}),
        (["A12", "B12"], {"A12": "A12", "b12 rest": "B12", "AB12": "", "12": ""}),
        (NUMBERS, {"31_2021-03-04": "31", "04.03.2021/32": "32", "33_20210304_101500": "33"}),
        (NUMBERS, {"31_12-lead_50Hz": "31", "visit2/32": "32", "33 (2)": "33", "9fa3c77b1e": ""}),
        (NUMBERS, {"31_1": "31", "31_2": "31", "2_1": "2", "999_1": "", "1/ecg1": "1"}),
        (NUMBERS, {"999_2": ""}),
        (NUMBERS, {"31_45": "31 45", "32/33": "32 33", "34/34": "34"}),
        (NUMBERS, {"31_700": "31", "32_701": "32", "33_702": "33", "999_44": ""}),
        (["1", "2"], {"pat88_lead2": "", "ECG 1 of patient 77": "", "1/ecg_2": "1"}),
        (["1", "2"], {"88_lead_2": "", "88_ch1": "", "Smith/ECG 1": "", "2_pat88": ""}),
        (NUMBERS, {"3_lead2": "3", "12lead_7": "7", "2_patient 45": "45", "pat2_700": "2"}),
        (["20210304", "3"], {"20210304": "20210304"}),
    ],
)
def test_the_patients_that_a_path_could_name(patients, expected):
    found = PatientIndex(patients).by_paths(list(expected))
    assert {
        path: " ".join(one.patients) for path, one in zip(expected, found, strict=True)
    } == expected


def test_an_id_without_its_zeros_could_be_either_of_two():
    assert PatientIndex(["07", "007"]).by_ids(["7"])[0].patients == ("07", "007")


def test_a_pattern_says_where_the_id_is():
    paths = ["12/31_45.xml", "notes.xml"]
    assert ids_by_pattern(paths, "{id}_*") == ["31", None]
    assert ids_by_pattern(paths, "*_{id}") == ["45", None]
    assert ids_by_pattern(paths, "{id}/*") == ["12", None]


def test_another_number_may_be_an_unlisted_patient_until_other_names_settle_the_place():
    def unlisted(*paths):
        return [one.unlisted for one in PatientIndex(NUMBERS).by_paths(paths)]

    assert unlisted("3_20210505") == [()]
    assert unlisted("31_77") == [("77",)]
    assert unlisted("1_77", "2_77", "1_88") == [("77",), ("77",), ("88",)]
    assert unlisted("31_77", "32_78") == [(), ()]
