"""Imputation, encoding and resampling."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pwml.errors import InputError
from pwml.models.prepare import Prepare
from pwml.models.resampling import Resampler

TRAIN = pd.DataFrame(
    {
        "pr": [1.0, 2.0, np.nan, 10.0, np.inf],
        "empty": np.nan,
        "flat": 0.1,
        "sex": ["F", "f ", "M", None, "F"],
        "stage": ["1", "1", "2", "2a", "1"],
    }
)


def test_new_rows_get_the_training_medians_and_levels():
    new = pd.DataFrame({"stage": [2, 7], "sex": ["m", np.nan], "pr": [np.nan, 500], "other": "x"})
    prepared = Prepare().fit(TRAIN).transform(new.assign(empty=3.0, flat=9.0))
    assert prepared.to_dict("list") == {
        "pr": [2, 500],
        "sex=M": [1, 0],
        "stage=2": [1, 0],
        "stage=2a": [0, 0],
    }


def test_scaling_uses_the_training_rows():
    prepare = Prepare(scale=True).fit(pd.DataFrame({"a": [1.0, 3.0]}))
    assert prepare.transform(pd.DataFrame({"a": [5.0]}))["a"].tolist() == [3]


def test_a_forced_column_that_does_not_vary_stays_as_zeros():
    prepare = Prepare(forced=["flat"]).fit(TRAIN)
    assert prepare.transform(TRAIN.assign(flat=7.0))["flat"].tolist() == [0] * 5


@pytest.mark.parametrize(
    ("table", "message"),
    [(TRAIN.drop(columns="pr"), "lacks columns.*pr"), (TRAIN.assign(pr="long"), "numbers in pr")],
)
def test_unusable_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        Prepare().fit(TRAIN).transform(table)


@pytest.mark.parametrize("rare", [1, 2, 8])
@pytest.mark.parametrize("kind", ["smote", "oversample", "undersample"])
def test_classes_are_balanced_within_the_rare_class_range(kind, rare):
    x = np.random.default_rng(0).normal(size=(20 + rare, 3))
    values, y = Resampler(kind).fit_resample(x, np.array(["a"] * 20 + ["b"] * rare))
    assert (y == "a").sum() == (y == "b").sum() == (rare if kind == "undersample" else 20)
    assert (values[y == "b"] >= x[20:].min(axis=0) - 1e-12).all()
    assert (values[y == "b"] <= x[20:].max(axis=0) + 1e-12).all()


def test_smote_does_not_depend_on_units():
    x, y = np.random.default_rng(0).normal(size=(45, 3)), [0] * 30 + [1] * 15
    units = np.array([1, 1000, 0.001])
    assert_allclose(
        Resampler().fit_resample(x * units, y)[0], Resampler().fit_resample(x, y)[0] * units
    )
