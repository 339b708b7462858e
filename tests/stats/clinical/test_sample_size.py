"""Against pmsampsize 0.1.0, which finds the R² of an AUC by simulation."""

import pytest

from pwml.stats.clinical.sample_size import r2_from_auc, subjects_for, subjects_needed


def test_from_an_r2():
    assert subjects_needed(24, 0.174, 0.288) == pytest.approx(662, abs=1)


@pytest.mark.parametrize(
    ("auc", "sizes", "parameters", "r2", "needed"),
    [
        (0.89, [174, 826], 24, 0.2908, 660),
        (0.75, [50, 50], 10, 0.1849, 435),
        (0.8, [30, 70], 2, 0.2275, 323),
    ],
)
def test_from_an_auc(auc, sizes, parameters, r2, needed):
    assert r2_from_auc(auc, sizes[0] / sum(sizes)) == pytest.approx(r2, abs=0.003)
    assert subjects_for(parameters, sizes, auc) == pytest.approx(needed, rel=0.02)


def test_a_weaker_auc_never_asks_for_fewer_subjects():
    # Criterion (i), with the R² of 2,000,000 simulated subjects at an AUC of 0.6.
    assert subjects_for(10, [400, 400], 0.6) == pytest.approx(2871, rel=0.02)
    needed = [subjects_for(10, [400, 400], auc) for auc in (0.75, 0.65, 0.6, 0.55, 0.5, 0.3)]
    assert needed == sorted(needed) and needed[-1] == needed[-3]


@pytest.mark.parametrize("auc", [None, float("nan")])
def test_without_an_auc_the_r2_is_rileys_default(auc):
    # 10 / (-0.1 * log(1 - 0.15 * 0.75 / 0.9))
    assert subjects_for(10, [400, 400], auc) == 749
