import math

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from pwml.stats.clinical.agreement import agreement, kappa


def test_limits_and_icc_follow_the_analysis_of_variance():
    first, second = [100, 112, 124, 96, 130], [104, 110, 132, 102, 134]
    found = agreement([*first, np.nan], [*second, 90])
    # The differences are -4, 2, -8, -6 and -4: their mean is -4 and their variance 14.
    assert (found.pairs, found.bias, found.sd) == pytest.approx((5, -4, 14**0.5))
    assert (found.low, found.high) == pytest.approx((-11.334, 3.334), abs=1e-3)
    long = pd.DataFrame({"ms": first + second, "case": [*"abcde"] * 2, "by": [*"xxxxxyyyyy"]})
    cases, readers, error = anova_lm(ols("ms ~ case + by", long).fit())["mean_sq"]
    assert found.icc == pytest.approx((cases - error) / (cases + error + 2 * (readers - error) / 5))


def test_two_pairs_give_a_mean_difference_and_no_more():
    found = agreement([100, 110], [98, 104])
    assert found.bias == 4
    assert math.isnan(found.icc)


def test_kappa():
    # 20 yes-yes, 5 and 10 split, 15 no-no: 0.7 observed and 0.5 by chance.
    assert kappa([1] * 25 + [0] * 25, [1] * 20 + [0] * 5 + [1] * 10 + [0] * 15) == pytest.approx(
        0.4
    )
    assert math.isnan(kappa([0, 0], [0, 0]))
