"""The spline baselines. No experiment file names them, and they are never stored."""

from typing import Any, Literal

from sklearn.pipeline import make_pipeline

from pwml.models.cox import SplineCox
from pwml.models.kinds.base import ModelKind
from pwml.models.kinds.logistic import Logistic
from pwml.models.splines import KNOT_QUANTILES, Splines


class Smooth(ModelKind):
    """Ridge logistic regression on splines."""

    phrase = "logistic regression on splines"
    standardised = True

    kind: Literal["spline_logistic"] = "spline_logistic"

    def estimator(self) -> Any:
        return make_pipeline(Splines(), Logistic().estimator())

    def fit_seconds(self, rows: int, columns: float) -> float:
        return Logistic().fit_seconds(rows, columns * len(KNOT_QUANTILES))


class SmoothCox(ModelKind):
    """Cox regression on splines, with a tuned ridge."""

    phrase = "Cox regression on splines"
    standardised = True

    kind: Literal["spline_cox"] = "spline_cox"

    def estimator(self) -> Any:
        return SplineCox(random_state=None)
