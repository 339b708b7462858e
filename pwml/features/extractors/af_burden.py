"""The share of time in AF. It is in no feature set: as a predictor of AF it is circular."""

import numpy as np

from pwml.beats import Beats
from pwml.features.declaration import MIN_BEATS, Column, too_few
from pwml.features.registry import extractor


@extractor(
    source="Standard practice",
    columns=[
        Column("af_pct", "%", "readable time in atrial fibrillation or flutter", label="Time in AF")
    ],
    per_beat=lambda beats: {"in_af": beats.in_af},
    p_wave=False,
)
def af_burden(beats: Beats) -> dict[str, float]:
    """The share of time in AF or flutter. As a predictor of AF it is circular."""
    known = np.isfinite(beats.rr_s)
    if known.sum() < MIN_BEATS - 1:
        raise too_few(MIN_BEATS, "consecutive beats")
    return {"af_pct": 100 * beats.rr_s[known & beats.in_af].sum() / beats.rr_s[known].sum()}
