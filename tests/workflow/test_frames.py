"""DataFrames in place of sheets, results that show themselves, and the transformer."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import pwml
from pwml.simulation import simulate, simulate_record

SHORT = {"duration_s": 10, "leads": "II V1", "sampling_rate": 250, "noise_uv": 3}
DURATIONS_MS = [90] * 6 + [130] * 6


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frames")
    for k, duration in enumerate(DURATIONS_MS):
        simulate_record(folder / f"r{k}", seed=k, p_duration_ms=duration, **SHORT)
    frame = pd.DataFrame({"record": [f"r{k}" for k in range(12)], "long": np.arange(12) >= 6})
    return folder, frame.rename_axis("subject").assign(name="Ann Example")


def test_a_frame_does_what_its_file_does(sheet, tmp_path, monkeypatch):
    folder, frame = sheet
    monkeypatch.chdir(folder)
    frame.to_csv("sheet.csv")
    table = pwml.extract(frame, "clinical", label="long")
    pd.testing.assert_frame_equal(table, pwml.extract("sheet.csv", "clinical", label="long"))

    study = {"label": "long", "features": ["clinical"], "model": "logistic", "figures": ["png"]}
    result = pwml.run({**study, "cohort": frame, "validation": {"folds": 3}}, tmp_path, jobs=1)
    assert result.metrics["auc"] == 1
    assert not any(b"Ann Example" in p.read_bytes() for p in tmp_path.rglob("*") if p.is_file())
    from_ecgs, from_table = (
        pwml.predict(tmp_path, **given) for given in ({"cohort": frame}, {"table": table})
    )
    pd.testing.assert_frame_equal(from_ecgs, from_table)
    with pytest.raises(pwml.InputError, match="given as a DataFrame"):
        pwml.run(tmp_path / "experiment.yaml", tmp_path / "again")

    assert isinstance(result.plot(), Figure) and result.plot("p_waves").axes[0].lines
    assert result.finding in result._repr_html_()
    assert Image.open(tmp_path / "figures/roc.png").info["dpi"] == pytest.approx((300, 300), abs=1)
    assert result.save_figures(tmp_path / "pdf", "pdf")[0].read_bytes().startswith(b"%PDF")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "P duration" in report and "TRIPOD+AI" in report
    assert pd.read_csv(tmp_path / "quality.csv")["record"].tolist() == frame["record"].tolist()


def test_the_transformer_keeps_rows_in_order_and_fits_in_a_pipeline(sheet):
    folder, frame = sheet
    paths = [folder / name for name in frame["record"]]
    extractor = clone(pwml.FeatureExtractor(["clinical"], jobs=1))
    given = [paths[-1], simulate(p_duration_ms=90, **SHORT).recording, folder / "lost", paths[-1]]
    with pytest.warns(pwml.PwmlWarning) as told:
        table = extractor.fit(paths).transform(given)
    assert any("lost" in str(warning.message) for warning in told)
    assert list(table) == list(extractor.get_feature_names_out())
    assert table["p_duration"].tolist() == pytest.approx(
        [130, 90, np.nan, 130], abs=15, nan_ok=True
    )

    durations = pwml.FeatureExtractor("clinical", jobs=1)
    keep = FunctionTransformer(lambda columns: columns[["p_duration"]])
    pipeline = make_pipeline(durations, keep, LogisticRegression())
    assert cross_val_score(pipeline, paths, frame["long"], cv=3).mean() == 1
    with pytest.raises(pwml.InputError, match="list, or one column"):
        extractor.transform(np.zeros((3, 500)))


def test_the_transformer_takes_arrays_and_sheets(sheet, monkeypatch):
    folder, frame = sheet
    monkeypatch.chdir(folder)
    frame = frame.iloc[[0, -1]]
    recordings = [pwml.read(name) for name in frame["record"]]
    leads, rate = list(recordings[0].leads), recordings[0].sampling_rate
    stack = np.stack([recording.signal for recording in recordings])
    extractor = pwml.FeatureExtractor("clinical", sampling_rate=rate, leads=leads, jobs=1)
    expected = pwml.FeatureExtractor("clinical", jobs=1).fit_transform(recordings).to_numpy()
    frame.assign(subject="one").to_csv("two.csv", index=False)
    named = [pd.DataFrame(signal, columns=leads) for signal in stack]
    for given in (stack, list(stack), stack.transpose(0, 2, 1), named, frame, "two.csv"):
        np.testing.assert_allclose(extractor.fit_transform(given), expected)
    in_microvolts = clone(extractor).set_params(unit="uV").fit_transform(1000 * stack)
    np.testing.assert_allclose(in_microvolts, expected, rtol=1e-4)
    assert extractor.transform(frame.assign(subject="one")).index.equals(frame.index)
    with pytest.raises(pwml.InputError):
        extractor.transform(stack[0])
