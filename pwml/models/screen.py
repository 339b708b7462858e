"""The Kruskal-Wallis screen and correlation pruning of Filos et al."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc
from scipy.stats import rankdata
from sklearn.utils.validation import check_is_fitted

from pwml.models.base import Selector, check_range, column_names, forced_columns, read_labelled
from pwml.stats.logistic import standardised_design
from pwml.stats.roc import Codes, Floats


def _kruskal_h(values: Floats, y: Codes) -> Floats:
    """Return the tie-corrected H of each column; 0 for a constant one."""
    ranks = rankdata(values, axis=0) - (len(y) + 1) / 2
    between = sum(ranks[y == k].sum(axis=0) ** 2 / (y == k).sum() for k in range(y.max() + 1))
    total = (ranks**2).sum(axis=0)
    return np.asarray((len(y) - 1) * between / np.where(total > 0, total, 1.0))


class KruskalScreen(Selector):
    """Keep the columns that differ between classes; of a correlated pair, that with the lower p.

    Args:
        alpha: A column stays if its Kruskal-Wallis p is below this.
        max_correlation: A column goes if its absolute Pearson correlation with a stronger,
            kept one is above this.
        forced: Names that always stay.

    Attributes:
        statistics_, pvalues_: H and p of each column.
        twins_: For each column, the one for which it was pruned, or -1.
    """

    def __init__(
        self, *, alpha: float = 0.05, max_correlation: float = 0.95, forced: Sequence[str] = ()
    ) -> None:
        self.alpha = alpha
        self.max_correlation = max_correlation
        self.forced = forced

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Test and prune the columns of `X`."""
        check_range("alpha", self.alpha, 0, 1)
        check_range("max_correlation", self.max_correlation, 0, 1)
        values, codes, classes = read_labelled(self, X, y)
        self.statistics_ = _kruskal_h(values, codes)
        self.pvalues_ = chdtrc(len(classes) - 1, self.statistics_)
        self.twins_ = np.full(values.shape[1], -1)

        kept = forced_columns(self)
        strongest_first = np.argsort(-self.statistics_, kind="stable").tolist()
        passed = [c for c in strongest_first if self.pvalues_[c] < self.alpha and c not in kept]
        pool = kept + passed
        scores = standardised_design(values[:, pool]).design[1:]
        correlation = np.minimum(np.abs(scores @ scores.T) / len(values), 1.0)
        staying = list(range(len(kept)))
        for candidate in range(len(kept), len(pool)):
            with_kept = correlation[candidate, staying]
            if staying and with_kept.max() > self.max_correlation:
                self.twins_[pool[candidate]] = pool[staying[with_kept.argmax()]]
            else:
                staying.append(candidate)
        self._choose([pool[position] for position in staying])
        return self

    def summary(self) -> pd.DataFrame:
        """Return `feature`, `h`, `p`, `kept` and `correlated_with`, the smallest p first."""
        check_is_fitted(self)
        names = column_names(self)
        table = pd.DataFrame({"feature": names, "h": self.statistics_, "p": self.pvalues_})
        table["kept"] = self.support_
        table["correlated_with"] = [names[twin] if twin >= 0 else None for twin in self.twins_]
        return table.sort_values("p", kind="stable", ignore_index=True)
