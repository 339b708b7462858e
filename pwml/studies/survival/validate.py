"""Learns a Cox pipeline from one training set, and scores it on subjects that it did not see."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from imblearn.pipeline import Pipeline

from pwml.models.cox import CoxScreen, risks_of
from pwml.models.kinds.base import ModelKind
from pwml.models.kinds.cox import Cox
from pwml.models.prepare import Prepare
from pwml.stats.intervals import CROSS_VALIDATION_WIDENING, Bootstrap
from pwml.stats.survival.metrics import HeldOutRisks, c_gain, survival_metrics
from pwml.studies.survival.config import SurvivalConfig
from pwml.studies.survival.outcome import Followed
from pwml.support.parallel import run_tasks
from pwml.validation.baselines import RivalTable
from pwml.validation.config import Selection
from pwml.validation.cross_validation import fold_notes
from pwml.validation.recipe import RANKING_KEEPS
from pwml.validation.scoring import plain
from pwml.validation.splits import Split

NO_FEATURE = "no column was chosen, so everyone has the same risk"
SEPARATION = "the likelihood had no maximum, so a weak ridge holds the coefficients"
# A rival's few columns get the better of a tuned ridge and one that is all but plain.
_BASELINES = (Cox(penalty=1), Cox())


@dataclass(frozen=True)
class Method:
    """Everything that is learned from a training set, and the seed that it is learned with."""

    model: ModelKind
    selection: Selection | None
    forced: tuple[str, ...]
    horizon: float | None
    seed: int

    @classmethod
    def of(cls, config: SurvivalConfig) -> Self:
        """Read a study's settings."""
        forced = tuple(config.forced)
        return cls(config.model, config.selection, forced, config.horizon, config.seed)

    def fit(self, sample: Followed) -> Any:
        """Prepare, screen, tune and fit on `sample` alone. The model finds its columns by name."""
        prepare = Prepare(forced=self.forced)
        table = prepare.fit_transform(sample.frame)
        if (chosen := self.selection) and table.shape[1]:
            screen = CoxScreen(
                chosen.alpha,
                max_correlation=chosen.max_correlation,
                keep=(chosen.keep or RANKING_KEEPS) if chosen.kind == "ranking" else None,
                forced=self.forced,
            )
            table = table[screen.fit(table, sample.follow_up).selected_]
        model = self.model.estimator().set_params(forced=self.forced, horizon=self.horizon)
        if "random_state" in model.get_params():
            model.set_params(random_state=self.seed)
        model.fit(table, sample.follow_up, sample.groups)
        return Pipeline([("prepare", prepare), ("model", model)])


def clauses(pipeline: Any) -> list[str]:
    """Return what is worth noting of a fitted pipeline."""
    model = pipeline["model"]
    return [SEPARATION] * model.separated_ + [NO_FEATURE] * (not model.selected_)


class Scored(NamedTuple):
    """What one model made of the subjects that it did not see."""

    split: Split
    risks: pd.DataFrame
    selected: list[str]
    penalty: float
    notes: list[str]

    @classmethod
    def of(cls, pipeline: Any, sample: Followed, split: Split) -> Self:
        """Score the test rows of `split`."""
        model, risks = pipeline["model"], risks_of(pipeline, sample.frame.take(split.test))
        return cls(split, risks, model.selected_, float(model.penalty_), clauses(pipeline))


@dataclass(frozen=True)
class Validated:
    """The held-out risks of one protocol."""

    sample: Followed
    method: Method
    parts: Sequence[Scored]
    bootstrap: Bootstrap
    notes: list[str] = field(default_factory=list)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """`subject`, `time`, `event`, `repeat`, `fold`, `risk_score`, `risk_group` and `risk`."""
        tables = []
        for split, risks, *_ in self.parts:
            own = self.sample.take(split.test)
            known = pd.DataFrame({"subject": own.subjects, "time": own.time, "event": own.y})
            known = known.assign(repeat=split.repeat, fold=split.fold)
            tables.append(known.join(risks.reset_index(drop=True)))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def held(self) -> HeldOutRisks:
        """The scores as plain arrays."""
        tests, table = [part.split.test for part in self.parts], self.predictions
        return HeldOutRisks(
            self.sample.follow_up,
            subject=np.concatenate(tests),
            model=np.repeat(np.arange(len(tests)), list(map(len, tests))),
            score=table["risk_score"].to_numpy(),
            risk=np.asarray(table.get("risk", np.full(len(table), np.nan))),
            horizon=self.method.horizon,
        )

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """`subjects`, `events`, and every metric with its interval."""
        figures = survival_metrics(self.held, self.bootstrap)
        counts = {"subjects": len(self.sample.y), "events": self.sample.follow_up.events}
        return counts | {n: v if isinstance(v, int) else plain(v) for n, v in figures.items()}

    def folds(self) -> pd.DataFrame:
        """A row a fold, with its sizes, its C, its number of columns and its penalty."""
        rows = []
        for split, risks, selected, penalty, _ in self.parts:
            own, score = self.sample.follow_up.take(split.test), risks["risk_score"].to_numpy()
            rows.append(
                {
                    "repeat": split.repeat,
                    "fold": split.fold,
                    "train_subjects": len(self.sample.y) - len(split.held_out),
                    "test_subjects": len(split.test),
                    "test_events": own.events,
                    "c_index": HeldOutRisks.of_one_model(own, score).plain_c(),
                    "selected": len(selected),
                    "penalty": penalty,
                }
            )
        return pd.DataFrame(rows)

    def against(self, rival: RivalTable) -> tuple["Validated", dict[str, Any]]:
        """Score other columns on the same folds; return that, and its block of metrics.json."""
        methods = [self.method]
        if rival.flexible:
            bare = replace(self.method, selection=None, forced=())
            methods = [replace(bare, model=model) for model in _BASELINES]
        sample, splits = replace(self.sample, frame=rival.table), [p.split for p in self.parts]
        tried = [cross_validate(method, sample, splits, rival.label) for method in methods]
        best = max(tried, key=lambda one: one.held.plain_c())
        gains = {n: plain(v) for n, v in c_gain(self.held, best.held, self.bootstrap).items()}
        return best, best.metrics | {"model": best.method.model.kind} | gains


def _run_split(method: Method, sample: Followed, split: Split) -> Scored:
    train = sample.take(split.train(len(sample.y)))
    return Scored.of(replace(method, seed=split.seed(method.seed)).fit(train), sample, split)


def cross_validate(
    method: Method, sample: Followed, splits: Sequence[Split], label: str
) -> Validated:
    """Learn the whole pipeline again for every split, in parallel."""
    parts = run_tasks(partial(_run_split, method, sample), splits, label, keep=True)
    bootstrap = Bootstrap(sample.groups, method.seed, CROSS_VALIDATION_WIDENING)
    return Validated(sample, method, parts, bootstrap, fold_notes([part.notes for part in parts]))


def external_test(pipeline: Any, method: Method, test: Followed) -> Validated:
    """Score a cohort that had no part in making `pipeline`."""
    rows = np.arange(len(test.y))
    scored = Scored.of(pipeline, test, Split(0, 0, rows, rows))
    return Validated(test, method, [scored], Bootstrap(test.groups, method.seed))
