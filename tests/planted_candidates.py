"""Cross-validated candidates whose true performance is known, for the ranking."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from pwml.reporting.prediction.report import evaluation_of
from pwml.studies import STUDIES
from pwml.studies.survival.config import SurvivalConfig
from pwml.support.cache import Cache
from pwml.validation.cross_validation import cross_validate
from pwml.validation.outcomes.base import Predictions
from pwml.validation.ranking import rank
from tests.planted_tables import planted, study

FRESH = 4000


@cache
def template(model="logistic", subjects=100, validation=None):
    """A finished study, whose outcome, recipe and folds the candidates reuse."""
    keys = {"validation": validation or {"folds": 5}, "importance": False}
    if model != "cox":
        table = planted({"a": subjects // 2, "b": subjects // 2}, columns=2)
        model = {"kind": model, "trees": 30} if model == "random_forest" else model
        return evaluation_of(study(table, model=model, **keys))
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"subject": range(subjects), "x": rng.normal(size=subjects)})
    table = table.assign(time=rng.exponential(size=subjects), event=rng.random(subjects) < 0.6)
    with TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "table.csv"), index=False)
        config = SurvivalConfig(table=path, time="time", event="event", **keys)
        return evaluation_of(STUDIES["survival"].prepare(config, Path()).compute(Cache()))


def drawn(sample, rng, shift, columns):
    """The sample with new normal columns, of which the first is `shift` higher in class 1."""
    values = rng.normal(size=(len(sample), columns))
    values[:, 0] += shift * sample.outcome.y
    return replace(sample, frame=pd.DataFrame(values).add_prefix("f"))


def candidate(base, rng, shift=0.0, columns=3):
    """A real cross-validation of new columns."""
    return cross_validate(base.recipe, drawn(base.sample, rng, shift, columns), base.plan, "")


def ranked_with_truth(shifts, seed, columns=3, model="logistic"):
    """Return the ranking of one candidate a shift, and the winner's AUC in new subjects."""
    base, rng = template(model), np.random.default_rng(seed)
    runs = {str(k): [candidate(base, rng, shift, columns)] for k, shift in enumerate(shifts)}
    ranking = rank(runs, seed)
    if not (shift := shifts[int(ranking.winner.name)]):
        return ranking, 0.5
    fitted = runs[ranking.winner.name][0].sample.fit(base.recipe)
    fresh = drawn(base.sample.take(np.arange(FRESH) % len(base.sample)), rng, shift, columns)
    predictions = Predictions.of_one_model(fresh.outcome.predict(fitted, fresh.frame))
    return ranking, fresh.outcome.scores(predictions).headline()
