"""The search of R's `step()`: take the best single move until none lowers the criterion."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pwml.stats.logistic import ALIASED, ORDINARY_LOG_ODDS, independent_terms
from pwml.stats.newton import NO_TERM, deviances, minimise
from pwml.stats.roc import Codes, Floats
from pwml.stats.survival.cox import Optimum, RiskSets

_CLOSE = 1e-5  # in coefficients; the deviance is then right to about its square
_CLOSE_DEVIANCE = 1e-4  # the last step is still taken, and leaves about the square of this
_TIE = 1e-7
_VALUES_AT_ONCE = 2**17  # keeps a batch of Cox models in the processor's cache


class Terms(NamedTuple):
    """The columns in R's order, the moves as `+name` or `-name`, and the criterion after each."""

    columns: Codes
    moves: list[str]
    path: Floats


@dataclass(frozen=True)
class StepwiseSearch:
    """A stepwise search. Terms are rows of a standardised `design`; term 0 is the intercept.

    Attributes:
        penalty: What a term costs: 2 for AIC, log n for BIC.
        most: How many terms a model may have, the intercept among them.
    """

    design: Floats
    penalty: float
    most: int

    def _deviances(self, models: Codes, start: Floats) -> Floats:
        """Return the least deviance of each model, a row of terms, searched from `start`."""
        raise NotImplementedError

    def _fit(self, model: list[int]) -> tuple[float, Floats]:
        """Return a model's least deviance, and coefficients for larger models to start from."""
        raise NotImplementedError

    def _criteria(self, models: list[list[int]], start: Floats) -> Floats:
        return self._deviances(np.array(models), start) + self.penalty * len(start)

    @cached_property
    def _alone(self) -> Floats:
        """The criterion of each term by itself. It orders tied moves and trims a full model."""
        return self._criteria([[0, term] for term in range(len(self.design))], np.zeros(2))

    def _full_model(self, fixed: list[int]) -> list[int]:
        """Return every term that is not aliased; if too many for the rows, the strongest."""
        order = list(range(len(self.design)))
        if len(order) > self.most:
            order = np.argsort(self._alone, kind="stable").tolist()
        return sorted(independent_terms(self.design, fixed + order)[: max(self.most, len(fixed))])

    def _addable(self, model: list[int]) -> list[int]:
        if len(model) >= self.most:
            return []
        basis = np.linalg.qr(self.design[model].T)[0]
        rest = self.design - (self.design @ basis) @ basis.T
        free: list[int] = np.flatnonzero((rest**2).mean(axis=1) > ALIASED).tolist()
        return free

    def choose(self, names: list[str], forced: list[int], direction: str, start: str) -> Terms:
        """Run the search. `names` label the columns, and those at `forced` positions stay in."""
        fixed = independent_terms(self.design, [0] + [column + 1 for column in forced])
        from_full = direction == "backward" or (direction, start) == ("both", "full")
        model, moves, path = self._run(
            self._full_model(fixed) if from_full else fixed,
            fixed,
            add=direction != "backward",
            drop=direction != "forward",
        )
        named = [("+" if move > 0 else "-") + names[abs(move) - 1] for move in moves]
        return Terms(np.array(model[1:], np.int64) - 1, named, np.array(path))

    def _run(
        self, model: list[int], fixed: list[int], *, add: bool, drop: bool
    ) -> tuple[list[int], list[int], list[float]]:
        """Return the final terms, the moves (-term for a drop), and the criterion's path."""
        moves: list[int] = []
        path: list[float] = []
        while True:
            least, beta = self._fit(model)
            path.append(least + self.penalty * len(model))

            options: list[tuple[float, int]] = []
            if drop and (leaving := [term for term in model if term not in fixed]):
                # Under separation many drops are free: the weakest term goes first.
                leaving.sort(key=lambda term: -self._alone[term])
                smaller = [[term for term in model if term != gone] for gone in leaving]
                found = self._criteria(smaller, np.zeros(len(model) - 1))
                options += zip(found, [-term for term in leaving], strict=True)
            if add and least > self.penalty and (entering := self._addable(model)):
                found = self._criteria([[*model, term] for term in entering], np.append(beta, 0.0))
                options += zip(found, entering, strict=True)

            best = min((value for value, _ in options), default=np.inf)
            if best > path[-1] - _TIE:
                return model, moves, path
            move = next(move for value, move in options if value <= best + _TIE)
            model = [*model, move] if move > 0 else [term for term in model if term != -move]
            moves.append(move)


@dataclass(frozen=True)
class LogisticSearch(StepwiseSearch):
    """A stepwise search among logistic regressions of `y`."""

    y: Floats
    weight: Floats

    def _deviances(self, models: Codes, start: Floats) -> Floats:
        return deviances(self.design, self.y, self.weight, models, start, _CLOSE)

    def _fit(self, model: list[int]) -> tuple[float, Floats]:
        beta, current = np.zeros(len(model)), self.design[model]
        least, converged = minimise(current, self.y, self.weight, beta, NO_TERM, False, _CLOSE)
        if not converged or np.abs(beta @ current).max() > ORDINARY_LOG_ODDS:
            beta[:] = 0  # Newton's method cannot start from an estimate at infinity
        return least, beta


@dataclass(frozen=True)
class CoxSearch(StepwiseSearch):
    """A stepwise search among Cox models, without an intercept. Rows are in `sets.order`."""

    sets: RiskSets

    def _minimise(self, models: Codes, start: Floats) -> Optimum:
        design = self.design[models[:, 1:]]
        return self.sets.minimise(design, start[1:], 0 * start[1:], _CLOSE_DEVIANCE)

    def _deviances(self, models: Codes, start: Floats) -> Floats:
        batches = min(len(models), 1 + models.size * self.design.shape[1] // _VALUES_AT_ONCE)
        parts = np.array_split(models, batches)
        return np.concatenate([self._minimise(part, start).deviance for part in parts])

    def _fit(self, model: list[int]) -> tuple[float, Floats]:
        best = self._minimise(np.array([model]), np.zeros(len(model)))
        return float(best.deviance[0]), np.append(0.0, best.beta[0])
