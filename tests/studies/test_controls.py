"""Planted noise and planted beat-to-beat change are told apart by every kind of study."""

import pandas as pd
import pytest

import pwml
from pwml.simulation import simulate_record
from tests.command import succeed

PLANTED = {
    "noise": {"noise_uv": 15},
    "change": {"p_amplitude_cv": 0.25, "p_shape_sd": 0.2},
}
STEADY = {"duration_s": 30, "leads": "II V1", "sampling_rate": 250, "noise_uv": 5}
STEADY |= {"p_amplitude_cv": 0, "p_shape_sd": 0, "p_duration_sd_ms": 0, "pr_sd_ms": 0}
LEARNING = {"label": "dx", "model": "logistic", "validation": {"folds": 5}}


@pytest.fixture(scope="module")
def sheets(tmp_path_factory):
    """For each thing planted, a sheet of 20 controls and 20 subjects who have it."""
    folder, rows = tmp_path_factory.mktemp("controls"), {}
    for at, (name, planted) in enumerate({"control": {}, **PLANTED}.items()):
        rows[name] = [f"{name}{k}" for k in range(20)]
        for seed, record in enumerate(rows[name], start=100 * at):
            simulate_record(folder / record, seed=seed, anatomy_seed=seed, **STEADY | planted)
    for name in PLANTED:
        records = rows["control"] + rows[name]
        sheet = {"subject": records, "record": records, "dx": ["control"] * 20 + ["af"] * 20}
        pd.DataFrame(sheet).to_csv(folder / f"{name}.csv", index=False)
    return {name: folder / f"{name}.csv" for name in PLANTED}


def names_noise(result):
    return any("noise" in caution for caution in result.cautions)


@pytest.mark.parametrize("planted", PLANTED)
def test_a_classification(sheets, planted, tmp_path):
    study = {"cohort": sheets[planted], "features": ["similarity"], **LEARNING}
    result = pwml.run(study, tmp_path, jobs=1)
    alone, twin = result.metrics["recording_only"], result.metrics["twin"]
    assert result.metrics["auc"] > 0.85
    assert (alone["auc_low"] > 0.5) == names_noise(result) == (planted == "noise")
    assert (twin["auc_gain_low"] > 0) == (planted == "change")
    assert ("may rest on noise" in result.finding) == (planted == "noise")
    assert ("Beat-to-beat change of the P wave adds" in result.finding) == (planted == "change")

    bare = pwml.run(study, tmp_path, jobs=1, controls=False).metrics
    assert bare["auc"] == result.metrics["auc"] and not {"twin", "recording_only"} & set(bare)


@pytest.mark.parametrize("planted", PLANTED)
def test_differences(sheets, planted, tmp_path):
    study = {"study": "differences", "label": "dx", "features": ["similarity"]}
    result = pwml.run(study, tmp_path, jobs=1, cohort=sheets[planted])
    ed = result.tables["differences"].set_index("feature").loc["ed_II"]
    assert ed["p_corrected"] < 0.05
    assert ed["in_twins"] == names_noise(result) == (planted == "noise")


@pytest.mark.parametrize("planted", PLANTED)
def test_a_comparison(sheets, planted, tmp_path):
    study = {"study": "compare", "feature_sets": ["similarity"], **LEARNING}
    result = pwml.run(study, tmp_path, jobs=1, cohorts=[sheets[planted]])
    auc = result.tables["comparison"].set_index("feature_set")["auc"]
    assert (auc["(recording only)"] > 0.9) == names_noise(result) == (planted == "noise")
    assert (auc["similarity"] - auc["similarity (twin)"] > 0.2) == (planted == "change")
    assert "“similarity”" in result.finding


def test_extract_adds_each_columns_twin(sheets, tmp_path):
    out = tmp_path / "features.csv"
    options = ("--features", "similarity,rhythm", "--twin", "--jobs", "1", "--out", out)
    succeed("extract", "--cohort", sheets["change"], *options)
    table = pd.read_csv(out, index_col="subject")
    share = table["ed_II_twin"] / table["ed_II"]
    assert share[:20].median() == pytest.approx(1, abs=0.15) and share[20:].median() < 0.7
    assert table["heart_rate_twin"].equals(table["heart_rate"])
