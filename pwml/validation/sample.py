"""A cohort as a model sees it: inputs, the outcome and groups."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pwml.cohorts.config import LabelledConfig
from pwml.cohorts.dataset import Dataset
from pwml.stats.roc import Codes
from pwml.validation.outcomes import outcome_of
from pwml.validation.outcomes.base import Outcome
from pwml.validation.pipeline import Fitted
from pwml.validation.recipe import Recipe


@dataclass(frozen=True)
class Sample:
    """One row a subject.

    Attributes:
        frame: The features, then the covariates: all that a model may see.
        sites: Each subject's site, numbered from 0, if sites are left out.
    """

    subjects: list[str]
    frame: pd.DataFrame
    outcome: Outcome
    groups: Codes
    sites: Codes | None = None

    @classmethod
    def of(cls, data: Dataset, config: LabelledConfig) -> Self:
        """Take a cohort's features and covariates, and nothing else, as inputs."""
        return cls(
            data.frame["subject"].tolist(),
            data.frame[list(dict.fromkeys(data.features + data.covariates))].copy(),
            outcome_of(data, config),
            np.asarray(data.groups, np.int64),
        )

    def __len__(self) -> int:
        return len(self.subjects)

    @property
    def terms(self) -> int:
        """The number of a regression's parameters: a category has one for each level but one."""
        levels = self.frame.select_dtypes(exclude="number").nunique()
        return int(self.frame.shape[1] + (levels - 2).clip(lower=0).sum())

    @property
    def grouped(self) -> bool:
        """Whether some subjects share a group."""
        return len(set(self.groups)) < len(self)

    def take(self, rows: Codes) -> Self:
        """Return the subjects at `rows`."""
        return replace(
            self,
            subjects=[self.subjects[row] for row in rows.tolist()],
            frame=self.frame.take(rows),
            outcome=self.outcome.take(rows),
            groups=self.groups[rows],
            sites=None if self.sites is None else self.sites[rows],
        )

    def fit(self, recipe: Recipe, *, inference: bool = False) -> Fitted:
        """Learn a pipeline from these subjects alone."""
        return self.outcome.fit(recipe, self.frame, self.groups, inference=inference)
