"""From settings to unfitted scikit-learn estimators."""

from dataclasses import dataclass
from typing import Any, Self

from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from pwml.errors import InputError
from pwml.models import AverageSDRanker, ForwardWrapper, KruskalScreen, StepwiseLogistic
from pwml.models.base import seeded
from pwml.models.prepare import Prepare
from pwml.models.resampling import Resampler
from pwml.studies.learning_config import (
    GradientBoosting,
    LearningConfig,
    Logistic,
    RandomForest,
    Resampling,
    Selection,
    Stepwise,
    Svm,
    Tuning,
)

RANKING_KEEPS = 10  # as many as Filos et al. list in their Table III
_LOGISTIC_ITERATIONS = 5000


@dataclass(frozen=True)
class Recipe:
    """Everything that is learned from a training set, and the seed that it is learned with."""

    model: Any
    selection: Selection | None = None
    forced: tuple[str, ...] = ()
    resampling: Resampling | None = None
    tuning: Tuning | None = None
    seed: int = 0

    @classmethod
    def of(cls, config: LearningConfig, model: Any = None) -> Self:
        """Read a study's settings; `model` replaces the study's own."""
        return cls(
            config.model if model is None else model,
            config.selection,
            tuple(config.forced),
            config.resampling,
            config.tuning,
            config.seed,
        )

    @property
    def is_stepwise(self) -> bool:
        """Whether the model chooses columns by itself."""
        return isinstance(self.model, Stepwise | StepwiseLogistic)

    @property
    def chooses(self) -> bool:
        """Whether columns or settings are chosen by looking at the labels."""
        return bool(self.selection or self.tuning or self.is_stepwise)

    @property
    def _class_weight(self) -> str | None:
        return "balanced" if self.resampling == "class_weights" else None

    def prepare(self) -> Prepare:
        """Return the first step. Only the built-in models that need it get standardised input."""
        scale = isinstance(self.model, Logistic | Svm)
        return Prepare(scale=scale, lift=isinstance(self.model, RandomForest), forced=self.forced)

    def resampler(self) -> Resampler | None:
        """Return the step that balances the classes, if there is one."""
        if self.resampling is None or self._class_weight:
            return None
        return Resampler(self.resampling, random_state=self.seed)

    def selectors(self) -> list[tuple[str, Any]]:
        """Return the named steps that choose columns."""
        chosen, forced = self.selection, self.forced
        if chosen is None:
            return []
        screen = KruskalScreen(
            alpha=chosen.alpha, max_correlation=chosen.max_correlation, forced=forced
        )
        if chosen.kind == "screen":
            return [("screen", screen)]
        ranker = AverageSDRanker(
            scheme=chosen.scheme, class_weight=self._class_weight, random_state=self.seed
        )
        if chosen.kind == "ranking":
            ranker.set_params(keep=chosen.keep or RANKING_KEEPS, forced=forced)
            return [("screen", screen), ("ranking", ranker)]
        scored = self.estimator()
        if isinstance(self.model, RandomForest):
            scored.set_params(n_estimators=min(chosen.trees, self.model.trees))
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
        """Return the classifier, seeded and weighted."""
        estimator = seeded(_classifier(self.model), self.seed)
        if isinstance(estimator, StepwiseLogistic):
            estimator.set_params(inference=False, forced=self.forced or estimator.forced)
        if self._class_weight:
            names = [n for n in estimator.get_params() if n.split("__")[-1] == "class_weight"]
            if not names:
                raise InputError(
                    f"{type(estimator).__name__} takes no class weights: choose another resampling."
                )
            estimator.set_params(**dict.fromkeys(names, self._class_weight))
        return estimator


def _classifier(model: Any) -> Any:
    match model:
        case RandomForest():
            return RandomForestClassifier(
                model.trees,
                max_features=model.max_features,
                min_samples_leaf=model.min_leaf,
                max_depth=model.max_depth,
            )
        case Stepwise():
            return StepwiseLogistic(model.direction, criterion=model.criterion, start=model.start)
        case Logistic():
            return LogisticRegression(
                C=model.C,
                l1_ratio=model.l1_ratio,
                solver="saga" if model.l1_ratio else "lbfgs",
                max_iter=_LOGISTIC_ITERATIONS,
            )
        case Svm():
            return SVC(C=model.C, kernel=model.kernel, gamma=model.gamma)
        case GradientBoosting():
            # Its early stopping would split the rows without regard to their groups.
            return HistGradientBoostingClassifier(
                max_iter=model.trees,
                learning_rate=model.learning_rate,
                max_depth=model.max_depth,
                min_samples_leaf=model.min_leaf,
                early_stopping=False,
            )
    return model
