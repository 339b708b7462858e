"""A cohort as a classifier sees it: inputs, class codes and groups."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import unknown_name
from pwml.io.sheets.subjects import match_label
from pwml.stats.roc import Codes

_NEGATIVE_NAMES = {"0", "0.0", "false", "no", "n", "none", "negative", "neg", "absent"}
_NEGATIVE_NAMES |= {"control", "controls", "healthy", "normal"}


def positive_class(labels: pd.Series, positive: str | None) -> str | None:
    """Return the class called `positive`, however it is spelled.

    Unnamed, of two classes it is the one opposite a name such as `control`, `no` or `0`, or
    else the rarer. More classes have none unless it is named.
    """
    counts = labels.value_counts()
    classes = sorted(counts.index)
    if positive is not None:
        if (found := match_label(positive, classes)) is None:
            raise unknown_name("positive class", positive, classes)
        return found
    if len(classes) != 2:
        return None
    return str(
        min(classes[::-1], key=lambda name: (name.casefold() in _NEGATIVE_NAMES, counts[name]))
    )


@dataclass(frozen=True)
class Sample:
    """One row a subject.

    Attributes:
        frame: The features, then the covariates: all that a model may see.
        y: Each subject's class, as a position in `classes`, which are sorted.
        positive: The position of the positive class, if there is one.
        sites: Each subject's site, numbered from 0, if sites are left out.
    """

    subjects: list[str]
    frame: pd.DataFrame
    y: Codes
    groups: Codes
    classes: list[str]
    positive: int | None
    sites: Codes | None = None

    @classmethod
    def of(cls, data: Dataset, positive: str | None) -> Self:
        """Take a cohort's features and covariates, and nothing else, as inputs."""
        labels = data.frame[data.label]
        classes, y = np.unique(labels.to_numpy(object), return_inverse=True)
        name = positive_class(labels, positive)
        return cls(
            subjects=data.frame["subject"].tolist(),
            frame=data.frame[list(dict.fromkeys(data.features + data.covariates))].copy(),
            y=y.astype(np.int64),
            groups=np.asarray(data.groups, np.int64),
            classes=classes.tolist(),
            positive=None if name is None else classes.tolist().index(name),
        )

    def take(self, rows: Codes) -> Self:
        """Return the subjects at `rows`."""
        return replace(
            self,
            subjects=[self.subjects[row] for row in rows.tolist()],
            frame=self.frame.take(rows),
            y=self.y[rows],
            groups=self.groups[rows],
            sites=None if self.sites is None else self.sites[rows],
        )

    @property
    def labels(self) -> np.ndarray:
        """Each subject's class, as text."""
        return np.array(self.classes, dtype=object)[self.y]

    @property
    def class_counts(self) -> dict[str, int]:
        """The number of subjects in each class."""
        counts = np.bincount(self.y, minlength=len(self.classes))
        return dict(zip(self.classes, counts.tolist(), strict=True))
