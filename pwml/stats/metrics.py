"""How well held-out probabilities classify, with intervals. An undefined figure is NaN."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit, logit

from pwml.stats.intervals import Bootstrap, Variance, auc_variance, share_variance
from pwml.stats.performance.concordance import Scores
from pwml.stats.performance.estimate import UNKNOWN, Estimate
from pwml.stats.roc import CHANCE_AUC, Codes, Floats, weighted_hand_till

CALIBRATION_CLIP = 1e-3  # a forest can say exactly 0 or 1, whose log odds are infinite
_COIN_BRIER = 0.25  # a Brier score's least variance is that of a count of errors of this size
_NEWTON_STEPS = 100
_RATES = ("sensitivity", "specificity", "ppv", "npv")


@dataclass(frozen=True)
class HeldOut(Scores):
    """Probabilities from models that did not see the subject; a subject may have many rows.

    Attributes:
        y: The class of each subject, as a column of `probability`.
        subject: The subject of each row.
        repeat: The repeat of each row. AUCs are pooled within a repeat, then averaged.
        probability: rows x classes.
        positive: The class that sensitivity and its kin refer to, if there is one.
        paired: Rows 2k and 2k + 1 were held out together, and only they are compared.
        within: The fold of each row, if only rows of one fold are to be compared.
        threshold: For each row, the probability from which it is called positive.
    """

    y: Codes
    subject: Codes
    repeat: Codes
    probability: Floats
    positive: int | None
    paired: bool = False
    within: Codes | None = None
    threshold: Floats | None = None

    @cached_property
    def _row_share(self) -> Floats:
        """One over the subject's number of rows, so that each subject counts once."""
        return 1.0 / np.bincount(self.subject)[self.subject]

    def _by_subject(self, values: Floats) -> Floats:
        """Return each subject's mean of a value a row."""
        return np.asarray(np.bincount(self.subject, values * self._row_share, len(self.y)), float)

    @cached_property
    def scored(self) -> Floats:
        """1 for each subject with a row, else 0."""
        return self._by_subject(np.ones(len(self.subject))).round()

    @cached_property
    def truth(self) -> Floats:
        """subjects x classes: 1 at the class of each scored subject."""
        return np.asarray(np.eye(self.probability.shape[1])[self.y] * self.scored[:, None])

    @cached_property
    def called(self) -> Floats:
        """subjects x classes: the share of a subject's rows in which the class is likeliest.

        Of two classes, the positive one needs more than 0.5, or to reach the threshold.
        """
        n_classes = self.probability.shape[1]
        call = self.probability.argmax(axis=1)
        if n_classes == 2 and self.positive is not None:
            risk = self.probability[:, self.positive]
            reached = risk > 0.5 if self.threshold is None else risk >= self.threshold
            call = np.where(reached, self.positive, 1 - self.positive)
        return np.column_stack([self._by_subject(1.0 * (call == k)) for k in range(n_classes)])

    @cached_property
    def squared_error(self) -> Floats:
        """Each subject's Brier score: half the sum over classes, so that it lies in 0 to 1."""
        error = self.probability - self.truth[self.subject]
        return self._by_subject((error**2).sum(axis=1) / 2)

    def confusion(self) -> Floats:
        """Return subjects by true class (rows) and predicted class, averaged over repeats."""
        return self.truth.T @ self.called

    def auc(self, weights: Floats) -> Floats:
        """Return the AUC under each row of `weights` (draws x subjects)."""
        within = np.arange(len(self.subject)) // 2 if self.paired else self.within
        areas = []
        for repeat in np.unique(self.repeat):
            rows = self.repeat == repeat
            who, folds = self.subject[rows], None if within is None else within[rows]
            scores = self.probability[rows]
            areas.append(weighted_hand_till(self.y[who], scores, weights[:, who], folds))
        return np.asarray(np.mean(areas, axis=0))

    concordance = auc

    @property
    def everyone(self) -> Floats:
        return np.ones(len(self.y))

    def least_variance(self, members: Floats) -> Variance | None:
        sizes = [int(size) for size in members @ self.truth if size]
        return auc_variance(sizes) if len(sizes) > 1 else None

    def other_figures(self, members: Floats, bootstrap: Bootstrap) -> dict[str, int | Estimate]:
        figures = dict.fromkeys(("sensitivity", "specificity"), Estimate())
        if self.positive is None:
            return {**figures}
        for rate in figures:
            hits, trials = (members * part for part in self.rates(self.positive)[rate])
            if trials.any():
                draws = np.concatenate([w @ hits / (w @ trials) for w in bootstrap.weights()])
                share, variance = ratio(hits, trials), share_variance(trials.sum())
                figures[rate] = Estimate(share, *bootstrap.score_interval(share, draws, variance))
        return {"events": int(members @ (self.y == self.positive)), **figures}

    def beside(self, score: Floats) -> tuple[Self, Self]:
        model, own = self.against_rest(self.positive or 0), score[self.subject]
        return model, replace(model, probability=np.column_stack([-own, own]))

    def against_rest(self, k: int) -> Self:
        """Return the two-class problem of class `k` against all others."""
        p = self.probability[:, k]
        y = (self.y == k).astype(np.int64)
        threshold = self.threshold if k == self.positive else None
        both = np.column_stack([1 - p, p])
        return replace(self, y=y, probability=both, positive=1, threshold=threshold)

    def rates(self, k: int) -> dict[str, tuple[Floats, Floats]]:
        """Return each subject's hits and trials for class `k`'s sensitivity and its kin."""
        has, said = self.truth[:, k], self.called[:, k]
        lacks, unsaid = self.scored - has, self.called.sum(axis=1) - said
        parts = (
            (has * said, has),
            (lacks * unsaid, lacks),
            (has * said, said),
            (lacks * unsaid, unsaid),
        )
        return dict(zip(_RATES, parts, strict=True))

    @cached_property
    def shares(self) -> dict[str, tuple[Floats, Floats]]:
        """Each subject's hits and trials, for the metrics that are shares and have trials."""
        shares = {
            "accuracy": ((self.truth * self.called).sum(axis=1), self.scored),
            "brier": (self.squared_error, self.scored),
        }
        if self.positive is not None:
            shares |= self.rates(self.positive)
        return {name: parts for name, parts in shares.items() if parts[1].any()}

    def measure(self, weights: Floats) -> dict[str, Floats]:
        """Return the metrics under each row of `weights` (draws x subjects)."""
        values = {n: weights @ hit / (weights @ tried) for n, (hit, tried) in self.shares.items()}
        truth = self.truth[:, self.truth.any(axis=0)]
        correct = truth * self.shares["accuracy"][0][:, None]
        values["balanced_accuracy"] = (weights @ correct / (weights @ truth)).mean(axis=1)
        values["auc"] = self.auc(weights)
        slope, effects = self.calibration
        values["calibration_slope"] = slope + (weights - 1) @ effects
        return values

    def estimates(self) -> dict[str, float]:
        """Return the metrics with every subject counted once."""
        return {name: float(v[0]) for name, v in self.measure(np.ones((1, len(self.y)))).items()}

    @cached_property
    def calibration(self) -> tuple[float, Floats]:
        """The calibration slope, and each subject's first-order effect on it.

        The slope is that of a logistic regression of the outcome on the predicted log odds.
        """
        undefined = float("nan"), np.full(len(self.y), np.nan)
        if self.positive is None:
            return undefined
        event = self.y[self.subject] == self.positive
        clipped = self.probability[:, self.positive].clip(CALIBRATION_CLIP, 1 - CALIBRATION_CLIP)
        odds = logit(clipped)
        if event.all() or not event.any():
            return undefined
        if odds[event].min() >= odds[~event].max() or odds[event].max() <= odds[~event].min():
            return undefined
        x = np.column_stack([np.ones(len(odds)), (odds - odds.mean()) / odds.std()])
        beta = np.zeros(2)
        for _ in range(_NEWTON_STEPS):
            p = expit(x @ beta)
            inverse = np.linalg.pinv((x.T * (self._row_share * p * (1 - p))) @ x)
            effects = (x @ inverse) * (event - p)[:, None]
            step = self._row_share @ effects
            beta += step / max(1.0, np.abs(step).max() / (1 + np.abs(beta).max()))
            if np.abs(step).max() < 1e-9:
                return float(beta[1] / odds.std()), self._by_subject(effects[:, 1]) / odds.std()
        return undefined


def ratio(hits: Floats, trials: Floats) -> float:
    """Return the share of trials that are hits, or NaN where there are no trials."""
    return float(hits.sum() / trials.sum()) if trials.any() else float("nan")


@dataclass(frozen=True)
class ClassMetrics:
    """The performance of a classifier. The figures that need a positive class may be undefined.

    Attributes:
        baseline_accuracy: That of always naming the largest class.
        auc_biased: The AUC pools leave-one-out scores.
    """

    baseline_accuracy: float
    auc: Estimate = UNKNOWN
    accuracy: Estimate = UNKNOWN
    balanced_accuracy: Estimate = UNKNOWN
    sensitivity: Estimate = UNKNOWN
    specificity: Estimate = UNKNOWN
    ppv: Estimate = UNKNOWN
    npv: Estimate = UNKNOWN
    brier: Estimate = UNKNOWN
    calibration_slope: Estimate = UNKNOWN
    auc_biased: bool = False

    @property
    def headline(self) -> Estimate:
        """The AUC."""
        return self.auc


def classification_metrics(
    held: HeldOut, bootstrap: Bootstrap, *, biased_low: bool = False
) -> ClassMetrics:
    """Return each metric with its interval.

    Args:
        biased_low: An AUC below chance shows only that bias, so it gets chance's upper bound.
    """
    sizes = held.truth.sum(axis=0)
    present = sizes[sizes > 0]
    variances = {name: share_variance(tried.sum()) for name, (_, tried) in held.shares.items()}
    variances["brier"] = share_variance(sizes.sum() / _COIN_BRIER)
    if len(present) > 1:
        variances["auc"] = auc_variance(present.astype(int).tolist())
        variances["balanced_accuracy"] = share_variance(len(present) ** 2 / (1 / present).sum())

    estimates = held.estimates()
    blocks = [held.measure(weights) for weights in bootstrap.weights()]
    draws = {name: np.concatenate([block[name] for block in blocks]) for name in estimates}
    figures = {
        name: (estimates[name], *bootstrap.score_interval(estimates[name], draws[name], variance))
        for name, variance in variances.items()
    }
    if biased_low and estimates["auc"] < CHANCE_AUC:
        high = bootstrap.score_interval(CHANCE_AUC, draws["auc"], variances["auc"])[1]
        figures["auc"] = (*figures["auc"][:2], high)
    name = "calibration_slope"
    figures[name] = (estimates[name], *bootstrap.normal_interval(estimates[name], draws[name]))

    found = {name: Estimate(*figure) for name, figure in figures.items()}
    return ClassMetrics(float(sizes.max() / sizes.sum()), **found, auc_biased=biased_low)
