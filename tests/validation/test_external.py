"""Scoring a test cohort that is not quite like the training one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

from pwml.errors import InputError
from tests.planted_tables import dataset, planted, study

TRAIN = planted({"af": 20, "control": 25}, shift=1)
OTHER = planted({"af": 12, "control": 8}, shift=1, seed=1)


def scored(frame, train=TRAIN, prefix="t", **fields):
    test = dataset(frame, name="other", prefix=prefix, **fields)
    result = study(train, test, validation={"folds": 2})
    return result, " ".join(result.notes)


def test_the_final_model_scores_it_and_learns_nothing_from_it():
    result, notes = scored(OTHER[OTHER.columns[::-1]].assign(extra=1.0))
    alone = study(TRAIN, validation={"folds": 2})
    expected = alone.model.predict_proba(OTHER)[:, 0]
    assert_allclose(result.tables["test_predictions"]["p_af"], expected)
    test = result.metrics["test"]
    assert test["auc"] == pytest.approx(roc_auc_score(OTHER["y"] == "af", expected))
    assert (test["subjects"], test["baseline_accuracy"], notes) == (20, 0.6, "")
    assert result.predictions.equals(alone.predictions)


def test_a_missing_column_gets_the_training_median():
    result, notes = scored(OTHER.drop(columns="f1"))
    expected = result.model.predict_proba(OTHER.assign(f1=TRAIN["f1"].median()))
    assert_allclose(result.tables["test_predictions"][["p_af", "p_control"]], expected)
    assert "lacks 1 of the 6 columns that the model uses (f1)" in notes


def test_one_class_has_an_accuracy_but_no_auc():
    result, notes = scored(OTHER[:12])
    test = result.metrics["test"]
    assert test["auc"] is test["auc_low"] is test["specificity"] is None
    assert test["accuracy"] == test["sensitivity"] > 0.5
    assert "no subject of control: its AUC is undefined" in notes


def test_other_spellings_are_matched_and_unknown_labels_are_left_out():
    result, notes = scored(OTHER.assign(y=["AF "] * 12 + ["Control"] * 7 + ["flutter"]))
    assert result.metrics["test"]["class_counts"] == {"af": 12, "control": 7}
    assert "'AF ' as 'af'" in notes
    assert "never learned (flutter): 1 subjects are not scored (t19)" in notes


def test_an_unseen_level_is_named():
    train = dataset(TRAIN.assign(site=["a", "b", "b"] * 15), covariates=["site"])
    _, notes = scored(OTHER.assign(site=["A", "c"] * 10), train, covariates=["site"])
    assert "values of site that the model never saw (c)" in notes


def test_training_subjects_are_not_scored_again():
    def records(**digests):
        return pd.DataFrame({"subject": list(digests), "digest": list(digests.values())})

    train = dataset(TRAIN, records=records(s1="same", s2="one"))
    result, notes = scored(pd.concat([OTHER, TRAIN[:2]]), train, records=records(t0="same", t1="2"))
    assert result.metrics["test"]["subjects"] == 19
    assert "are not scored (t0, t20, t21)" in notes


def test_coarse_values_and_shared_names_alone_exclude_nobody():
    train, other = (frame[["f0", "y"]].round() for frame in (TRAIN, OTHER))
    result, notes = scored(other, train, prefix="s")
    assert result.metrics["test"]["subjects"] == 20
    assert "shares 20 subject names" in notes


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (TRAIN, "repeats the training cohort"),
        (OTHER.assign(y=np.repeat(["1", "0"], 10)), "has the labels 1, 0"),
        (OTHER.add_suffix("_V1").rename(columns={"y_V1": "y"}), "none of the training features"),
    ],
)
def test_a_useless_test_cohort_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        scored(frame)


def test_a_narrow_table_that_was_copied_under_other_names_is_no_external_test():
    frame = planted({"a": 30, "b": 30}, columns=2, shift=1)
    with pytest.raises(InputError, match="training"):
        study(frame, dataset(frame, name="other", prefix="t"))
