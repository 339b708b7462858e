import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

from pwml.beats import network, windows
from pwml.beats.network import layers
from training import databases, examples, synthetic
from training.noise import KINDS, Noise
from training.strip import OFFSET, ONSET, P_MARKS, QRS_ONSET


def test_no_subject_is_in_two_folds(data):
    folds = {name: databases.records(data, name) for name in databases.DATABASES}
    subjects = {(path.name.split("_")[1], fold) for path, fold in folds["cpsc2021"].items()}
    assert len(subjects) == len({subject for subject, _ in subjects})
    excerpts = {path.name.removeprefix("sel"): fold for path, fold in folds["qtdb"].items()}
    both = {path.name: fold for path, fold in folds["mitdb"].items() if path.name in excerpts}
    assert both
    assert both == {name: excerpts[name] for name in both}


def test_drawn_labels_are_in_order_and_absent_without_a_p_wave():
    rng = np.random.default_rng(0)
    for strip in (synthetic.draw(rng, 2) for _ in range(40)):
        present = strip.has_p == 1
        assert (np.diff(strip.marks_s[present][:, [ONSET, OFFSET, QRS_ONSET]]) > 0).all()
        assert np.isnan(strip.marks_s[~present][:, P_MARKS]).all()
        assert not present[strip.in_af == 1].any()


def test_the_noise_for_testing_is_the_part_that_training_leaves(data):
    training, testing = (Noise.read(data, testing=part) for part in (False, True))
    for kind in KINDS:
        whole = wfdb.rdsamp(str(data / "nstdb" / kind))[0][:, 0]
        first, rest = training.channels[kind][0], testing.channels[kind][0]
        assert len(first) + len(rest) == len(whole)
        assert np.corrcoef(first, whole[: len(first)])[0, 1] == pytest.approx(1)
        assert np.corrcoef(rest, whole[len(first) :])[0, 1] == pytest.approx(1)


@pytest.mark.slow
def test_examples_hold_every_fold_and_only_finite_inputs(data):
    noise = Noise.read(data, testing=False)
    for group in examples.make(databases.load(data), noise, 4000, seed=0):
        assert set(group["fold"]) == {examples.DRAWN, *range(databases.FOLDS)}
        assert np.isfinite(group["samples"]).all()
        assert np.isfinite(group["context"]).all()


def test_the_shipped_weights_are_small_plain_arrays():
    weights = network.shipped_weights()
    assert network.WEIGHTS_FILE.stat().st_size < 200_000
    assert all(np.isfinite(array).all() for array in weights.values())
    assert weights["stem"].shape[0] == 2 * layers.STEM_TAPS
    # Filters that sum to zero cannot see a baseline's level.
    assert_allclose(
        weights["stem"].reshape(2, 2 * windows.MARGIN + 2, -1).sum(axis=1), 0, atol=1e-5
    )
