import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pwml.errors import InputError
from pwml.stats import auc
from pwml.stats.matching import balance, match_sets


def confounded(seed, cases=300, controls=900):
    rng = np.random.default_rng(seed)
    y = np.repeat([1, 0], [cases, controls])
    sex = np.where(rng.random(len(y)) < 0.4 + 0.3 * y, "M", "F")
    return pd.DataFrame({"age": rng.normal(55 + 14 * y, 10), "sex": sex}), y


def test_a_case_takes_its_nearest_of_the_same_sex_and_the_rest_are_named():
    frame = pd.DataFrame(
        {"age": [60, 80, None, 60, 61, 62, 30, 40], "sex": list("FFFMFFFF")}, index=list("abcdefgh")
    )
    matched = match_sets(frame, ["af"] * 3 + ["no"] * 5)
    assert matched.sets.tolist() == [0, -1, -1, -1, 0, -1, -1, -1]
    assert np.flatnonzero(matched.incomplete).tolist() == [2]
    assert matched.calipers == {"age": approx(0.2 * ((200 + 215.8) / 2) ** 0.5)}


@pytest.mark.parametrize("ratio", [1, 2])
def test_age_alone_scores_a_half_after_matching(ratio):
    frame, y = confounded(0)
    matched = match_sets(frame, y, ratio=ratio)
    kept = ~matched.unmatched
    assert auc(y, frame["age"]) > 0.8
    assert auc(y[kept], frame["age"][kept]) == approx(0.5, abs=0.02)
    sets = frame.assign(y=y)[kept].groupby(matched.sets[kept])
    assert set(sets.size()) == {1 + ratio} and set(sets["y"].sum()) == {1}
    assert set(sets["sex"].nunique()) == {1}
    assert (sets["age"].max() - sets["age"].min()).max() <= ratio * matched.calipers["age"]
    table = balance(frame, y, matched).set_index("column")
    assert table["smd_before"]["age"] == approx(1.4, abs=0.15)
    assert table["smd_after"].tolist() == approx([0, 0], abs=0.06)


def test_the_seed_fixes_the_sample():
    frame, y = confounded(1, 40, 100)
    first, again, other = (match_sets(frame, y, seed=seed).sets.tolist() for seed in (3, 3, 4))
    assert first == again != other


def test_a_set_holds_every_class_and_a_code_can_be_exact():
    frame = pd.DataFrame({"site": [100, 101, 100, 102, 100, 101, 900]})
    sets = match_sets(frame, list("aabbccc"), exact=["site"]).sets
    assert sets.tolist() == [0, -1, 0, -1, 0, -1, -1]


def test_classes_that_do_not_overlap_have_no_set_and_one_class_is_refused():
    frame, classes = pd.DataFrame({"age": [20, 21, 22, 70, 71, 72]}), list("aaabbb")
    matched = match_sets(frame, classes)
    assert matched.unmatched.all()
    assert balance(frame, classes, matched).iloc[0, 2:].tolist() == approx(
        [50, np.nan], nan_ok=True
    )
    with pytest.raises(InputError, match="two classes"):
        match_sets(frame, ["a"] * 6)
