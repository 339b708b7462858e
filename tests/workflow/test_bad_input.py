import socket
from pathlib import Path

import pandas as pd
import pytest

from tests.command import refusal, succeed

STUDY = "cohort: cohort.csv\nlabel: diagnosis\nfeatures: [shape]\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (STUDY + "validaton: loo", "Did you mean 'validation'"),
        (STUDY + "model: {kind: random_forest, tres: 5}", "Did you mean 'trees'"),
        (STUDY + "model: {kind: random_forest, trees: many}", "trees"),
        (STUDY + "study: clasify", "Did you mean 'classify'"),
        (STUDY + "positive: stroke", "stroke"),
        (STUDY + "groups: family", "family"),
        (STUDY + "format: 99", "Upgrade"),
        (STUDY + "table: cohort.csv", "not both"),
        (STUDY.replace("shape", "shap"), "Did you mean 'shape'"),
        (STUDY.replace("diagnosis", "diagnoses"), "diagnosis"),
        (STUDY.replace("diagnosis", "simulated"), "class"),
        (STUDY.replace("cohort.csv", "gone.csv"), "gone.csv"),
        ("cohort: cohort.csv\nfeatures: [shape]", "`label` is required"),
        ("cohort: cohort.csv\nlabel: diagnosis", "features"),
        ("label: diagnosis\nfeatures: [shape]", "--cohort"),
        ("label: [unclosed", "line"),
    ],
)
def test_a_bad_experiment_is_refused_before_any_record_is_measured(workdir, text, said):
    Path("study.yaml").write_text(text)
    assert said in refusal("run", "study.yaml")
    assert not Path("cache").exists()
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("run left-atrum", "Did you mean 'left-atrium'"),
        ("run gone.yaml", "gone.yaml"),
        ("run demo --cohort cohort.csv --set seed", "key=value"),
        ("run demo --cohort cohort.csv --set features.x=1", "features"),
        ("run demo --cohort cohort.csv --jobs 0", "jobs"),
        ("run demo --cohort cohort.csv --out cohort.csv", "cohort.csv"),
        ("extract --features shape --out f.csv", "--cohort"),
        ("extract gone.hea --features shape --out f.csv", "gone.hea"),
        ("extract records/s001 --features shape --out records", "folder"),
        ("beats cohort.csv --out b.csv", "cohort.csv"),
        ("predict nowhere records/s001 --out p.csv", "no model at nowhere"),
        ("predict models:/m-0123 records/s001 --out p.csv", "m-0123"),
    ],
)
def test_a_bad_command_names_its_cause(workdir, arguments, said):
    assert said in refusal(*arguments.split())


def test_too_few_subjects_are_refused_with_the_counts(workdir):
    pd.read_csv("cohort.csv").head(3).to_csv("few.csv", index=False)
    assert "af: 1, control: 2" in refusal("run", "demo", "--cohort", "few.csv")
    assert not Path("cache").exists()


def test_a_sheet_away_from_its_records_says_where_they_are_looked_for(workdir):
    Path("elsewhere").mkdir()
    Path("cohort.csv").rename("elsewhere/cohort.csv")
    assert "relative to the sheet" in refusal("run", "demo", "--cohort", "elsewhere/cohort.csv")


def test_the_same_signal_in_training_and_test_is_refused(table_study):
    assert "same signal" in refusal("run", table_study, "--set", "test_table=table.csv")
    test = ("--set", "test_cohort=cohort.csv")
    assert "same signal" in refusal("run", "demo", "--cohort", "cohort.csv", "--jobs", "1", *test)


def test_a_silent_tracking_server_is_found_before_the_work(workdir, monkeypatch):
    with socket.socket() as closed:  # bound, so that the port is ours, but not listening
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ada:secret@{address}")
        said = refusal("run", "demo", "--cohort", "cohort.csv")
    assert address in said
    assert "secret" not in said
    assert not Path("cache").exists()


@pytest.mark.parametrize("name", ["features.csv", "report.html", "figures/roc.svg"])
def test_out_spares_a_file_that_pwml_did_not_write(table_study, name):
    theirs = Path("out", name)
    theirs.parent.mkdir(parents=True)
    theirs.write_text("mine")
    assert str(Path(name)) in refusal("run", table_study, "--out", "out")
    assert theirs.read_text() == "mine"


def test_out_spares_the_sheet_and_replaces_its_own_table(workdir):
    sheet = Path("cohort.csv").read_bytes()
    extract = ("extract", "--features", "shape", "--out")
    refusal(*extract, "cohort.csv", "--cohort", "cohort.csv")
    assert Path("cohort.csv").read_bytes() == sheet
    succeed(*extract, "f.csv", "records/s001")
    succeed(*extract, "f.csv", "records/s002")
    assert pd.read_csv("f.csv")["subject"].tolist() == ["s002"]
