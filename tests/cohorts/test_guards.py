"""Ways in which a study or a prediction could be quietly wrong."""

from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
import wfdb

import pwml
from pwml.cohorts.assembly import complete
from pwml.cohorts.listing import list_sheet
from pwml.io.sheets.feature_table import feature_table, read_cells
from pwml.simulation import simulate_cohort
from pwml.workflow.experiment import load_experiment
from tests.command import refusal, succeed

EVERY_KEY = """
name: every-key
study: classify
cohort: cohort.csv
test_cohort: other/cohort.csv
label: diagnosis
positive: af
groups: cv_group
covariates: [age]
features: [shape, clinical]
model: {kind: random_forest, trees: 10}
selection: {kind: forward_wrapper, folds: 2}
resampling: smote
tuning: {trials: 2, folds: 2}
validation: {kind: kfold, folds: 2, repeats: 1}
seed: 0
"""


@pytest.mark.slow
def test_every_key_works_together_and_a_test_cohort_keeps_its_groups(workdir):
    other = simulate_cohort("other", subjects=6, duration_s=10, leads="II V1", seed=1)
    for path in ("cohort.csv", other):
        sheet = pd.read_csv(path)
        sheet.assign(cv_group=sheet.index // 2).to_csv(path, index=False)
    Path("study.yaml").write_text(EVERY_KEY)
    result = pwml.run("study.yaml", jobs=1)
    assert [len(set(data.groups)) for data in result.datasets.values()] == [8, 3]
    pd.read_csv(other).drop(columns="cv_group").to_csv(other, index=False)
    assert pwml.run("study.yaml", jobs=1).metrics["test"]["subjects"] == 6


def test_two_spans_of_one_recording_share_a_fold_and_blank_groups_are_named(workdir):
    sheet = pd.read_csv("cohort.csv").head(3).assign(family=["a", "b", None])
    twin = sheet.head(1).assign(subject="twin", end_s=9.5, family="c")
    pd.concat([sheet, twin]).to_csv("cohort.csv", index=False)
    config = load_experiment("demo", {"cohort": "cohort.csv", "groups": "family"}).config
    plan = pwml.features.make_plan(["shape"])
    data = complete(list_sheet(config.cohort, config), plan, pwml.support.cache.Cache())
    assert data.groups.tolist() == [0, 1, 2, 0]
    assert any("no family" in note and "s003" in note for note in data.notes)


def test_visits_in_a_table_are_never_averaged(tmp_path):
    (tmp_path / "t.csv").write_text("subject,Visit,y,x\nb,1,u,1\nb,2,u,101\na,2,v,7\n")
    table, names, _ = feature_table(read_cells(tmp_path / "t.csv"), tmp_path, "y")
    assert names == ["x_1", "x_2"]
    np.testing.assert_array_equal(table[names], [[1, 101], [np.nan, 7]])


def test_edited_annotations_are_not_served_stale(workdir):
    truth = pd.read_csv("truth/s001.csv").dropna(subset="p_onset_s")
    Path("s.csv").write_text("subject,record,marks\na,records/s001,.pw\n")
    durations = []
    for earlier in (0, 5):
        samples = np.round(250 * truth[["p_onset_s", "p_peak_s", "p_offset_s"]].to_numpy())
        samples = (samples - [earlier, 0, 0]).astype(int).ravel()
        wfdb.wrann("s001", "pw", samples, ["(", "p", ")"] * len(truth), write_dir="records")
        durations.append(pwml.extract("s.csv", ["shape"])["duration_II"][0])
    assert np.diff(durations) == pytest.approx(20)


def test_a_prediction_tells_of_missing_covariates_and_other_marks(trained, workdir):
    succeed("beats", "records/s001", "--out", "marks.csv")
    sheet = pd.read_csv("cohort.csv").head(1).assign(age=None, sex=None, marks="marks.csv")
    sheet.to_csv("new.csv", index=False)
    said = succeed("predict", trained.out, "--cohort", "new.csv", "--out", "p.csv").stderr
    assert "(age, sex)" in said
    assert "automatic P marks" in said
    assert pd.read_csv("p.csv")["missing_features"][0] == 2


def test_a_result_is_not_replaced_by_what_is_made_from_it(trained):
    table = trained.out / "features.csv"
    again = ("run", trained.out / "experiment.yaml", "--out", trained.out)
    assert "its own input" in refusal(*again, "--set", f"table={table}")
    assert "part of a study" in refusal("predict", trained.out, "--table", table, "--out", table)


def test_a_column_named_like_a_formula_reaches_the_model(table_study):
    pd.read_csv("table.csv").rename(columns={"x0": "-dV/dt"}).to_csv("table.csv", index=False)
    result = pwml.run(table_study)
    model = mlflow.pyfunc.load_model(result.metrics["model_uri"])
    scores = model.predict(pd.read_csv(result.out / "features.csv"))
    assert (scores["p_yes"] > 0.5).eq([False, True] * 15).mean() > 0.9


def test_a_file_for_one_kind_of_study_serves_another_with_a_notice(table_study):
    with pytest.warns(pwml.PwmlWarning, match="no use for model, validation"):
        assert load_experiment(table_study, {"study": "differences"}).config.label == "af"


def test_a_test_subject_that_is_not_scored_is_among_the_exclusions(table_study):
    table = pd.read_csv("table.csv", dtype={"subject": str})
    other = table.assign(subject="t" + table["subject"], x1=table["x1"] + 0.5)
    other.loc[0, "af"] = "unsure"
    pd.concat([other, table.tail(1)]).to_csv("other.csv", index=False)
    result = pwml.run(table_study, test_table="other.csv")
    assert result.metrics["test"]["subjects"] == 29
    assert pd.read_csv(result.out / "excluded.csv", dtype=str)["subject"].tolist() == [
        "t000",
        "029",
    ]
