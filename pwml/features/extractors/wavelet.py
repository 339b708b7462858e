"""Filos's wavelet energies of main-morphology P waves, in three bands."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from pwml.beats import Beats
from pwml.features.arrays import Floats, Indices, peak_position, ratio
from pwml.features.declaration import MIN_BEATS, Missing, Needs, Row
from pwml.features.registry import extractor
from pwml.features.tables import LeadWriter, blank, by_column
from pwml.features.waves import morlet
from pwml.features.waves.epochs import Epoch, epochs
from pwml.features.waves.main_beats import (
    SOURCE,
    STATISTICS,
    MainBeats,
    MorphologySettings,
    main_beats,
    put_statistics,
    statistic_columns,
)

BANDS_HZ = {"L": (30.0, 70.0), "M": (70.0, 160.0), "H": (160.0, 200.0)}
ENERGY_RATE = 500.0
"""Energy is taken at least this often a second; at 200 Hz it changes over 5 ms."""
QRS_GUARD_S = 0.004
FADE_S = (0.004, 0.04)
"""The shortest and longest fade to zero before the QRS."""
BATCH = 128

MEASURES = {
    "mean_energy": ("µV²", "mean energy over the band and the P wave", "Mean P energy"),
    "median_energy": ("µV²", "median energy", "Median P energy"),
    "max_energy": ("µV²", "maximum energy", "Peak P energy"),
    "relative_energy": ("1", "mean energy over the P wave's own mean square", "Relative P energy"),
    "max_frequency": ("Hz", "frequency of the maximum", "Frequency of peak P energy"),
    "max_to_onset": ("ms", "distance from the maximum to P onset", "Peak energy to P onset"),
    "max_to_peak": ("ms", "to the P peak", "Peak energy to P peak"),
    "max_to_offset": ("ms", "to P offset", "Peak energy to P offset"),
    "max_to_q": ("ms", "to Q", "Peak energy to Q"),
    "max_to_r": ("ms", "to R", "Peak energy to R"),
    "max_position": (
        "1",
        "its time from P onset, as a share of the duration",
        "Position of peak P energy",
    ),
}


class WaveletSettings(MorphologySettings):
    lowpass_hz: float | None = Field(default=40.0, ge=10)
    """Only for finding the main shape: the transform sees no low-pass."""
    step_hz: float = Field(default=2.5, ge=0.5, le=20)
    """Between the frequencies of a band, which starts at its lower edge and stops short of its
    upper one."""


def band_frequencies(rate: float, step_hz: float) -> dict[str, tuple[float, ...]]:
    """Return the frequencies of each band that ends below the Nyquist frequency."""
    return {
        band: tuple(np.arange(low, high, step_hz).tolist())
        for band, (low, high) in BANDS_HZ.items()
        if high < rate / 2
    }


def segments(
    epoch: Epoch, found: MainBeats, margin: int
) -> Iterator[tuple[Indices, Indices, Floats, morlet.Singles]]:
    """Yield batches of equally long P waves: beats, leads, first sample's time, and samples.

    Each has `margin` samples on both sides. From the P wave's end it fades to zero before the QRS,
    whose energy would otherwise swamp the P wave's own.
    """
    rate, origin_s = epoch.signal.rate, epoch.signal.start_s
    onset_s, offset_s = found.marks.onset_s[epoch.index], found.marks.offset_s[epoch.index]
    first_s = origin_s + np.ceil((onset_s - origin_s) * rate - 1e-6) / rate
    lengths = np.floor((offset_s - first_s) * rate + 1e-6) + 1
    level, slope = epoch.baseline(onset_s, offset_s, first_s)
    qrs_onset_s = np.fmin(found.marks.qrs_onset_s[epoch.index], epoch.joint.qrs_onset_s)
    silent_s = np.fmin(qrs_onset_s - QRS_GUARD_S, offset_s + FADE_S[1])
    fade_s = np.maximum(silent_s - offset_s, FADE_S[0])
    starts = np.rint((first_s - origin_s) * rate) - margin
    inside = (starts >= 0) & (starts + lengths + 2 * margin <= epoch.signal.samples.shape[1])
    used = found.main[epoch.index] & inside & (lengths > 2)
    for length in np.unique(lengths[used]).astype(int):
        alike = np.argwhere(used & (lengths == length))
        stretches = np.lib.stride_tricks.sliding_window_view(
            epoch.signal.samples, length + 2 * margin, axis=1
        )
        since_s = (np.arange(length + 2 * margin) - margin) / rate
        for batch in np.array_split(alike, 1 + (len(alike) - 1) // BATCH):
            at = beat, lead = batch[:, 0], batch[:, 1]
            waves = stretches[lead, starts[at].astype(int)]
            waves -= level[at][:, None] + slope[at][:, None] * since_s
            left = ((silent_s - first_s)[at][:, None] - since_s) / fade_s[at][:, None]
            left = left.clip(0, 1).astype(np.float32)
            faded = waves.astype(np.float32) * (left * left * (3 - 2 * left))
            whole = np.isfinite(faded.sum(1))
            if whole.any():
                yield epoch.index.start + beat[whole], lead[whole], first_s[at][whole], faded[whole]


def summarise(energy: morlet.Singles) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the mean, median and maximum of waves x frequencies x times, and the maximum's place.

    The place is a fractional index of frequency, and one of time.
    """
    flat, waves = energy.reshape(len(energy), -1), np.arange(len(energy))
    frequency, time = np.divmod(flat.argmax(1), energy.shape[2])
    ordered, size = np.sort(flat, axis=1), flat.shape[1]
    return (
        flat.mean(1).astype(float),
        ordered[:, [(size - 1) // 2, size // 2]].mean(1, dtype=float),
        ordered[:, -1].astype(float),
        peak_position(energy[waves, :, time].astype(float)),
        peak_position(energy[waves, frequency].astype(float)),
    )


def _epoch_series(
    beats: Beats, found: MainBeats, settings: WaveletSettings
) -> Iterator[tuple[slice, dict[str, Floats]]]:
    """Yield each epoch's place in the record, and its beats x leads by `<measure>_<band>`."""
    rate = beats.recording.sampling_rate
    bands = band_frequencies(rate, settings.step_hz)
    margin, stride = morlet.reach(BANDS_HZ["L"][0], rate), max(1, int(rate / ENERGY_RATE))
    for epoch in epochs(beats, found.leads, settings.model_copy(update={"lowpass_hz": None})):
        raw = np.full((len(bands), 5, *epoch.ok.shape), np.nan)
        own, start_s = np.full((2, *epoch.ok.shape), np.nan)
        for beat, lead, first_s, waves in segments(epoch, found, margin):
            at = beat - epoch.index.start, lead
            own[at], start_s[at] = np.mean(waves[:, margin:-margin] ** 2, axis=1), first_s
            for table, frequencies in zip(raw, bands.values(), strict=True):
                table[:, *at] = summarise(morlet.energy(waves, margin, frequencies, rate, stride))
        marks = {name: times_s[epoch.index] for name, times_s in vars(found.marks).items()}
        marks["r_s"] = epoch.r_s
        tables: dict[str, Floats] = {}
        for band, (average, middle, most, frequency, time) in zip(bands, raw, strict=True):
            time_s = start_s + time * stride / rate
            distances = (time_s - marks[f"{m}_s"] for m in ("onset", "peak", "offset", "q", "r"))
            values = [
                *(average, middle, most, ratio(average, own)),
                bands[band][0] + frequency * settings.step_hz,
                *(1000 * np.abs(distance_s) for distance_s in distances),
                ratio(time_s - marks["onset_s"], marks["offset_s"] - marks["onset_s"]).clip(0, 1),
            ]
            tables |= {f"{name}_{band}": v for name, v in zip(MEASURES, values, strict=True)}
        yield epoch.index, tables


def _series(beats: Beats, settings: WaveletSettings) -> tuple[MainBeats, dict[str, Floats]]:
    bands = band_frequencies(beats.recording.sampling_rate, settings.step_hz)
    if not bands:
        raise Missing("every band reaches the Nyquist frequency")
    found = main_beats(beats, settings)
    tables = blank(beats, found.leads, [f"{name}_{band}" for band in bands for name in MEASURES])
    for index, values in _epoch_series(beats, found, settings):
        for name, table in tables.items():
            table[index] = values[name]
    return found, tables


def _per_beat(beats: Beats, settings: WaveletSettings) -> dict[str, Floats]:
    found, tables = _series(beats, settings)
    return by_column(tables, found.leads.names)


@extractor(
    source=SOURCE,
    columns=[
        column
        for band, (low, high) in BANDS_HZ.items()
        for name, (unit, meaning, label) in MEASURES.items()
        for column in statistic_columns(
            f"{name}_{band}",
            unit,
            f"{low:g}-{high:g} Hz: {meaning}",
            f"{label} at {low:g}-{high:g} Hz",
        )
    ],
    needs=Needs(beats=MIN_BEATS),
    settings=WaveletSettings,
    per_beat=_per_beat,
)
def wavelet(beats: Beats, settings: WaveletSettings) -> Row:
    """Morlet energy within main-shape P waves in three bands, each measured only below Nyquist."""
    found, tables = _series(beats, settings)
    row = Row(found.notes)
    writer = LeadWriter.of(row, beats, found.leads, tables["mean_energy_L"])
    for band, (low, high) in BANDS_HZ.items():
        beyond = Missing(f"band {band} ({low:g} to {high:g} Hz) reaches the Nyquist frequency")
        for measure in (f"{name}_{band}" for name in MEASURES):
            if measure in tables:
                put_statistics(writer, measure, tables[measure], "a mark that it needs is unknown")
            else:
                names = (f"{measure}_{s}_{lead}" for s in STATISTICS for lead in found.leads.names)
                row.update(dict.fromkeys(names, beyond))
    return row
