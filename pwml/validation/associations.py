"""The tests behind every verdict: of the features, of the heart, and of its beat-to-beat change.

A difference of two AUCs measures the size of an effect, but is a very weak test of one (Pepe et
al., Stat Med 32:1467, 2013). So verdicts rest on `added_value`, which needs no model.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.stats.association.score_test import AddedValue, added_value
from pwml.stats.performance.estimate import plain
from pwml.validation import heart
from pwml.validation.heart import TestInputs, Untestable
from pwml.validation.outcomes.base import Outcome

LEVEL = 0.05
TESTS = ("features", "beyond_recorder", "beat_to_beat")
_MORE_SUBJECTS = "More subjects, or fewer covariates, would allow it."


@dataclass(frozen=True)
class Answer:
    """The result of one test, or why it could not be made.

    Attributes:
        titles: What a reader calls the tested columns, where they are not the study's features.
        method: Its sentence in Methods.
    """

    found: AddedValue | None = None
    untestable: Untestable | None = None
    titles: dict[str, str] = field(default_factory=dict)
    method: str = ""

    @property
    def p(self) -> float:
        """Against no association; NaN without a test."""
        return self.found.p if self.found else np.nan

    @property
    def holds(self) -> bool:
        """Whether an association is shown."""
        return self.p < LEVEL

    @property
    def carriers(self) -> pd.DataFrame:
        """The rows of the columns that are associated after adjusting for all, strongest first."""
        table = self.found.table if self.found else pd.DataFrame({"p_adjusted": []})
        return table[table["p_adjusted"] < LEVEL]


@dataclass(frozen=True)
class Answers:
    """The three tests of a study, and that of breathing, which can pass for the third.

    Attributes:
        given: The names of what the tests allow for.
        incomplete: The subjects who lack one of those, and so are not tested.
    """

    features: Answer
    beyond_recorder: Answer
    beat_to_beat: Answer
    breathing: Answer
    given: list[str]
    incomplete: int

    @property
    def may_be_breathing(self) -> bool:
        """Whether the depth of breathing is associated, and the P wave's own change is not."""
        return self.breathing.holds and not self.beat_to_beat.holds

    def as_json(self) -> dict[str, float | None]:
        """Return `tests` of metrics.json."""
        return {name: plain(getattr(self, name).p) for name in TESTS}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return `associations` and, for ECGs, `heart_associations`."""
        found = {name: one.table for name in TESTS if (one := getattr(self, name).found)}
        empty = pd.DataFrame(columns=["feature", "direction", "z", "p_adjusted"])
        tables = {"associations": found.pop("features", empty)}
        if found:
            tables["heart_associations"] = (
                pd.concat(found, names=["test"]).droplevel(-1).reset_index()
            )
        return tables


def answer(
    data: Dataset,
    outcome: Outcome,
    seed: int,
    also_given: pd.DataFrame | None = None,
    sets: pd.Series | None = None,
) -> Answers:
    """Test a cohort's features and its ECGs, given the covariates.

    Args:
        also_given: Further columns to allow for, such as the site, in the rows of `data.frame`.
        sets: Each subject's matched set.
    """
    given = data.frame[data.covariates]
    if also_given is not None:
        given = also_given.assign(**given)
    given = given.loc[:, given.nunique() > 1]
    positive = None if data.time else outcome.positive_name

    def test(inputs: TestInputs | Untestable) -> Answer:
        if isinstance(inputs, Untestable):
            return Answer(untestable=inputs)
        allowed = pd.concat([given, inputs.given], axis=1)
        found = added_value(
            inputs.features,
            outcome.target,
            allowed,
            data.groups,
            strata=sets,
            positive=positive,
            seed=seed,
        )
        if np.isnan(found.p):
            return Answer(untestable=Untestable(found.reason, _MORE_SUBJECTS))
        return Answer(found, None, inputs.titles, inputs.method)

    own: TestInputs | Untestable = Untestable("the study has no features", "Name some.")
    if names := [name for name in data.features if name not in given]:
        own = TestInputs(data.frame[names], data.frame[[]], {}, "")
    controls = (one(data) for one in (heart.beyond_recorder, heart.beat_to_beat, heart.breathing))
    features, beyond_recorder, beat_to_beat, breathing = map(test, [own, *controls])
    incomplete = int(given.isna().any(axis=1).sum())
    return Answers(features, beyond_recorder, beat_to_beat, breathing, list(given), incomplete)
