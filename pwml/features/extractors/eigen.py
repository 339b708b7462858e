"""Corino's beat-by-beat principal components of the P wave across leads."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from pwml.beats import Beats
from pwml.features.arrays import Floats, centred, cosine, count, cv, mean, median, norm, ratio, sd
from pwml.features.declaration import MIN_BEATS, MIN_SERIES_BEATS, Column, Needs, Row, too_few
from pwml.features.registry import extractor
from pwml.features.settings import WaveSettings
from pwml.features.waves.alignment import joint_bounds, lagged_products
from pwml.features.waves.epochs import Epoch, epochs
from pwml.features.waves.filtering import filter_notes
from pwml.features.waves.fixed_window import FixedWindow, declared_losses
from pwml.features.waves.lead_choice import choose_leads
from pwml.features.waves.leads import too_few_leads
from pwml.features.waves.series import linear_predictability, regularity
from pwml.features.waves.spatial import combination_notes, independent_leads, principal_components

NUMBERS = (1, 2, 3)
STEP_S = 0.002
MOST_LAG = 10
"""Steps either way, in the comparison with the median wave."""
ROUNDING = 1e-12
"""A component with less than this share of the variance has no direction."""

PASSING = "beats pass the rules on correlation and amplitude"

MEASURES = {
    "ev{}": ("%", "mean variance explained by component {}", "Variance in P component {}"),
    "eig{}_sd": ("µV²", "SD of the series of eigenvalue {}", "SD of P eigenvalue {}"),
    "eig{}_cv": ("1", "its SD over its mean", "Variation of P eigenvalue {}"),
    "eig{}_lp": ("%", "its linear predictability", "Predictability of P eigenvalue {}"),
    "eig{}_reg": (
        "1",
        "its regularity: 0 unpredictable, 1 periodic",
        "Regularity of P eigenvalue {}",
    ),
    "d{}": (
        "rad",
        "mean angle between component {} of consecutive beats",
        "Beat-to-beat angle of P component {}",
    ),
    "dm{}": (
        "rad",
        "mean angle between component {} and its median",
        "Angle of P component {} to its median",
    ),
}


class EigenSettings(WaveSettings):
    leads: tuple[str, ...] = Field(default=("twelve",), min_length=1)
    before_r_ms: float = Field(default=300.0, ge=50, le=600)
    """Where the window starts."""
    window_ms: float = Field(default=200.0, ge=40, le=400)
    """Its length."""
    min_correlation: float = Field(default=0.95, ge=-1, lt=1)
    """Beats that correlate less with the median wave, at their best lag, are dropped."""
    max_deviation: float | None = Field(default=0.3, gt=0)
    """So are beats that leave the median wave by more than this share of its largest value."""
    max_order: int = Field(default=16, ge=1, le=64)
    """Of the autoregressive model, which also needs ten beats for each coefficient."""
    levels: int = Field(default=6, ge=2, le=20)
    """Equal steps into which the regularity index divides a series."""
    max_pattern: int = Field(default=10, ge=2, le=20)
    """The longest pattern that it counts."""
    unit_variance: bool = False
    """Scale each lead to unit variance within the beat, as the paper's figures imply. Eigenvalues
    are then pure numbers that sum to the number of leads."""

    def unit_of(self, column: Column) -> str:
        return "1" if self.unit_variance and column.unit == "µV²" else column.unit


@dataclass(frozen=True)
class _EigenSeries:
    epochs: list[tuple[slice, dict[str, Floats]]]
    """The place and the measures of each epoch that keeps enough beats."""
    window: FixedWindow
    notes: list[str]


def angle(first: Floats, second: Floats) -> Floats:
    """Return the angle between components, whose signs are arbitrary: 0 to pi / 2."""
    return np.asarray(np.arccos(np.abs(cosine(first, second))))


def median_component(components: Floats) -> Floats:
    """Return the median of beats x points, after turning each to the side that most share."""
    units = np.nan_to_num(ratio(components, norm(components)[:, None]))
    reference = np.linalg.svd(units, full_matrices=False)[2][0]
    return median(components * np.where(units @ reference < 0, -1, 1)[:, None])


def _kept_waves(epoch: Epoch, start_s: float, settings: EigenSettings) -> Floats:
    """Return beats x live leads x points; NaN for the beats that the two rules reject."""
    points = round(settings.window_ms / 1000 / STEP_S)
    first_s = epoch.r_s + start_s - MOST_LAG * STEP_S
    wide = epoch.window(first_s, STEP_S, points + 2 * MOST_LAG, *joint_bounds(epoch))[:, epoch.live]
    wide[~(epoch.readable[:, epoch.live].all(1) & epoch.ok.any(1))] = np.nan
    waves = wide[..., MOST_LAG:-MOST_LAG]
    template = median(waves)
    dot, energy = (part.sum(0) for part in lagged_products(wide.swapaxes(0, 1), template))
    correlation = ratio(dot, np.sqrt(energy) * np.linalg.norm(centred(template))).max(1)
    kept = correlation >= settings.min_correlation
    if settings.max_deviation is not None:
        deviation = np.abs(waves - template).max((1, 2))
        kept &= deviation <= settings.max_deviation * np.abs(template).max()
    return np.where(kept[:, None, None], waves, np.nan)


def _measure(epoch: Epoch, start_s: float, settings: EigenSettings) -> dict[str, Floats] | None:
    """Return beats x components of each per-beat measure; None if too few beats are kept."""
    waves = _kept_waves(epoch, start_s, settings)
    kept = np.isfinite(waves[:, 0, 0])
    if kept.sum() < MIN_BEATS:
        return None
    if settings.unit_variance:
        waves = np.nan_to_num(ratio(waves, waves.std(2, ddof=1, keepdims=True)))
    variances, weights = principal_components(waves[kept])
    values, shares, d, dm = np.full((4, len(waves), len(NUMBERS)), np.nan)
    values[kept] = variances[:, : len(NUMBERS)]
    shares[kept] = ratio(values[kept], variances.sum(1, keepdims=True))
    components = np.full((len(waves), len(NUMBERS), waves.shape[2]), np.nan)
    components[kept] = weights[..., : len(NUMBERS)].swapaxes(1, 2) @ centred(waves[kept])
    values[shares < ROUNDING] = components[shares < ROUNDING] = np.nan
    d[1:] = np.where(epoch.follows[:, None], angle(components[:-1], components[1:]), np.nan)
    typical = np.array([median_component(each) for each in components[kept].swapaxes(0, 1)])
    dm[:] = angle(components, typical)
    return {"eig": values, "ev": 100 * shares, "d": d, "dm": dm}


def _series(beats: Beats, settings: EigenSettings) -> _EigenSeries:
    window = FixedWindow.of(beats, settings.before_r_ms, settings.window_ms)
    found, lacking, notes = [], [], list(window.notes)
    for epoch in epochs(beats, choose_leads(beats, settings), settings):
        lacking.append(independent_leads(epoch, epoch.live) < len(NUMBERS))
        if not lacking[-1] and (measures := _measure(epoch, window.start_s, settings)):
            found.append((epoch.index, measures))
            notes += combination_notes(epoch)
    if lacking and all(lacking):
        raise too_few_leads(len(NUMBERS))
    return _EigenSeries(found, window, notes)


def _per_beat(beats: Beats, settings: EigenSettings) -> dict[str, Floats]:
    tables = {
        name: np.full((len(beats), len(NUMBERS)), np.nan) for name in ("eig", "ev", "d", "dm")
    }
    if not (found := _series(beats, settings).epochs):
        raise too_few(MIN_BEATS, PASSING)
    for index, measures in found:
        for name, table in tables.items():
            table[index] = measures[name]
    return {f"{name}{n}": table[:, n - 1] for name, table in tables.items() for n in NUMBERS}


def _summary(measures: dict[str, Floats], settings: EigenSettings) -> dict[str, Floats]:
    values = measures["eig"]
    lp, reg = np.full((2, len(NUMBERS)), np.nan)
    for column in np.flatnonzero(count(values) >= MIN_SERIES_BEATS):
        series = values[np.isfinite(values[:, column]), column]
        lp[column] = linear_predictability(series, settings.max_order)
        reg[column] = regularity(series, settings.levels, settings.max_pattern)
    summaries = mean(measures["ev"]), sd(values), cv(values), lp, reg
    angles = mean(measures["d"]), mean(measures["dm"])
    return dict(zip(MEASURES, (*summaries, *angles), strict=True))


@extractor(
    source="Corino et al., Computing in Cardiology 2016",
    columns=[
        Column(name.format(n), unit, meaning.format(n), label=label.format(n))
        for name, (unit, meaning, label) in MEASURES.items()
        for n in NUMBERS
    ],
    needs=Needs(beats=MIN_BEATS, independent_leads=len(NUMBERS)),
    settings=EigenSettings,
    per_beat=_per_beat,
    losses=declared_losses("eigen"),
)
def eigen(beats: Beats, settings: EigenSettings) -> Row:
    """How the first three principal components of the P wave vary from beat to beat."""
    series = _series(beats, settings)
    found, row = series.epochs, Row(filter_notes(beats, settings) + series.notes)
    kept = [int(count(measures["ev"][:, 0])) for _, measures in found]
    row.losses = series.window.losses("eigen", beats, sum(kept))
    if not found:
        row.update({m.format(n): too_few(MIN_BEATS, PASSING) for m in MEASURES for n in NUMBERS})
    summaries = defaultdict(list)
    for _, measures in found:
        for name, values in _summary(measures, settings).items():
            summaries[name].append(values)
    for name, by_epoch in summaries.items():
        reason = "the component is absent or does not vary"
        if name.endswith(("_lp", "_reg")) and max(kept) < MIN_SERIES_BEATS:
            reason = str(too_few(MIN_SERIES_BEATS, PASSING))
        elif name == "d{}" and np.isnan(by_epoch).all():
            reason = f"no two consecutive {PASSING}"
        for number, value in zip(NUMBERS, median(np.array(by_epoch)).tolist(), strict=True):
            row.put(name.format(number), value, reason)
    return row
