"""The headline metric of held-out scores, an AUC or Harrell's C, and the difference of two."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtr, stdtrit

from pwml.stats.intervals import Bootstrap, Variance
from pwml.stats.performance.estimate import Estimate
from pwml.stats.roc import CHANCE_AUC, Floats

DECIMALS = 12  # concordances that differ only by rounding are equal


class Scores(ABC):
    """Scores from models that did not see the subject. `members` is 1 or 0 for each subject."""

    @property
    @abstractmethod
    def everyone(self) -> Floats:
        """A weight of 1 for each subject."""

    @abstractmethod
    def concordance(self, weights: Floats) -> Floats:
        """Return the share of rightly ordered pairs under each row of `weights`."""

    @abstractmethod
    def least_variance(self, members: Floats) -> Variance | None:
        """Return the concordance's variance among independent `members`; None without a pair."""

    @abstractmethod
    def other_figures(self, members: Floats, bootstrap: Bootstrap) -> dict[str, int | Estimate]:
        """Return what a table of subgroups gives beside the concordance."""

    @abstractmethod
    def beside(self, score: Floats) -> tuple[Self, Self]:
        """Return these scores and a ready risk score of each subject, in a comparable form."""

    def headline(self, members: Floats | None = None) -> float:
        """Return the concordance with every subject, or every one of `members`, counted once."""
        return float(self.concordance((self.everyone if members is None else members)[None])[0])

    def draws(self, bootstrap: Bootstrap, members: Floats | float = 1.0) -> Floats:
        """Return the concordance in each draw of the bootstrap."""
        return np.concatenate([self.concordance(w * members) for w in bootstrap.weights()])

    def among(self, members: Floats, bootstrap: Bootstrap) -> Estimate:
        """Return the concordance of `members` with its interval."""
        if (variance := self.least_variance(members)) is None:
            return Estimate()
        value, draws = self.headline(members), self.draws(bootstrap, members)
        return Estimate(value, *bootstrap.score_interval(value, draws, variance))


class Gain(NamedTuple):
    """How far one concordance exceeds another, and the two-sided p of no difference."""

    size: Estimate
    p: float


def paired_gain(
    own: Scores,
    other: Scores,
    bootstrap: Bootstrap,
    *,
    floor: float = CHANCE_AUC,
    members: Floats | None = None,
) -> Gain:
    """Compare two scores of the same subjects and folds by a paired bootstrap.

    Args:
        floor: A lower concordance of `other` counts as this: beating it gains nothing.
    """
    members = own.everyone if members is None else members
    gain = round(own.headline(members) - float(np.fmax(other.headline(members), floor)), DECIMALS)
    draws = own.draws(bootstrap, members) - other.draws(bootstrap, members)
    low, high = bootstrap.normal_interval(gain, draws.round(DECIMALS))
    freedom, p = len(np.unique(bootstrap.groups)) - 1, 1.0 if gain == 0 else np.nan
    if high > low:
        p = 2 * stdtr(freedom, -abs(gain) / (high - gain) * stdtrit(freedom, 0.975))
    return Gain(Estimate(gain, max(low, -1.0), min(high, 1.0)), float(p))


def fold_mean(values: Floats, test_to_train: float) -> Estimate:
    """Return the mean over the folds that have a value, with a corrected t interval.

    Training sets overlap, so the variance of a mean of J values is (1 / J + `test_to_train`) times
    theirs (Nadeau and Bengio, Machine Learning 52:239, 2003). Equal values give no interval.
    """
    known = values[np.isfinite(values)]
    mean = float(known.mean()) if len(known) else np.nan
    if np.allclose(known, mean, rtol=0, atol=10.0**-DECIMALS):
        return Estimate(mean)
    error = np.sqrt((1 / len(known) + test_to_train) * known.var(ddof=1))
    reach = float(stdtrit(len(known) - 1, 0.975) * error)
    return Estimate(mean, mean - reach, mean + reach)
