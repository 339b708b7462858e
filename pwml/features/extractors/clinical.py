"""The P-wave indices of clinical practice, on the median beat."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pwml.beats import Beats
from pwml.features.arrays import Floats, count, mean, median, ratio, span
from pwml.features.averaging.median_beat import median_waves, orthogonal
from pwml.features.declaration import MIN_BEATS, Column, Missing, Needs, Row, too_few
from pwml.features.registry import extractor
from pwml.features.settings import WaveSettings
from pwml.features.tables import by_column
from pwml.features.waves.deflections import AveragedWave
from pwml.features.waves.epochs import joint_marks
from pwml.features.waves.filtering import filter_notes
from pwml.features.waves.frontal import NO_FRONTAL_PLANE, frontal_axis
from pwml.features.waves.lead_choice import choose_leads
from pwml.features.waves.leads import Leads, gain_notes
from pwml.features.waves.spatial import principal_components

BLOCK_MS = 120.0
"""Inter-atrial block starts here (Bayés de Luna et al., 2012)."""
INFERIOR = ("II", "III", "aVF")

COLUMNS = (
    Column(
        "p_duration", "ms", "earliest onset to latest offset across the leads", label="P duration"
    ),
    Column(
        "p_dispersion",
        "ms",
        "longest minus shortest duration among the leads",
        label="P dispersion",
    ),
    Column("p_pr_interval", "ms", "earliest P onset to earliest QRS onset", label="PR interval"),
    Column(
        "p_axis", "°", "frontal axis of the P area: 0 is to the left, 90 downwards", label="P axis"
    ),
    Column(
        "p_voltage_I", "µV", "largest deflection in lead I, with its sign", label="P voltage in I"
    ),
    Column("p_area_II", "µV·ms", "net area in lead II, with its sign", label="Net P area in II"),
    Column(
        "p_notch_II",
        "ms",
        "between the outer peaks of a notched wave in II; 0 if not notched",
        label="P notch width in II",
    ),
    Column(
        "p_ptfv1",
        "µV·ms",
        "depth × duration of V1's terminal negative part; 0 without one",
        label="P terminal force in V1",
    ),
    Column(
        "p_terminal_depth_V1",
        "µV",
        "that depth, as a positive number",
        label="P terminal depth in V1",
    ),
    Column("p_terminal_duration_V1", "ms", "that duration", label="P terminal duration in V1"),
    Column(
        "p_iab_partial",
        "0/1",
        "inter-atrial block, at least partial: 120 ms or longer",
        label="Inter-atrial block, at least partial",
    ),
    Column(
        "p_iab_advanced",
        "0/1",
        "also positive, then negative in II, III and aVF",
        label="Advanced inter-atrial block",
    ),
    Column(
        "p_loop_azimuth",
        "°",
        "of the mean P vector: 0 is to the left, 90 backwards",
        label="P loop azimuth",
    ),
    Column(
        "p_loop_elevation", "°", "its angle below the horizontal plane", label="P loop elevation"
    ),
    Column(
        "p_loop_roundness",
        "1",
        "the loop's second eigenvalue over its first",
        label="P loop roundness",
    ),
    Column(
        "p_loop_flatness",
        "1",
        "1 − its third eigenvalue over the sum of the first two",
        label="P loop flatness",
    ),
    Column(
        "p_fragmentation",
        "1",
        "peaks and troughs in the wave, averaged over the leads",
        label="P fragmentation",
    ),
)
Values = dict[str, float | Missing]


def _intervals(beats: Beats, leads: Leads) -> Floats:
    """Return each beat's duration across the leads and its PR interval: 2 x beats, in ms."""
    among = np.zeros(len(beats.recording.leads), bool)
    among[[index for parts in leads.sources for index, _ in parts]] = True
    marks = joint_marks(beats, slice(None), among)
    # One lead's P wave can seem to end after another's QRS has begun: it is then hidden. Only marks
    # that a person placed pass the lead's own QRS onset, and then that onset is too early.
    placed = (beats.ok & among & (beats.p_offset_s > beats.qrs_onset_s)).any(axis=1, keepdims=True)
    qrs_onset_s = np.where(placed, np.maximum(marks.qrs_onset_s, marks.offset_s), marks.qrs_onset_s)
    offset_s = np.where(marks.offset_s > qrs_onset_s, qrs_onset_s, marks.offset_s)
    return np.asarray(1000 * (np.array([offset_s, qrs_onset_s]) - marks.onset_s)[..., 0])


def _missing_leads(waves: Mapping[str, AveragedWave], *leads: str) -> Missing | None:
    if set(leads) <= waves.keys():
        return None
    return Missing(f"it needs readable {'leads' if len(leads) > 1 else 'lead'} {', '.join(leads)}")


def _as_reviewed_in_v1(beats: Beats) -> Beats:
    """Return the beats with the leads' common offset at V1's own, if a reviewer placed that."""
    if "V1" not in beats.placed_offsets:
        return beats
    lead, common_s = beats.recording.leads.index("V1"), joint_marks(beats, slice(None)).offset_s
    later_s = median((beats.p_offset_s - common_s)[beats.ok[:, lead], lead])
    return replace(beats, p_offset_s=beats.p_offset_s + np.nan_to_num(later_s))


def single_leads(waves: Mapping[str, AveragedWave]) -> Values:
    """Return the indices of leads I, II and V1."""
    values: Values = {
        "p_voltage_I": _missing_leads(waves, "I") or waves["I"].voltage,
        "p_area_II": _missing_leads(waves, "II") or waves["II"].area,
        "p_notch_II": _missing_leads(waves, "II") or _notch_ms(waves["II"]),
    }
    names = "p_terminal_depth_V1", "p_terminal_duration_V1", "p_ptfv1"
    if absent := _missing_leads(waves, "V1"):
        return values | dict.fromkeys(names, absent)
    lobes = waves["V1"].lobes()
    if not lobes:
        return values | dict.fromkeys(names, Missing("V1's P wave does not stand out from noise"))
    last = lobes[-1]
    depth_uv, duration_ms = (-last.height_uv, last.duration_ms) if last.height_uv < 0 else (0, 0)
    return values | dict(zip(names, (depth_uv, duration_ms, depth_uv * duration_ms), strict=True))


def _notch_ms(wave: AveragedWave) -> float:
    side = 1 if wave.voltage > 0 else -1
    peaks = [peak for peak in wave.peaks(side) if side * wave.uv[peak] > abs(wave.voltage) / 2]
    return float(peaks[-1] - peaks[0]) * wave.step_ms if peaks else 0.0


def block(waves: Mapping[str, AveragedWave], duration_ms: float) -> Values:
    """Return the two grades of inter-atrial block."""
    long = duration_ms >= BLOCK_MS
    advanced = _missing_leads(waves, *INFERIOR) or (
        long and all(_plus_minus(waves[n]) for n in INFERIOR)
    )
    return {"p_iab_partial": long, "p_iab_advanced": advanced}


def _plus_minus(wave: AveragedWave) -> bool:
    lobes = wave.lobes()
    return bool(lobes) and lobes[0].height_uv > 0 > lobes[-1].height_uv


def loop(waves: Mapping[str, AveragedWave], matrix: str) -> Values:
    """Return the direction and shape of the P loop, from recorded or derived X, Y and Z."""
    names = [column.name for column in COLUMNS if column.name.startswith("p_loop")]
    xyz = orthogonal(waves, matrix)
    if isinstance(xyz, Missing):
        return dict.fromkeys(names, xyz)
    x, y, z = xyz.mean(1)
    first, second, third = principal_components(xyz[None])[0][0]
    angles = np.degrees([np.arctan2(z, x), np.arctan2(y, np.hypot(x, z))])
    form = float(ratio(second, first)), 1 - float(ratio(third, first + second))
    return dict(zip(names, (*angles, *form), strict=True))


def _durations(beats: Beats, leads: Leads) -> Floats:
    """Return beats x leads of each recorded lead's own P duration in ms."""
    own = np.where(beats.ok, 1000 * (beats.p_offset_s - beats.p_onset_s), np.nan)
    return np.where(np.array(leads.recorded) < 0, np.nan, own[:, leads.recorded])


def dispersion(durations_ms: Floats) -> float | Missing:
    """Return the range of the leads' median durations, from beats x leads."""
    delineated = durations_ms[:, count(durations_ms) >= MIN_BEATS]
    if delineated.shape[1] < 2:
        return too_few(2, "leads with a usable P wave")
    together = delineated[count(delineated, axis=1) > 1]
    if len(together) and not span(together.T).any():
        return Missing("one set of marks serves all leads")
    return float(span(median(delineated)))


def _per_beat(beats: Beats, settings: WaveSettings) -> dict[str, Floats]:
    leads = choose_leads(beats, settings)
    duration_ms, pr_ms = _intervals(beats, leads)
    by_lead = by_column({"p_duration": _durations(beats, leads)}, leads.names)
    return {"p_duration": duration_ms, "p_pr_interval": pr_ms} | by_lead


@extractor(
    source="Standard practice",
    columns=COLUMNS,
    needs=Needs(beats=MIN_BEATS),
    settings=WaveSettings,
    per_beat=_per_beat,
    version=2,
)
def clinical(beats: Beats, settings: WaveSettings) -> Row:
    """The indices that a new feature has to beat: duration, axis, PTFV1, block and the P loop."""
    leads, row = choose_leads(beats, settings), Row(filter_notes(beats, settings))
    intervals = _intervals(beats, leads)
    if count(intervals[0]) < MIN_BEATS:
        raise too_few(MIN_BEATS)
    duration_ms, pr_ms = median(intervals, axis=1).tolist()
    row["p_duration"] = duration_ms
    row.put("p_pr_interval", pr_ms, "the QRS onset is unknown")
    row["p_dispersion"] = dispersion(_durations(beats, leads))
    waves = median_waves(beats, leads, settings)
    axis = frontal_axis({name: np.asarray(wave.area) for name, wave in waves.items()})
    row["p_axis"] = Missing(NO_FRONTAL_PLANE) if axis is None else float(axis)
    if axis is not None:
        row.notes += gain_notes(beats)
    ended = median_waves(_as_reviewed_in_v1(beats), leads, settings)
    row.update(single_leads(waves | {name: ended[name] for name in ended.keys() & {"V1"}}))
    row.update(block(waves, duration_ms) | loop(waves, settings.xyz))
    usable = np.array(leads.names)[leads.usable(beats.status).sum(0) >= MIN_BEATS]
    turns = [len(waves[n].peaks(1)) + len(waves[n].peaks(-1)) for n in usable if n in waves]
    row.put("p_fragmentation", float(mean(np.array(turns, float))), too_few(MIN_BEATS))
    return row
