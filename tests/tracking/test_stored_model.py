"""Every kind of pipeline survives skops, trusting nothing but TRUSTED_TYPES."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from pwml.models.trusted import TRUSTED_TYPES
from pwml.studies.classify.config import ClassifyConfig
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from tests.planted_tables import dataset, planted

FRAME = planted({"D+": 12, "sens@90%": 20}, columns=4, shift=1.5).assign(
    sex=["F", "M", None, "F"] * 8, age=[60.0, np.nan, 71.0, 55.0] * 8, site="one"
)
MODELS = [
    {"kind": "random_forest", "trees": 3},
    {"kind": "stepwise_logistic"},
    {"kind": "logistic", "l1_ratio": 0.5},
    {"kind": "svm"},
    {"kind": "gradient_boosting", "trees": 3},
]
STEPS = {
    "plain": {},
    "wrapper": {"selection": {"folds": 2}, "resampling": "smote", "tuning": {"trials": 1}},
    "ranking": {"selection": "ranking", "resampling": "class_weights", "forced": ["sex", "site"]},
    "screen": {"selection": "screen", "resampling": "undersample"},
    "empty": {"selection": {"alpha": 1e-30}, "resampling": "oversample"},
}


def fitted(**settings):
    config = ClassifyConfig(label="y", **settings)
    sample = Sample.of(dataset(FRAME, covariates=["sex", "age", "site"]), config)
    return sample.fit(Recipe.of(config), inference=True).pipeline


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["kind"])
def test_round_trip(model, steps):
    pipeline = fitted(model=model, **STEPS[steps])
    loaded = skops.io.loads(skops.io.dumps(pipeline), trusted=list(TRUSTED_TYPES))
    assert loaded.classes_.tolist() == ["D+", "sens@90%"]
    expected = pipeline.predict_proba(FRAME)
    assert_array_equal(loaded.predict_proba(FRAME), expected)
    as_pandas_reads_it = pd.read_csv(io.StringIO(FRAME[1:3].to_csv(index=False)))
    assert_allclose(loaded.predict_proba(as_pandas_reads_it), expected[1:3])


def test_a_clone_learns_the_same_model():
    pipeline = fitted(model=MODELS[0], **STEPS["wrapper"])
    again = clone(pipeline).fit(FRAME.drop(columns="y"), FRAME["y"])
    assert_array_equal(again.predict_proba(FRAME), pipeline.predict_proba(FRAME))


@pytest.mark.slow
def test_smote_and_a_forest_predict_the_same_in_a_new_process(tmp_path):
    pipeline = fitted(model=MODELS[0], **STEPS["wrapper"])
    skops.io.dump(pipeline, tmp_path / "model.skops")
    FRAME.to_csv(tmp_path / "features.csv", index=False)
    script = (
        "import numpy, pandas, skops.io; from pwml.models.trusted import TRUSTED_TYPES;"
        "model = skops.io.load('model.skops', trusted=list(TRUSTED_TYPES));"
        "numpy.save('p.npy', model.predict_proba(pandas.read_csv('features.csv')))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert_array_equal(np.load(tmp_path / "p.npy"), pipeline.predict_proba(FRAME))
