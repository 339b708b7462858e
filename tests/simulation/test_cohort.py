import numpy as np
import pandas as pd
import pytest

from pwml.errors import InputError
from pwml.io.sheets.cohort import read_cohort
from pwml.simulation import simulate_cohort
from pwml.simulation.designs import DESIGNS, PLANTED_HAZARD_RATIO, draw_person


@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_writes_a_sheet_whose_records_open(tmp_path, design):
    cohort = read_cohort(simulate_cohort(tmp_path, design, subjects=3, duration_s=4))
    assert cohort.notes == []
    assert set(cohort.frame["diagnosis"]) == set(DESIGNS[design].groups)
    assert set(cohort.frame["simulated"]) == {"yes"}
    for entry in cohort.entries:
        recording = entry.open()
        assert (recording.sampling_rate, recording.duration_s) == (DESIGNS[design].sampling_rate, 4)
        assert len(pd.read_csv(tmp_path / "truth" / f"{recording.name}.csv")) >= 3


def test_the_papers_sizes_and_visits(tmp_path):
    sheet = pd.read_csv(simulate_cohort(tmp_path, "ortigosa", duration_s=2))
    counts = sheet.groupby(["visit", "diagnosis"]).size().to_dict()
    assert counts == {
        (visit, diagnosis): count
        for visit in ("pre", "post")
        for diagnosis, count in (("none", 36), ("recurrence", 9))
    }


def test_the_onset_on_the_sheet_is_where_af_begins(tmp_path):
    sheet = pd.read_csv(simulate_cohort(tmp_path, "noriega", subjects=2, duration_s=200))
    assert sheet["af_onset_s"].isna().tolist() == [False, True]
    truth = pd.read_csv(tmp_path / "truth" / "s001.csv")
    assert truth["in_af"].equals(truth["r_s"] >= sheet["af_onset_s"][0])


def test_overrides_reach_every_record_and_the_seed_fixes_the_bytes(tmp_path):
    def written(name, seed):
        sheet = simulate_cohort(tmp_path / name, "demo", 2, 5, seed, leads="xyz", p_duration_ms=190)
        assert read_cohort(sheet).entries[1].open().leads == ("X", "Y", "Z")
        return (sheet.parent / "records" / "s002.dat").read_bytes()

    assert written("a", 1) == written("b", 1) != written("c", 2)


def test_a_real_cohorts_sheet_is_never_overwritten(tmp_path):
    simulate_cohort(tmp_path, subjects=2, duration_s=2)
    simulate_cohort(tmp_path, subjects=2, duration_s=2).write_text("subject,record\n1,a\n")
    with pytest.raises(InputError, match="not a simulated cohort"):
        simulate_cohort(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"design": "philos"}, "Did you mean 'filos'"),
        ({"design": "filos", "subjects": 2}, "3 groups"),
        ({"duration_s": -1}, "duration_s"),
        ({"noise": 1}, "noise_uv"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        simulate_cohort(tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()


def test_follow_up_is_censored_and_has_the_planted_hazard_ratio():
    from statsmodels.duration.hazard_regression import PHReg

    rng = np.random.default_rng(0)
    people = [draw_person("paroxysmal", 0, 10, rng) for _ in range(3000)]
    sheet = pd.DataFrame(map(DESIGNS["recurrence"].follow_up, people))
    event = sheet["recurred"] == "yes"
    assert 0.3 < event.mean() < 0.5 and sheet["months"].between(0.1, 36).all()
    fit = PHReg(sheet["months"], np.array([[p.disease] for p in people]), event.to_numpy()).fit()
    assert np.exp(fit.params[0]) == pytest.approx(PLANTED_HAZARD_RATIO, rel=0.1)
