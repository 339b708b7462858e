"""The search of R's `step()`: take the best single move until none lowers the criterion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwml.stats.logistic import ALIASED, ORDINARY_LOG_ODDS, independent_terms
from pwml.stats.newton import NO_TERM, deviances, minimise
from pwml.stats.roc import Floats

_CLOSE = 1e-5  # in coefficients; the deviance is then right to about its square
_TIE = 1e-7


@dataclass(frozen=True)
class Search:
    """Terms are rows of a standardised `design`, and term 0 is the intercept.

    Attributes:
        penalty: What a term costs: 2 for AIC, log n for BIC.
    """

    design: Floats
    y: Floats
    weight: Floats
    penalty: float

    def _criteria(self, models: list[list[int]], start: Floats) -> Floats:
        found = deviances(self.design, self.y, self.weight, np.array(models), start, _CLOSE)
        return found + self.penalty * len(start)

    @cached_property
    def _alone(self) -> Floats:
        """The criterion of each term by itself. It settles what the search cannot."""
        return self._criteria([[0, term] for term in range(len(self.design))], np.zeros(2))

    def full_model(self, fixed: list[int]) -> list[int]:
        """Return every term that is not aliased; if too many for the rows, the strongest."""
        order = list(range(len(self.design)))
        if len(order) > len(self.y):
            order = np.argsort(self._alone, kind="stable").tolist()
        return sorted(independent_terms(self.design, fixed + order))

    def _addable(self, model: list[int]) -> list[int]:
        basis = np.linalg.qr(self.design[model].T)[0]
        rest = self.design - (self.design @ basis) @ basis.T
        free: list[int] = np.flatnonzero((rest**2).mean(axis=1) > ALIASED).tolist()
        return free

    def run(
        self, model: list[int], fixed: list[int], *, add: bool, drop: bool
    ) -> tuple[list[int], list[int], list[float]]:
        """Return the final terms, the moves (-term for a drop), and the criterion at each stop."""
        moves: list[int] = []
        path: list[float] = []
        while True:
            beta, current = np.zeros(len(model)), self.design[model]
            least, converged = minimise(current, self.y, self.weight, beta, NO_TERM, False, _CLOSE)
            path.append(least + self.penalty * len(model))
            if not converged or np.abs(beta @ current).max() > ORDINARY_LOG_ODDS:
                beta[:] = 0  # Newton's method cannot start from an estimate at infinity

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
