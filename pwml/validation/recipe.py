"""From settings to unfitted scikit-learn estimators."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from sklearn.base import clone

from pwml.errors import InputError
from pwml.models import AverageSDRanker, ForwardWrapper, KruskalScreen, StepwiseLogistic
from pwml.models.adapter import Adapter, class_weights, column_requests
from pwml.models.base import LEVEL_MARK, Keep, seeded
from pwml.models.cox import WEAK_RIDGE, CoxScreen
from pwml.models.fast_forest import ForestShape
from pwml.models.kinds import kind_of
from pwml.models.kinds.base import Choice, ModelKind
from pwml.models.kinds.cox import Cox, CoxSteps
from pwml.models.kinds.own import OwnClassifier
from pwml.models.kinds.random_forest import RandomForest
from pwml.models.prepare import Prepare
from pwml.models.resampling import Resampler
from pwml.validation.config import LearningConfig, Resampling, Selection, Target, Tuning

RANKING_KEEPS = 10  # as many as Filos et al. list in their Table III


@dataclass(frozen=True)
class Recipe:
    """Everything that is learned from a training set, and the seed that it is learned with.

    Attributes:
        stack: The covariates, if they are to join the model's score in a second model.
        columns: Prepared columns that were chosen already, in place of a `selection`.
        compiled: The compiled forest stands in for scikit-learn's.
        named: Columns that a user's classifier asks for by name.
        positive: The positive class, for a user's classifier that needs its classes numbered.
    """

    model: ModelKind
    selection: Selection | None = None
    forced: tuple[str, ...] = ()
    resampling: Resampling | None = None
    tuning: Tuning | None = None
    seed: int = 0
    threshold: Target | float | None = None
    stack: tuple[str, ...] = ()
    columns: tuple[str, ...] | None = None
    compiled: bool = False
    named: tuple[str, ...] = ()
    positive: str | None = None

    @classmethod
    def of(cls, config: LearningConfig, model: Any = None) -> Self:
        """Read a study's settings; `model` replaces the study's own."""
        return cls(
            kind_of(config.model if model is None else model),
            config.selection,
            tuple(config.forced),
            config.resampling,
            config.tuning,
            config.seed,
            getattr(config, "threshold", None),
            tuple(config.covariates) if config.stack else (),
        )

    @property
    def chooses(self) -> bool:
        """Whether columns or settings are chosen by looking at the labels."""
        return bool(self.selection or self.tuning or self.model.chooses_columns)

    def suited_to(self, columns: Sequence[str], positive: str | None) -> Self:
        """Return the recipe with the columns and the positive class that a user's model needs."""
        if not isinstance(self.model, OwnClassifier):
            return self
        asked = [one for one in column_requests(self.model.estimator()) if isinstance(one, str)]
        named = tuple(name for name in columns if name in asked)
        levels = {one.partition(LEVEL_MARK)[0] for one in asked}
        needed = [name for name in columns if name in asked or name in levels]
        forced = tuple(dict.fromkeys([*self.forced, *needed]))
        return replace(self, forced=forced, named=named, positive=positive)

    def quick(self) -> Self:
        """Return the recipe with the compiled forest, if that can stand in for its model."""
        return replace(self, compiled=ForestShape.of(self.estimator()) is not None)

    def settled(self, columns: list[str], settings: dict[str, Choice]) -> Self:
        """Return the recipe with the choices that it made on one training set."""
        if self.stack:  # its inner folds must choose for themselves
            return self
        model = self.model.with_settings(settings)
        kept = tuple(columns) if self.selection else None
        return replace(self, model=model, selection=None, tuning=None, columns=kept)

    def on_every_column(self, columns: Iterable[str]) -> Self:
        """Return the recipe with no step that could drop one of `columns`."""
        forced = tuple(columns) if self.model.chooses_columns else ()
        return replace(self, selection=None, forced=forced)

    @property
    def _class_weight(self) -> str | None:
        return "balanced" if self.resampling == "class_weights" else None

    def prepare(self) -> Prepare:
        """Return the first step. Only the built-in models that need it get standardised input."""
        lift = isinstance(self.model, RandomForest)
        return Prepare(
            scale=self.model.standardised, lift=lift, forced=self.forced, whole=self.named
        )

    def resampler(self) -> Resampler | None:
        """Return the step that balances the classes, if there is one."""
        if self.resampling is None or self._class_weight:
            return None
        return Resampler(self.resampling, random_state=self.seed)

    def selectors(self) -> list[tuple[str, Any]]:
        """Return the named steps that choose columns."""
        chosen, forced = self.selection, self.forced
        if chosen is None:
            return [] if self.columns is None else [("keep", Keep(self.columns))]
        survival = isinstance(self.model, Cox | CoxSteps)
        screen = (CoxScreen if survival else KruskalScreen)(
            alpha=chosen.alpha, max_correlation=chosen.max_correlation, forced=forced
        )
        if chosen.kind == "screen":
            return [("screen", screen)]
        ranker: Any = AverageSDRanker(
            scheme=chosen.scheme, class_weight=self._class_weight, random_state=self.seed
        )
        if survival:  # the screen's score test is also the ranking
            ranker = clone(screen)
        if chosen.kind == "ranking":
            ranker.set_params(keep=chosen.keep or RANKING_KEEPS, forced=forced)
            return [("screen", ranker)] if survival else [("screen", screen), ("ranking", ranker)]
        scored = self.estimator()
        if isinstance(self.model, RandomForest):
            scored.set_params(n_estimators=min(chosen.trees, self.model.trees))
        elif self.model == Cox():
            scored.set_params(penalty=WEAK_RIDGE)
        wrapper = ForwardWrapper(
            scored,
            ranker=ranker,
            candidates=chosen.keep,
            folds=chosen.folds,
            resampler=self.resampler(),
            forced=forced,
            random_state=self.seed,
        )
        return [("screen", screen), ("wrapper", wrapper)]

    def estimator(self) -> Any:
        """Return the model, seeded and weighted."""
        estimator = seeded(self.model.estimator(), self.seed)
        if isinstance(estimator, StepwiseLogistic):
            estimator.set_params(inference=False, forced=self.forced or estimator.forced)
        if isinstance(self.model, Cox | CoxSteps):
            estimator.set_params(forced=self.forced)
        if self._class_weight:
            if not (names := class_weights(estimator)):
                raise InputError(
                    f"{type(estimator).__name__} takes no class weights: choose another resampling."
                )
            estimator.set_params(**dict.fromkeys(names, self._class_weight))
        known = self.model.chooses_columns or ForestShape.of(estimator)
        if isinstance(self.model, OwnClassifier) and not known:
            return Adapter(estimator, positive=self.positive)
        return estimator
