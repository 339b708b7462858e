"""The settings of a study of the time before AF begins."""

import math
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pwml.cohorts.config import ReviewFiles
from pwml.errors import InputError
from pwml.features.extractors.mad import MadSettings
from pwml.features.settings import checked
from pwml.stats.turning_point import FEWEST_WINDOWS
from pwml.support.config import StudyConfig

PAPER_SPAN_MIN = 60.0  # Noriega et al., like the defaults of the window and the reference


class TrendConfig(StudyConfig):
    """Which stretches of ECG are measured, and how their curve is tested.

    Attributes:
        span_min: The time before each onset. By default an hour, or what the records allow.
        reference_min: The start of the span, against which a subject's curve is scaled.
        rhythm: The WFDB annotator that gives the onsets of rows without `af_onset_s`.
        controls: Analyse the records without an onset, and the steady twins of those with one.
        shortest_af_s: Detected episodes that are shorter are no onsets.
        max_af_pct: A span with a larger share of detected AF is left out.
        min_windows_pct: A span with fewer windows that could be measured is left out.
        mad: Settings of the `mad` extractor.
    """

    study: Literal["trend"] = "trend"
    cohort: Path | None = None
    span_min: float | None = Field(None, gt=0, allow_inf_nan=False)
    window_min: float = Field(2, ge=0.25, le=1440)
    reference_min: float = Field(10, gt=0, allow_inf_nan=False)
    rhythm: str | None = None
    review: ReviewFiles = ()
    groups: str | None = None
    controls: bool = True
    shortest_af_s: float = Field(30, ge=0)
    max_af_pct: float = Field(5, ge=0, le=100)
    min_windows_pct: float = Field(80, ge=0, le=100)
    mad: dict[str, Any] = Field(default_factory=dict, validate_default=True)
    alpha: float = Field(0.05, gt=0, lt=1)
    permutations: int = Field(9999, ge=99, le=100_000)

    @field_validator("mad")
    @classmethod
    def _spelt_out(cls, given: dict[str, Any]) -> dict[str, Any]:
        if "epoch_s" in given:
            raise InputError("A trend's windows are set by `window_min`: remove `epoch_s`.")
        return checked("mad", MadSettings, given).model_dump(mode="json", exclude={"epoch_s"})

    @model_validator(mode="after")
    def _whole_windows(self) -> Self:
        if self.span_min is not None:
            windows = self.span_min / self.window_min
            if windows < FEWEST_WINDOWS or not math.isclose(windows, round(windows)):
                raise InputError(
                    f"`span_min` must hold a whole number of windows, and at least {FEWEST_WINDOWS}"
                    f": {self.span_min:g} minutes are {windows:g} windows of {self.window_min:g}. "
                    "Change it or `window_min`."
                )
        return self
