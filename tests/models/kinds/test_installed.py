"""An experiment file can name an installed classifier, and nothing else."""

import sys

import pytest
from pydantic import ValidationError
from sklearn.neighbors import KNeighborsClassifier

from pwml.studies.classify.config import ClassifyConfig
from tests.planted_tables import planted, study


def test_a_named_classifier_is_the_one_from_python_and_is_written_back():
    block = {"kind": "sklearn.neighbors.KNeighborsClassifier", "n_neighbors": 7}
    frame = planted({"af": 20, "control": 20}, shift=1)
    named = study(frame, model=block)
    assert named.predictions.equals(study(frame, model=KNeighborsClassifier(7)).predictions)
    assert named.config.model_dump(mode="json")["model"] == block


def test_a_library_that_builds_on_scikit_learn_can_be_named():
    config = ClassifyConfig(label="y", model="imblearn.ensemble.RUSBoostClassifier")
    assert type(config.model.estimator()).__name__ == "RUSBoostClassifier"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("os.getcwd", "is refused"),
        ("this.Classifier", "is refused"),
        ("numpy.load", "is refused"),
        ("absent.Classifier", "not installed"),
        ("sklearn.__main__.Classifier", "no public name"),
        ("sklearn.tests.test_base.MyEstimator", "no public name"),
        ("sklearn.datasets.load_iris", "classifier in sklearn.datasets"),
        ("sklearn.linear_model.Ridge", "classifier in sklearn.linear_model"),
        ("sklearn.bayes.GaussianNB", "cannot be found"),
        ("sklearn.ensemble.VotingClassifier", "another estimator"),
        ({"kind": "sklearn.svm.SVC", "kernal": "rbf"}, "kernel"),
        ({"kind": "sklearn.svm.SVC", "kernel": print}, "numbers or text"),
    ],
)
def test_other_names_are_refused(model, words):
    with pytest.raises(ValidationError, match=words):
        ClassifyConfig(label="y", model=model)
    assert "this" not in sys.modules


def test_a_file_beside_the_experiment_is_not_imported(tmp_path, monkeypatch):
    (tmp_path / "beside.py").write_text("")
    (info := tmp_path / "beside-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: beside\nVersion: 1\nRequires-Dist: scikit-learn\n")
    (info / "RECORD").write_text("beside.py,,\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ValidationError, match="is refused"):
        ClassifyConfig(label="y", model="beside.Classifier")
    assert "beside" not in sys.modules
