"""Corrects p-values for the number of tests."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import false_discovery_control

from pwml.errors import unknown_name
from pwml.stats.roc import Floats

Correction = Literal["holm", "bonferroni", "fdr"]


def adjust_p(p: ArrayLike, method: Correction = "holm") -> Floats:
    """Return corrected p-values, as R's `p.adjust`; `fdr` is Benjamini and Hochberg's.

    A NaN stays NaN and does not count as a test.
    """
    adjusted = np.array(p, dtype=float, ndmin=1)
    tested = ~np.isnan(adjusted)
    raw = adjusted[tested]
    if method == "holm":
        # statsmodels' version runs the garbage collector on each call, too slow for one a feature.
        order = np.argsort(raw, kind="stable")
        raw[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    elif method == "bonferroni":
        raw *= len(raw)
    elif method == "fdr":
        raw = false_discovery_control(raw)
    else:
        raise unknown_name("correction", method, ["holm", "bonferroni", "fdr"])
    adjusted[tested] = np.minimum(raw, 1)
    return adjusted
