"""Reads each subject's time and event from a cohort, and refuses what cannot be one."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pwml.cohorts.dataset import Dataset
from pwml.cohorts.follow_up import had_event
from pwml.stats.roc import Codes, Floats
from pwml.stats.survival.follow_up import FollowUp
from pwml.studies.survival.config import SurvivalConfig
from pwml.validation.external import align_test
from pwml.validation.sample import Sample

_CLASSES = ["censored", "event"]


@dataclass(frozen=True)
class Followed(Sample):
    """A sample with each subject's `time`. Its class is 1 for an event."""

    time: Floats = field(kw_only=True)

    @property
    def follow_up(self) -> FollowUp:
        """The times and the events."""
        return FollowUp.of(self.time, self.y)

    def take(self, rows: Codes) -> Self:
        """Return the subjects at `rows`."""
        return replace(super().take(rows), time=self.time[rows])


def _by_event(data: Dataset, config: SurvivalConfig) -> Dataset:
    names = np.array(_CLASSES, object)[1 * had_event(data.frame[data.label], config.positive)]
    return replace(data, frame=data.frame.assign(**{data.label: names}))


def followed(data: Dataset, config: SurvivalConfig) -> Followed:
    """Take a cohort's features and covariates, and nothing else, as inputs."""
    event = had_event(data.frame[data.label], config.positive).astype(np.int64)
    sample = replace(Sample.of(data, None), y=event, classes=_CLASSES, positive=1)
    return Followed(**vars(sample), time=data.frame[config.time].to_numpy(float))


def followed_test(
    sample: Followed, train: Dataset, test: Dataset, config: SurvivalConfig
) -> tuple[Followed, list[str]]:
    """Return the test subjects that can be scored, in the training columns."""
    aligned, notes = align_test(sample, train, _by_event(test, config))
    time = test.frame.set_index("subject").loc[aligned.subjects, config.time]
    return Followed(**vars(aligned), time=time.to_numpy(float)), notes
