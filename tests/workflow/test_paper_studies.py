"""Each paper's statistics, run by name on its simulated cohort, find what was planted there."""

import json

import pandas as pd
import pytest
from pytest import approx

import pwml
from pwml.simulation import simulate_cohort
from pwml.simulation.designs import PLANTED_TURNING_POINT_MIN

pytestmark = pytest.mark.slow


def run(folder, name, design, subjects, duration_s, **overrides):
    sheet = simulate_cohort(folder / "cohort", design, subjects, duration_s, **overrides)
    result = pwml.run(name, folder / "out", cohort=sheet, jobs=1)
    assert "The data is simulated" in (folder / "out" / "report.html").read_text("utf-8")
    assert json.loads((folder / "out" / "metrics.json").read_text("utf-8")) == result.metrics
    return result


def test_laureanti_adjusts_each_lead_for_its_own_noise(tmp_path):
    result = run(tmp_path, "laureanti", "laureanti", 60, 12)
    models = result.tables["logistic"].set_index("feature")
    assert models["adjusted_for"]["ed_V5"] == "rr_rmssd, axis_rmssd, noise_V5, p_size_V5"
    assert models["odds_ratio"]["ed_V5"] > 1 > models["odds_ratio"]["si_V5"]


def test_corino_finds_steadier_components_in_controls(tmp_path):
    result = run(tmp_path, "corino", "corino", 18, 30, sampling_rate=500)
    pairs = result.tables["pairs"].query("feature == 'dm1' and group1 == 'control'")
    assert list(pairs["shift"] > 0) == [True, True]


def test_filos_finds_fewer_beats_of_the_main_shape_on_drugs(tmp_path):
    result = run(tmp_path, "filos-differences", "filos", 18, 45)
    pairs = result.tables["pairs"].set_index(["feature", "group1", "group2"])
    assert result.metrics["features"] == 263
    assert pairs["shift_high"]["main_pct_Y", "healthy", "paf_on_drugs"] < 0


def test_ortigosa_finds_steadier_waves_after_ablation_also_from_its_own_table(tmp_path):
    result = run(tmp_path, "ortigosa-differences", "ortigosa", 16, 30)
    assert result.tables["paired"].set_index("feature")["shift"]["cci_V1"] > 0
    assert len(result.tables["hotelling"]) == 13 * 12 / 2
    again = pwml.run(
        "ortigosa-differences", tmp_path / "again", table=tmp_path / "out/features.csv"
    )
    paired = again.tables["paired"]  # a table has no twins
    pd.testing.assert_frame_equal(paired, result.tables["paired"][list(paired)])


def test_noriega_finds_the_turning_point_again_from_its_resolved_settings(tmp_path):
    result = run(tmp_path, "noriega", "noriega", 10, 1520, leads="II")
    assert result.metrics["turning_point_min"] == approx(PLANTED_TURNING_POINT_MIN, abs=3)
    again = pwml.run(tmp_path / "out" / "experiment.yaml", tmp_path / "again")
    assert again.metrics | {"run_id": ""} == result.metrics | {"run_id": ""}


def test_the_trend_runs_on_real_holter_records(tmp_path, data):
    sheet = pd.read_csv(data / "afpdb" / "cohort.csv").query("diagnosis == 'paf'").head(8)
    sheet["record"] = [data / "afpdb" / record for record in sheet["record"]]
    sheet.to_csv(tmp_path / "cohort.csv", index=False)
    result = pwml.run("paf-trend", tmp_path / "out", cohort=tmp_path / "cohort.csv", jobs=1)
    spans = result.tables["spans"]
    assert len(spans) + len(result.tables["excluded"]) == 8
    assert set(spans["arm"]) == {"before_af", "control"}
    assert set(spans["end_s"] - spans["start_s"]) == {1800}
