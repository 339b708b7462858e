"""Gives each beat its waves: the truth table, and the lobes to be drawn."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pwml.errors import InputError
from pwml.simulation import anatomy
from pwml.simulation.anatomy import LEAD_II, P_SHAPES, Floats, Lobe, bump
from pwml.simulation.rhythm import draw_beats
from pwml.simulation.settings import SimulationSettings

_QTC_S = 0.40  # Bazett: QT = QTc x sqrt(RR)
_T_LOBES = ((0.0, 1.0, 0.45), (0.35, 1.0, 0.62))  # start, end, share: a slow rise and a fast fall
_SHORTEST_P_S = 0.03
_SHORTEST_T_S = 0.08
_SPIKE_SAMPLES = 3
_ANATOMY_SD = 0.12
_PEAK_GRID = np.linspace(0, 1, 401)
_PEAK_BLOCK = 2000


class Lobes(NamedTuple):
    """Lobes on the record's clock; `vector_mv` is lobes x 3."""

    start_s: Floats
    duration_s: Floats
    power: Floats
    carrier_hz: Floats
    vector_mv: Floats


def plan_beats(settings: SimulationSettings) -> tuple[pd.DataFrame, Lobes]:
    """Return the truth table and every lobe of the record, in order of start."""
    rhythm_rng, rng = np.random.default_rng([settings.seed, 0]).spawn(2)
    truth = draw_beats(settings, rhythm_rng)
    parts = _ventricular_lobes(truth, settings)
    _time_p_waves(truth, settings, rng)
    parts += _atrial_lobes(truth, settings, rng)
    lobes = Lobes(*(np.concatenate(field) for field in zip(*parts, strict=True)))
    order = np.argsort(lobes.start_s, kind="stable")
    marks = ["r_s", "qrs_onset_s", "p_onset_s", "p_peak_s", "p_offset_s", "t_offset_s"]
    return truth[[*marks, "kind", "shape", "in_af"]], Lobes(*(field[order] for field in lobes))


def _place(
    lobe: Lobe, onset_s: Floats, wave_s: Floats | float, vector_mv: ArrayLike, carrier_hz: float = 0
) -> Lobes:
    """Return one lobe of each of the waves that begin at `onset_s`."""
    ones = np.ones(len(onset_s))
    return Lobes(
        onset_s + lobe.start * wave_s,
        ones * (lobe.end - lobe.start) * wave_s,
        ones * lobe.power,
        ones * carrier_hz,
        ones[:, None] * np.asarray(vector_mv),
    )


def _own_vectors(settings: SimulationSettings, part: int, vectors: ArrayLike) -> Floats:
    """Return textbook vectors (n x 3) with this person's random variation."""
    textbook = np.asarray(vectors, dtype=float)
    if settings.anatomy_seed is None:
        return textbook
    scatter = np.random.default_rng([settings.anatomy_seed, part]).standard_normal(textbook.shape)
    return np.asarray(textbook + _ANATOMY_SD * scatter * np.linalg.norm(textbook, axis=1)[:, None])


def _breathe(vectors: ArrayLike, r_s: Floats, settings: SimulationSettings) -> Floats:
    """Return vectors (3, or beats x 3) turned in the frontal plane by each beat's breath."""
    angle = np.radians(settings.breathing_deg) * np.sin(2 * np.pi * settings.breathing_hz * r_s)
    x, y, z = np.broadcast_to(np.asarray(vectors), (len(r_s), 3)).T
    cos, sin = np.cos(angle), np.sin(angle)
    return np.column_stack([cos * x - sin * y, sin * x + cos * y, z])


def _ventricular_lobes(truth: pd.DataFrame, settings: SimulationSettings) -> list[Lobes]:
    """Return the lobes of QRS and T, and add their boundaries to `truth`."""
    all_r_s, kinds = truth["r_s"].to_numpy(), truth["kind"].to_numpy()
    rr_s = pd.Series(np.diff(all_r_s, prepend=all_r_s[:1] - 60 / settings.heart_rate))
    qt_s = _QTC_S * np.sqrt(rr_s.ewm(span=8).mean().to_numpy())
    onsets_s, ends_s = np.empty((2, len(truth)))
    parts = []
    for ventricles, chosen in (
        (anatomy.NARROW, (kinds == "normal") | (kinds == "pac")),
        (anatomy.VENTRICULAR, kinds == "pvc"),
        (anatomy.PACED, kinds == "paced"),
    ):
        r_s = all_r_s[chosen]
        onset_s = r_s - ventricles.onset_to_r_s
        textbook = [*(lobe.vector for lobe in ventricles.qrs), ventricles.t_vector]
        *vectors, t_vector = _own_vectors(settings, 0, textbook)
        for lobe, vector in zip(ventricles.qrs, vectors, strict=True):
            parts.append(_place(lobe, onset_s, ventricles.qrs_s, _breathe(vector, r_s, settings)))
        if ventricles is anatomy.NARROW:
            t_vector = t_vector * settings.t_height * (vectors[1] @ LEAD_II) / (t_vector @ LEAD_II)
        t_onset_s = onset_s + ventricles.qrs_s
        t_s = np.maximum(qt_s[chosen] - anatomy.NARROW.qrs_s, _SHORTEST_T_S)
        for start, end, share in _T_LOBES:
            turned = _breathe(share * t_vector, r_s, settings)
            parts.append(_place(Lobe(start, end, ventricles.t_vector), t_onset_s, t_s, turned))
        if ventricles is anatomy.PACED:
            spike = Lobe(-0.5, 0.5, anatomy.PACING_SPIKE_MV)
            spike_s = _SPIKE_SAMPLES / settings.sampling_rate
            parts.append(_place(spike, onset_s, spike_s, spike.vector))
        onsets_s[chosen], ends_s[chosen] = onset_s, t_onset_s + t_s
    truth["qrs_onset_s"], truth["t_offset_s"] = onsets_s, ends_s
    return parts


def _draw_shapes(mix: dict[str, float], count: int, rng: np.random.Generator) -> NDArray[np.str_]:
    """Return `count` shapes in random order, in the mix's shares to the nearest beat."""
    edges = np.round(np.cumsum([0, *mix.values()]) / sum(mix.values()) * count).astype(int)
    return rng.permutation(np.repeat(list(mix), np.diff(edges)))


def _time_p_waves(
    truth: pd.DataFrame, settings: SimulationSettings, rng: np.random.Generator
) -> None:
    """Add each P wave's shape and boundaries to `truth`."""
    count = len(truth)
    duration_ms = np.resize(settings.p_duration_ms, count)
    pr_ms = np.resize(settings.pr_ms, count)
    has_p = (~truth["in_af"] & (truth["kind"] != "pvc")).to_numpy() & (not settings.no_p)
    if (duration_ms > pr_ms)[has_p].any():
        raise InputError("A P wave must end before its QRS: make pr_ms at least p_duration_ms.")
    pr_s = np.maximum(rng.normal(pr_ms, settings.pr_sd_ms) / 1000, _SHORTEST_P_S)
    duration_s = rng.normal(duration_ms, settings.p_duration_sd_ms) / 1000
    truth["p_onset_s"] = np.where(has_p, truth["qrs_onset_s"] - pr_s, np.nan)
    truth["p_offset_s"] = truth["p_onset_s"] + np.clip(duration_s, _SHORTEST_P_S, pr_s)

    premature = (truth["kind"] == "pac").to_numpy()
    shapes = np.full(count, "", dtype=object)
    shapes[has_p & premature] = "ectopic"
    shapes[has_p & ~premature] = _draw_shapes(settings.p_shapes, (has_p & ~premature).sum(), rng)
    truth["shape"] = shapes


def _atrial_lobes(
    truth: pd.DataFrame, settings: SimulationSettings, rng: np.random.Generator
) -> list[Lobes]:
    """Return the lobes of the P waves, and add their peaks in lead II to `truth`."""
    count = len(truth)
    r_s, onset_s = truth["r_s"].to_numpy(), truth["p_onset_s"].to_numpy()
    wave_s = truth["p_offset_s"].to_numpy() - onset_s
    height_mv = np.resize(settings.p_amplitude_uv, count) / 1000
    height_mv = height_mv * np.maximum(rng.normal(1, settings.p_amplitude_cv, count), 0.05)
    scatter = settings.p_shape_sd * rng.standard_normal((count, 3, 3))  # beats x lobes x XYZ
    if settings.p_variance_curve:
        times_s, factors = np.transpose(settings.p_variance_curve)
        scatter *= np.sqrt(np.interp(r_s, times_s, factors))[:, None, None]

    parts = []
    peak_s = np.full(count, np.nan)
    for number, (name, lobes) in enumerate(P_SHAPES.items(), start=1):
        rows = np.flatnonzero(truth["shape"].to_numpy() == name)
        if not rows.size:
            continue
        own = _own_vectors(settings, number, [lobe.vector for lobe in lobes])
        curves = np.array([bump((_PEAK_GRID - a) / (b - a), power) for a, b, _, power in lobes])
        own = own / np.abs(own @ LEAD_II @ curves).max()
        vectors = (own + scatter[rows]) * height_mv[rows, None, None]
        for index, lobe in enumerate(lobes):
            vectors[:, index] = _breathe(vectors[:, index], r_s[rows], settings)
            parts.append(_place(lobe, onset_s[rows], wave_s[rows], vectors[:, index]))
        blocks = np.array_split(vectors @ LEAD_II, 1 + len(rows) // _PEAK_BLOCK)
        peaks = np.concatenate([np.abs(block @ curves).argmax(axis=1) for block in blocks])
        peak_s[rows] = onset_s[rows] + _PEAK_GRID[peaks] * wave_s[rows]
    truth["p_peak_s"] = peak_s

    if settings.burst_uv:
        centre_s = (onset_s + settings.burst_position * wave_s)[np.isfinite(onset_s)]
        size_mv = settings.burst_uv / 1000
        burst = Lobe(-0.5, 0.5, (size_mv, size_mv, size_mv))
        burst_s = settings.burst_ms / 1000
        parts.append(_place(burst, centre_s, burst_s, burst.vector, settings.burst_hz))
    return parts
