"""The extractors as a step of a scikit-learn pipeline."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from pwml.cohorts.config import FeatureSpec
from pwml.cohorts.exclusions import exclusion_notes
from pwml.cohorts.measure import measure_cohort
from pwml.cohorts.record import Request
from pwml.cohorts.sources import PathLike, Record, entry_of
from pwml.errors import InputError, listed, warn
from pwml.features import make_plan
from pwml.io import Recording
from pwml.support.cache import Cache
from pwml.support.parallel import workers


class FeatureExtractor(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turns recordings, or their paths, into a frame with one row of features for each.

    Fitting learns only which columns there are. What cannot be measured is NaN, with a warning;
    so is the whole row of a recording that cannot be read, unless none can. Where a file needs a
    gain, rate or lead names, give its `pwml.read(path, gain=...)`.

    Args:
        features: Extractors, feature sets or `{name: settings}`.
        extractors: Python files that declare your own extractors.
        rhythm: A WFDB annotator whose AF episodes replace detection.
        cache: Whether to read and write the cache, which spares each fold the measuring.
        jobs: Processes; None is every core, once the work is worth it.
    """

    def __init__(
        self,
        features: FeatureSpec | Sequence[FeatureSpec] = "clinical",
        *,
        extractors: Sequence[PathLike] = (),
        rhythm: str | None = None,
        cache: bool = True,
        jobs: int | None = None,
    ) -> None:
        self.features = features
        self.extractors = extractors
        self.rhythm = rhythm
        self.cache = cache
        self.jobs = jobs

    def fit(self, X: Iterable[Record], y: object = None) -> Self:
        """Learn the columns that these recordings' leads give."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Iterable[Record], y: object = None) -> pd.DataFrame:
        """Learn the columns, and return them."""
        table = self._measure(X)
        self.columns_ = list(table.columns)
        return table

    def transform(self, X: Iterable[Record]) -> pd.DataFrame:
        """Return the columns that were learned, in the order of `X`."""
        check_is_fitted(self)
        table = self._measure(X)
        if absent := [name for name in self.columns_ if name not in table]:
            warn(f"These recordings lack leads that the fitted ones had: no {listed(absent)}.")
        return table.reindex(columns=self.columns_)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Return the names of the columns."""
        check_is_fitted(self)
        return np.array(self.columns_, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.string = False, True
        return tags

    def _measure(self, given: Any) -> pd.DataFrame:
        records = _records(given)
        specs = [self.features] if isinstance(self.features, str | dict) else self.features
        plan = make_plan(specs, files=[Path(path) for path in self.extractors])
        rows = [f"row {at}" for at in range(len(records))]
        entries = [
            replace(entry_of(record, at), subject=row)
            for at, (row, record) in enumerate(zip(rows, records, strict=True))
        ]
        request = Request(self.rhythm, keep_without_p=True, keep_empty=True)
        with workers(self.jobs):
            [collector] = measure_cohort(entries, [plan], request, Cache.default(self.cache))
        measured = collector.cohort()
        warn(*measured.notes, *exclusion_notes(measured.excluded))
        index = given.index if isinstance(given, pd.Series | pd.DataFrame) else range(len(rows))
        return measured.table.set_index("subject").reindex(rows).set_axis(index)


def _records(given: Any) -> list[Record]:
    """Return the recordings of a list, an array or a frame's one column."""
    if getattr(given, "ndim", 1) == 2 and given.shape[1] == 1:
        given = np.asarray(given)[:, 0]
    one = (str, os.PathLike, Recording)
    records = [] if isinstance(given, (*one, pd.DataFrame)) else list(given)
    if not records or not all(isinstance(record, one) for record in records):
        raise InputError(
            "X must be a list, or one column, of Recordings or of ECG files' paths. "
            "For a whole sheet, use `pwml.extract`."
        )
    return records
