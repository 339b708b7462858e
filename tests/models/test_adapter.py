"""A user's classifier gives what hand-written scikit-learn gives, whatever it asks of its input."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from pwml.errors import InputError
from tests.planted_tables import dataset, planted, study

FRAME = planted({"af": 20, "control": 28}, 4, shift=1.5).assign(
    age=np.random.default_rng(1).normal(60, 10, 48), site=["b", "<c", "a", "b"] * 12
)
DATA = dataset(FRAME, covariates=["age", "site"])
NUMBERS = FRAME.drop(columns="site")
FOLDS = {"folds": 3}


class NeedsCodes(LogisticRegression):
    """Refuses what XGBoost refuses, and like its `scale_pos_weight` favours class 1."""

    def fit(self, X, y):
        if set(y) != {0, 1} or any("<" in name for name in X):
            raise ValueError("Invalid classes or feature names")
        return super().fit(X, y, sample_weight=1 + 4 * y)


def by_name(last, *columns):
    parts = [(SplineTransformer(), list(columns)), (OneHotEncoder(drop="first"), ["site"])]
    return make_pipeline(make_column_transformer(*parts, remainder="passthrough"), last)


def test_named_columns_and_weights_give_the_probabilities_of_scikit_learn():
    model = by_name(LogisticRegression(class_weight={"af": 3, "control": 1}), "age")
    found = study(DATA, model=model, validation=FOLDS).predictions
    inputs = FRAME.drop(columns="y")
    for _, fold in found.groupby("fold"):
        rows = fold["subject"].str[1:].astype(int)
        model.fit(inputs.drop(rows), FRAME["y"].drop(rows))
        assert fold["p_af"].to_numpy() == pytest.approx(model.predict_proba(inputs.loc[rows])[:, 0])


@pytest.mark.parametrize("last", [LogisticRegression, RidgeClassifier])
def test_they_survive_selection_tuning_and_smote(last):
    name = {LogisticRegression: "logisticregression__C", RidgeClassifier: "ridgeclassifier__alpha"}
    result = study(
        DATA,
        model=by_name(last(class_weight={"af": 2, "control": 1}), "age", "f3"),
        selection={"folds": 2, "keep": 2},
        tuning={"trials": 2, "folds": 2, "space": {name[last]: [0.5, 1.0]}},
        resampling="smote",
        validation={"folds": 2},
    )
    assert {"age", "site", "f3"} < set(result.metrics["selected"])
    assert result.metrics["auc"] > 0.75
    assert result.metrics["covariates_only"]["auc"] < 0.7


def test_where_classes_must_be_numbers_the_positive_one_is_1():
    result = study(dataset(NUMBERS), model=NeedsCodes(), validation=FOLDS)
    inputs = NUMBERS.drop(columns="y")
    direct = NeedsCodes().fit(inputs, (NUMBERS["y"] == "af").to_numpy(int))
    assert result.model.predict_proba(inputs)[:, 0] == pytest.approx(
        direct.predict_proba(inputs)[:, 1]
    )
    assert ((result.model.predict(inputs) == "af") == direct.predict(inputs)).all()


def test_xgboost_with_selection_and_tuning():
    model = pytest.importorskip("xgboost").XGBClassifier(n_estimators=5, n_jobs=1)
    tuning = {"trials": 2, "folds": 2, "space": {"max_depth": [1, 2]}}
    selection = {"folds": 2, "keep": 2}
    result = study(DATA, model=model, tuning=tuning, selection=selection, validation=FOLDS)
    assert result.metrics["auc"] > 0.7


def test_a_model_that_needs_many_columns_still_has_a_baseline():
    model = make_pipeline(PCA(5), LogisticRegression())
    assert study(DATA, model=model, validation=FOLDS).metrics["covariates_only"]["auc_gain"] > 0.2


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (LogisticRegression(class_weight={0: 1, 1: 3}), "class in class_weight"),
        (by_name(LogisticRegression(), "weight"), "Pipeline, failed"),
        (by_name(LogisticRegression(), 0), "by position"),
        (LogisticRegression(C=-1), "'C' parameter"),
    ],
)
def test_what_cannot_work_is_explained(model, words):
    with pytest.raises(InputError, match=words):
        study(DATA, model=model, selection="screen", validation=FOLDS)


def test_smote_invents_no_level_and_keeps_the_mix():
    random = np.random.default_rng(0)
    frame = planted({"af": 100, "control": 900}, 3).assign(
        site=random.choice(["a", "b", "c"], 1000, p=[0.6, 0.3, 0.1]),
        nyha=random.integers(1, 5, 1000),
    )
    data = dataset(frame, covariates=["site", "nyha"])
    model = study(data, resampling="smote", validation={"folds": 2}).model
    table = model["prepare"].transform(frame)
    rows, labels = model["resample"].fit_resample(table, frame["y"])
    levels = ["site=b", "site=c"]
    assert len(rows[levels].drop_duplicates()) == 3
    assert rows["nyha"].nunique() == 4
    assert rows["f0"].nunique() == 1800
    share = (pd.Series(rows["site=b"][labels == "af"]) > 0).mean()
    assert share == pytest.approx((frame["site"][:100] == "b").mean(), abs=0.05)
