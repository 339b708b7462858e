import json
import re
import shutil
import sys
from fractions import Fraction
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
import skops.io

import pwml
from pwml.simulation import simulate_cohort
from tests.command import apart, refusal, succeed

PREDICT = ("predict", "--cohort", "cohort.csv", "--out", "p.csv", "--jobs", "1")


def expected(result):
    frame = pd.read_csv(result.out / "features.csv")
    return result.model.predict_proba(frame[result.model.feature_names_in_])


@pytest.fixture
def model(trained, workdir):
    return Path(shutil.copytree(trained.out / "model", "model"))


def test_a_new_process_predicts_the_same_from_the_feature_table(trained, workdir):
    program = (
        "import sys, mlflow, pandas\n"
        "model = mlflow.pyfunc.load_model(sys.argv[1])\n"
        "model.predict(pandas.read_csv(sys.argv[2])).to_csv('p.csv', index=False)"
    )
    apart(sys.executable, "-c", program, trained.metrics["model_uri"], trained.out / "features.csv")
    np.testing.assert_allclose(pd.read_csv("p.csv")[["p_af", "p_control"]], expected(trained))


def test_ecgs_are_measured_as_in_training(trained, workdir):
    done = succeed(*PREDICT, trained.metrics["model_uri"])
    np.testing.assert_allclose(pd.read_csv("p.csv")[["p_af", "p_control"]], expected(trained))
    assert "Changed since" not in done.stderr


def test_a_model_with_covariates_asks_for_a_sheet(model):
    assert "age, sex" in refusal("predict", model, "records/s001", "--out", "p.csv")


def test_absent_leads_are_counted_or_refused(model):
    sheet = pd.read_csv("cohort.csv").head(2)
    sheet.assign(leads=["II V1", "V5 V1"]).to_csv("cohort.csv", index=False)
    assert "1 of 2 subjects lack" in succeed(*PREDICT, model).stderr
    assert (pd.read_csv("p.csv")["missing_features"].diff()[1:] == 2).all()


def test_a_record_that_lacks_most_of_the_leads_gets_no_score(workdir):
    twelve = simulate_cohort("twelve", subjects=8, duration_s=10, sampling_rate=250)
    study = {"cohort": twelve, "label": "diagnosis", "features": ["shape"], "controls": False}
    result = pwml.run({**study, "model": "logistic", "validation": {"folds": 2}}, "out", jobs=1)
    two = ("predict", "out", "records/s001", "--out", "p.csv")
    assert re.search(r"lacks \d+ of the model's \d+ features: it has no lead I, ", refusal(*two))
    succeed(*two, "twelve/records/s002")
    assert pd.read_csv("p.csv")["subject"].tolist() == ["s002"]
    assert "no lead" in Path("p.excluded.csv").read_text()
    succeed(*two, "--keep-without-p")

    features = pwml.extract(records=["records/s001"], features="shape")
    with pytest.raises(pwml.InputError, match="It lacks"):
        pwml.predict(result, table=features)
    loaded = mlflow.pyfunc.load_model("out/model")
    assert loaded.predict(features.reindex(columns=result.model.feature_names_in_)).isna().all(None)


def test_a_file_without_a_gain_rate_or_names_is_given_them(trained, workdir):
    counts = pwml.read("records/s001").signal * 1000
    np.save("counts.npy", counts)
    pd.read_csv("cohort.csv").head(1).assign(record="counts.npy").to_csv("cohort.csv", index=False)
    options = ("--gain", 1000, "--sampling-rate", 250, "--leads", "II,V1")
    succeed(*PREDICT, trained.out, *options)
    np.testing.assert_allclose(pd.read_csv("p.csv")[["p_af", "p_control"]], expected(trained)[:1])
    succeed("extract", "counts.npy", "--features", "shape", "--out", "f.csv", *options)
    assert pd.read_csv("f.csv")["area_V1"].notna().all()
    succeed("beats", "counts.npy", "--out", "b.csv", *options)


def test_a_changed_extractor_is_reported(model):
    card = json.loads((model / "pwml.json").read_text())
    card["versions"]["shape"] = "0"
    (model / "pwml.json").write_text(json.dumps(card))
    assert "Changed since this model was trained: shape" in succeed(*PREDICT, model).stderr


def test_a_type_that_only_the_model_vouches_for_is_refused(model):
    skops.io.dump(Fraction(1, 2), model / "model.skops")
    manifest = mlflow.models.Model.load(str(model))
    manifest.flavors["sklearn"]["skops_trusted_types"] = ["fractions.Fraction"]
    manifest.save(str(model / "MLmodel"))
    assert "fractions.Fraction" in refusal(*PREDICT, model)
    (model / "model.skops").write_bytes(b"not an archive")
    assert "damaged" in refusal(*PREDICT, model)


def test_columns_that_pandas_retypes_predict_the_same(table_study):
    table = pd.read_csv("table.csv", dtype={"subject": str}).assign(
        age=range(40, 70),
        smoker=["True", "False", "False"] * 10,
        drug=["-blocker", "None"] * 14 + ["other"] * 2,
    )
    table.to_csv("table.csv", index=False)
    result = pwml.run(table_study, "out", covariates=["smoker", "drug"])
    truth = result.model.predict_proba(table[result.model.feature_names_in_])
    loaded = mlflow.pyfunc.load_model(result.metrics["model_uri"])
    for path in ("out/features.csv", "table.csv"):
        np.testing.assert_allclose(loaded.predict(pd.read_csv(path)), truth)
    assert "--table" in refusal(*PREDICT, "out")


def test_a_model_remembers_the_column_of_ids_and_the_codes_for_missing(table_study):
    table = pd.read_csv("table.csv", dtype={"subject": str}).rename(columns={"subject": "Nr"})
    table.loc[[0, 1], "x0"] = 999
    table.to_csv("table.csv", index=False)
    result = pwml.run(table_study, "out", subject="Nr", missing=[999], importance=False)
    truth = result.model.predict_proba(table.replace(999, np.nan)[result.model.feature_names_in_])
    scores = pwml.predict(result, table=table)
    assert scores["subject"].tolist() == table["Nr"].tolist()
    np.testing.assert_allclose(scores[["p_no", "p_yes"]], truth)
    loaded = mlflow.pyfunc.load_model("out/model")
    np.testing.assert_allclose(loaded.predict(table.set_axis([7] * 30)), truth)


def test_a_result_is_a_model_and_a_sheet_is_no_record(trained, sheet):
    by_folder = pwml.predict(trained.out, sheet, jobs=1)
    pd.testing.assert_frame_equal(pwml.predict(trained, sheet, jobs=1), by_folder)
    with pytest.raises(pwml.InputError, match="bare pipeline"):
        pwml.predict(trained.model, sheet)
    with pytest.raises(pwml.InputError, match="after --cohort"):
        pwml.extract(records=sheet, features="clinical")


def test_one_subject_is_counted_in_the_singular(model):
    pd.read_csv("cohort.csv").head(1).to_csv("cohort.csv", index=False)
    assert "the scores of 1 subject." in succeed(*PREDICT, model).stdout
    done = succeed("extract", "--cohort", "cohort.csv", "--features", "shape", "--out", "f.csv")
    assert ": 1 subject x " in done.stdout
