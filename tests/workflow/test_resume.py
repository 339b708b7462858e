"""Finished work is kept, comes back unchanged, and is never served for other inputs."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import pwml
from pwml.errors import Notice
from pwml.support.cache import Cache
from pwml.support.resume import kept, resuming
from pwml.support.serialise import NotPlain, described, packed, unpacked
from pwml.validation.splits import Split

FRAME = pd.DataFrame(
    {
        "x": [0.1, np.nan],
        "n": [1, 2],
        "ok": [True, False],
        "text": ["a", None],
        "mixed": [3, "sqrt"],
    },
    index=[7, 7],
)


def through_json(value):
    return unpacked(json.loads(json.dumps(packed(value))))


def test_tables_arrays_and_records_come_back_exactly():
    for frame in (FRAME, FRAME[:0], pd.DataFrame()):
        pd.testing.assert_frame_equal(through_json(frame), frame, check_exact=True)
    pd.testing.assert_series_equal(through_json(FRAME["text"]), FRAME["text"])
    split = through_json(Split(1, 2, np.array([[1, 2], [3, 4]]).T, np.array(["a", "bc"])))
    assert (split.fold, split.test.tolist(), split.held_out[1]) == (2, [[1, 3], [2, 4]], "bc")
    assert through_json({(1, "a"): [np.float32(0.5), None]}) == {(1, "a"): [0.5, None]}


def test_a_notice_keeps_its_code():
    [notice] = through_json([Notice("Ages differ.", "rows_differ", "age")])
    assert (notice, notice.code, notice.about) == ("Ages differ.", "rows_differ", "age")


def test_a_cache_entry_can_build_nothing_but_pwmls_records():
    for module, name in (("pathlib", "Path"), ("pwml.io", "read")):
        with pytest.raises(NotPlain):
            unpacked(["record", module, name, ["dict"]])


def test_any_change_of_the_inputs_changes_the_description():
    variants = [
        FRAME,
        FRAME.assign(x=[np.nextafter(0.1, 1), np.nan]),
        FRAME.rename(columns={"x": "y"}),
        FRAME[::-1],
        LogisticRegression(),
        LogisticRegression(C=2),
        partial(pwml.read, "a"),
        partial(pwml.read, "b"),
    ]
    assert len({json.dumps(described(one)) for one in variants}) == len(variants)
    assert described(FRAME.copy()) == described(FRAME)


def test_a_users_code_and_a_fitted_estimator_are_never_described():
    class Mine(LogisticRegression):
        pass

    for value in (Mine(), through_json, LogisticRegression().fit([[0], [1]], [0, 1])):
        with pytest.raises(NotPlain):
            described([value])


def test_inner_pieces_outlive_a_failure_and_go_once_the_whole_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("pwml.support.resume.WORTH_KEEPING_S", 0)
    tried = []

    def trial(number):
        tried.append(number)
        if tried == [0, 1, 2]:
            raise KeyboardInterrupt
        return number**2

    with resuming(Cache(tmp_path)):
        fold = kept(lambda count: sum(map(kept(trial, "trial"), range(count))), "fold")
        with pytest.raises(KeyboardInterrupt):
            fold(4)
        assert fold(4) == fold(4) == 14
    assert tried == [0, 1, 2, 2, 3]
    assert len(list(tmp_path.glob("*/*"))) == 1


def test_a_study_done_again_fits_only_its_final_model(table_study, monkeypatch):
    settings = {"tuning": {"trials": 3, "folds": 2}, "permutations": 2, "jobs": 1}
    pwml.run(table_study, "first", **settings)
    fits, fit = [], LogisticRegression.fit

    def counted(self, X, *rest, **named):
        fits.append(len(X))
        return fit(self, X, *rest, **named)

    monkeypatch.setattr(LogisticRegression, "fit", counted)
    pwml.run(table_study, "second", **settings)
    assert fits == [30]
    for name in ("predictions.csv", "tables/trials.csv", "tables/permutations.csv"):
        assert Path("first", name).read_text() == Path("second", name).read_text()
