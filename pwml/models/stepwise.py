"""Stepwise logistic regression, as in Ortigosa et al. and R's `step()`."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, expit, ndtr
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.validation import check_is_fitted

from pwml.errors import InputError, listed, warn
from pwml.models.aic_search import LogisticSearch
from pwml.models.base import check_choice, column_names, forced_columns, read_labelled, read_values
from pwml.stats.logistic import fit_logistic, standardised_design
from pwml.stats.roc import Floats

INTERCEPT = "(Intercept)"


class StepwiseLogistic(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Logistic regression of two classes on the columns that lower AIC or BIC.

    Constant and collinear columns never enter. If the chosen columns separate the classes,
    `separated_` is set, a warning says so, and the estimates are Firth's.

    Args:
        direction: `forward`, `backward` or `both`.
        criterion: `aic` or `bic`.
        start: The model from which `both` starts: `empty` or `full`.
        forced: Names that are always in the model.
        class_weight: None, `balanced` or a weight a class; weights are scaled to a mean of 1.
        inference: False skips the profile intervals and the warning, as suits a fold.

    Attributes:
        selected_: The chosen names, in R's order.
        coef_, intercept_: For the log odds of `classes_[1]`, in the columns' own units;
            0 for a column that was left out.
        covariance_: Of the intercept and the chosen coefficients.
        aic_, deviance_, null_deviance_: Of the ordinary likelihood; under separation, its limit.
        moves_, criterion_path_: `+name` or `-name`; the criterion at the start and after each.
        lr_chisq_, lr_df_, lr_p_: The likelihood-ratio test against the intercept alone.
    """

    def __init__(
        self,
        direction: str = "forward",
        *,
        criterion: str = "aic",
        start: str = "empty",
        forced: Sequence[str] = (),
        class_weight: str | dict[Any, float] | None = None,
        inference: bool = True,
    ) -> None:
        self.direction = direction
        self.criterion = criterion
        self.start = start
        self.forced = forced
        self.class_weight = class_weight
        self.inference = inference

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Choose columns and fit them."""
        check_choice("direction", self.direction, ("forward", "backward", "both"))
        check_choice("criterion", self.criterion, ("aic", "bic"))
        check_choice("start", self.start, ("empty", "full"))
        values, codes, self.classes_ = read_labelled(self, X, y)
        if len(self.classes_) > 2:
            raise InputError(
                f"Only binary classification is supported. y holds {listed(self.classes_)}."
            )
        weight = np.ones(len(codes))
        if self.class_weight:
            weight = compute_sample_weight(self.class_weight, self.classes_[codes])
            weight /= weight.mean()
        self.columns_ = self._search(values, codes.astype(float), weight)
        names = column_names(self)
        self.selected_ = [names[column] for column in self.columns_]

        fit = fit_logistic(values[:, self.columns_], codes, weight=weight)
        self.intercept_ = fit.coef[:1]
        self.coef_ = np.zeros((1, len(names)))
        self.coef_[0, self.columns_] = np.nan_to_num(fit.coef[1:])
        self.covariance_, self.separated_ = fit.covariance, fit.separated
        self.deviance_, self.null_deviance_ = fit.deviance, fit.null_deviance
        self.aic_ = fit.deviance + 2 * len(fit.coef)
        self.lr_df_ = len(self.columns_)
        self.lr_chisq_ = max(fit.null_deviance - fit.deviance, 0.0) if self.lr_df_ else 0.0
        self.lr_p_ = float(chdtrc(self.lr_df_, self.lr_chisq_)) if self.lr_df_ else float("nan")
        self.intervals_ = np.full((len(fit.coef), 2), np.nan)
        if self.inference:
            self.intervals_[:] = [fit.interval(term) for term in range(len(fit.coef))]
            if fit.separated:
                warn(
                    f"Separation: the classes do not overlap on {listed(self.selected_)}, so "
                    "ordinary odds ratios are infinite. The estimates are Firth's."
                )
        return self

    def _search(self, values: Floats, y: Floats, weight: Floats) -> NDArray[np.int64]:
        design = standardised_design(values).design
        cost = 2.0 if self.criterion == "aic" else np.log(len(y))
        search = LogisticSearch(design, cost, len(y), y, weight)
        columns, self.moves_, self.criterion_path_ = search.choose(
            column_names(self), forced_columns(self), self.direction, self.start
        )
        return columns

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return the log odds of `classes_[1]`."""
        check_is_fitted(self)
        values = read_values(self, X, reset=False)
        return np.asarray(values @ self.coef_[0] + self.intercept_[0])

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return rows x `classes_`."""
        log_odds = self.decision_function(X)
        return np.column_stack([expit(-log_odds), expit(log_odds)])

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return `classes_[1]` where its probability exceeds 0.5."""
        above = self.decision_function(X) > 0
        return np.asarray(self.classes_[above.astype(int)])

    def summary(self, event: object = None) -> pd.DataFrame:
        """Return a row a term, for the odds of `event` (by default `classes_[1]`).

        `p` is Wald's and the 95 % intervals are by profile likelihood. None of them, nor the
        likelihood-ratio test that each row repeats, allows for the selection.
        """
        check_is_fitted(self)
        if event is not None:
            check_choice("event", event, self.classes_.tolist())
        sign = 1 if event is None or event == self.classes_[1] else -1
        coef = sign * np.append(self.intercept_, self.coef_[0, self.columns_])
        se = np.sqrt(np.diag(self.covariance_))
        low, high = np.sort(sign * self.intervals_, axis=1).T
        with np.errstate(over="ignore"):
            odds = np.exp([coef, low, high])
        columns = {
            "coef": coef,
            "se": se,
            "z": coef / se,
            "p": 2 * ndtr(-np.abs(coef / se)),
            "coef_low": low,
            "coef_high": high,
            "odds_ratio": odds[0],
            "odds_ratio_low": odds[1],
            "odds_ratio_high": odds[2],
            "lr_chisq": self.lr_chisq_,
            "lr_df": self.lr_df_,
            "lr_p": self.lr_p_,
            "method": "Firth (separation)" if self.separated_ else "maximum likelihood",
        }
        return pd.DataFrame(columns, index=pd.Index([INTERCEPT, *self.selected_], name="term"))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
