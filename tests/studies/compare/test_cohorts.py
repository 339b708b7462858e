from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from pwml.errors import InputError
from pwml.studies.compare import work as compare
from pwml.studies.compare.config import CompareConfig
from tests.studies.results import changed, classified, cohort, compare_config, compared, without

A, B = cohort("a"), cohort("b", seed=1)


def said(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


def test_label_spellings_are_joined_and_an_unshared_class_is_dropped():
    other = cohort("b", {"AF ": 20, "Healthy": 20, "flutter": 7}, seed=1)
    result = compared([A, other], spellings={"control": "healthy"}, positive="Af")
    assert result.metrics["cohorts"]["b"]["class_counts"] == {"af": 20, "control": 20}
    assert said(result, "'AF ' as 'af'") and said(result, "dropped (7)", "flutter")
    assert len(result.datasets["b"].excluded) == 7
    assert result.tables["comparison"].query("feature_set == 'good'")["auc"].min() > 0.85


def test_the_positive_class_is_the_same_in_every_cohort():
    cohorts = [cohort("a", {"x": 10, "y": 30}), cohort("b", {"x": 20, "y": 12}, seed=1)]
    result = compared(cohorts, {"good": ["signal"]})
    rows = result.predictions.query("train == 'b' and test == 'b' and label == 'x'")
    arm = result.tables["arm_metrics"].query("train == 'b' and test == 'b'")
    assert result.metrics["positive"] == "x"
    assert arm["sensitivity"].item() == pytest.approx((rows["p_x"] > 0.5).mean())


@pytest.mark.parametrize(
    "other", [changed(B, noise1=np.nan), replace(B, frame=B.frame.drop(columns="noise1"))]
)
def test_a_column_that_one_cohort_lacks_is_used_by_none(other):
    result = compared([A, other])
    assert result.tables["dropped_features"].to_numpy().tolist() == [["poor", "noise1", "b"]]
    expected = compared([A, B], {"good": ["signal"], "poor": ["noise0"]})
    assert result.tables["comparison"].equals(expected.tables["comparison"])
    assert said(result, "dropped", "noise1")


def test_a_set_with_nothing_shared_is_dropped_and_the_last_one_is_refused():
    other = replace(B, frame=B.frame.drop(columns="signal"))
    result = compared([A, other])
    assert set(result.tables["comparison"]["feature_set"]) == {"poor"}
    assert said(result, "'good' is dropped")
    with pytest.raises(InputError, match="share no feature"):
        compared([A, other], {"good": ["signal"]})


def each_lacking_one():
    poor = replace(without(A, ["a1"]), features=["noise0"])
    good = replace(changed(A, signal=A.frame["signal"].drop(0)), features=["signal"])
    return {"good": {"a": good}, "poor": {"a": poor}}


def test_a_subject_without_one_set_stays_in_the_others_and_is_named():
    result = compare.run(compare_config(["a"]), each_lacking_one())
    subjects = result.predictions.groupby("feature_set")["subject"].agg(set)
    everyone = set(A.frame["subject"])
    assert (everyone - subjects["good"], everyone - subjects["poor"]) == ({"a0"}, {"a1"})
    assert result.datasets["a"].excluded.empty
    assert result.tables["leaderboard"]["coverage"].tolist() == [59 / 60] * 2
    lost = result.tables["unmeasured"].set_index("subject")
    assert lost.loc["a1"].tolist() == ["poor", "a", "It is flat."]
    alone = classified(replace(without(A, ["a0"]), features=["signal"])).metrics
    assert result.metrics["auc"] == alone["auc"]


def test_same_subjects_takes_them_out_of_every_arm():
    result = compare.run(compare_config(["a"], same_subjects=True), each_lacking_one())
    assert set(result.predictions["subject"]) == set(A.frame["subject"]) - {"a0", "a1"}
    assert result.tables["arm_metrics"]["subjects"].tolist() == [58, 58]
    reasons = result.datasets["a"].excluded.set_index("subject")["reason"]
    assert reasons["a0"] == "It has no value in the feature set 'good'."


def test_a_set_that_measures_too_few_is_dropped_and_stops_nothing():
    result = compared([changed(A, signal=A.frame["signal"][28:])])
    assert result.tables["leaderboard"]["feature_set"].tolist() == ["poor"]
    assert said(result, "'good' measures too few", "af: 2")


def test_a_group_of_any_set_shares_a_fold_and_equal_names_stay_apart():
    rows = np.arange(60)
    doubled = changed(A, signal=A.frame["signal"] * 2)
    good = replace(A, features=["signal"], groups=np.where(rows < 4, 0, rows))
    poor = replace(doubled, features=["signal"], groups=np.where(rows < 7, rows // 3, rows))
    data = {"good": {"a": good}, "poor": {"a": poor}}
    result = compare.run(compare_config(["a"]), data)
    linked = result.predictions["subject"].isin([f"a{k}" for k in range(6)])
    assert result.predictions.loc[linked, "fold"].nunique() == 1
    assert result.datasets["a"].features == ["signal", "signal (poor)"]


@pytest.mark.parametrize(("column", "value"), [("digest", "a3"), ("file", "a3.hea")])
def test_the_same_signal_or_file_in_two_cohorts_is_refused(column, value):
    records = B.records.assign(file=B.records["record"] + ".hea")
    files = A.records.assign(file=A.records["record"] + ".hea")
    records.loc[5, column] = value
    with pytest.raises(InputError, match=r"same signal \(a3 = "):
        compared([replace(A, records=files), replace(B, records=records)])


def test_equal_features_are_refused_even_if_the_hashes_differ():
    a, b = cohort("a", noise=6), cohort("b", noise=6, seed=1)
    b.frame.loc[4, b.features] = a.frame.loc[9, a.features]
    with pytest.raises(InputError, match=r"\(b4\).*same signal"):
        compared([a, b], {"all": a.features})


def test_equal_ids_only_warn_and_two_flat_records_are_no_overlap():
    a, b = without(A, ["a0"]), without(B, ["b0"])
    a, b = (
        replace(d, records=d.records.replace({"digest": {"a0": "0", "b0": "0"}})) for d in (a, b)
    )
    renamed = {"subject": {"b1": "a1"}}
    result = compared([a, replace(b, frame=b.frame.replace(renamed))])
    assert said(result, "a subject's name with the training cohort (a1)")
    assert set(result.tables["arm_metrics"]["subjects"]) == {59}


def test_a_covariate_must_be_coded_alike():
    a = replace(changed(A, sex=np.resize([0.0, 1.0], 60)), covariates=["sex"])
    with pytest.raises(InputError, match="'sex' is text in b"):
        compared([a, replace(changed(B, sex="f"), covariates=["sex"])])


@pytest.mark.parametrize(
    ("sizes", "settings", "message"),
    [
        ({"yes": 9, "no": 9}, {}, r"fewer than two classes.*b has 'no', 'yes'"),
        ({"af": 9}, {}, "'b'.*only one class"),
        ({"af": 9, "control": 2}, {}, "'b'.*Too few subjects"),
        (None, {"positive": "afib"}, "Did you mean 'af'"),
        (None, {"spellings": {"af": ["x"], "control": ["X"]}}, "two classes"),
    ],
)
def test_check_refuses_before_any_work(sizes, settings, message):
    cohorts = {"a": A, "b": cohort("b", sizes)}
    with pytest.raises(InputError, match=message):
        compare.check(compare_config(cohorts, **settings), cohorts)


def test_lists_name_themselves_and_the_resolved_settings_load_again():
    config = CompareConfig(
        label="y",
        cohorts=["north/cohort.csv", "south/cohort.csv"],
        feature_sets=["rhythm", ["shape", {"clinical": {}}]],
        models=["svm", {"kind": "svm", "C": 3}, {"trees": 5}],
    )
    assert list(config.cohorts) == ["north", "south"]
    assert list(config.feature_sets) == ["rhythm", "shape+clinical"]
    assert list(config.named_models) == ["svm", "svm_2", "random_forest"]
    assert CompareConfig(**config.model_dump(mode="json")).model_dump() == config.model_dump()
    with pytest.raises(ValidationError, match="either model or models"):
        CompareConfig(**config.model_dump(), model="svm")
