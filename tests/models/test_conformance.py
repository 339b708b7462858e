"""scikit-learn's own checks of the public estimators, with default arguments."""

import pytest
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    check_transformer_get_feature_names_out_pandas,
    parametrize_with_checks,
)

from pwml import models
from pwml.models.margins import MarginClassifier

ESTIMATORS = [getattr(models, name)() for name in models.__all__]


@parametrize_with_checks([*ESTIMATORS, MarginClassifier(SVC())])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=models.__all__)
def test_column_names_are_kept(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
    if hasattr(estimator, "transform"):
        check_transformer_get_feature_names_out_pandas(type(estimator).__name__, estimator)
