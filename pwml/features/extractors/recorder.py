"""Measures of the recorder and the electrodes: noise, hum, bandwidth and resolution."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pwml.beats import BeatKind, Beats
from pwml.features.arrays import Floats, count, median, ratio
from pwml.features.declaration import Column, Missing, Row, too_few
from pwml.features.noise.blocks import Blocks
from pwml.features.noise.stretches import (
    EDGE_S,
    MIN_STRETCHES,
    find_stretches,
    in_groups,
    minus_baseline,
    room_s,
    whole_samples,
)
from pwml.features.registry import extractor
from pwml.features.waves.epochs import Epoch
from pwml.features.waves.mains import MAINS_HZ

BANDS_HZ = {"low": (0, 15), "mid": (15, 40), "high": (40, 250)}
STRETCH_S = 0.128
P_ONSET_S = 0.25
"""Before the R peak: a stretch ends here, or sooner where the P wave starts sooner."""
BANDWIDTH_SHARE = 0.95
SAMPLED_BLOCKS = 8
STEP_SAMPLES = 5000
LEAST_HUM = 0.6
"""Of the noise from 15 to 40 Hz. Noise alone passes for about half as much hum, and for more at
fast rates, which leave less of the signal to judge by."""
DISTINCT = 0.9
"""Where a larger share of the samples differ, the signal is not stored in steps."""

COLUMNS = (
    Column(
        "recorder_noise_low",
        "µV",
        "noise below 15 Hz, as from moving electrodes",
        label="Noise below 15 Hz",
    ),
    Column("recorder_noise_mid", "µV", "noise from 15 to 40 Hz", label="Noise from 15 to 40 Hz"),
    Column(
        "recorder_noise_high", "µV", "noise above 40 Hz, as from muscles", label="Noise above 40 Hz"
    ),
    Column(
        "recorder_hum", "µV", "mains hum; 0 if it does not stand out from noise", label="Mains hum"
    ),
    Column(
        "recorder_bandwidth",
        "Hz",
        "the frequency at which the noise ends",
        label="Recorder bandwidth",
    ),
    Column(
        "recorder_resolution",
        "µV",
        "the step between stored values; 0 if there is none",
        label="Amplitude resolution",
    ),
    Column("recorder_rate", "Hz", "the sampling rate", label="Sampling rate"),
    Column("recorder_duration", "s", "the record's length", label="Recording length"),
)


def _frequencies(beats: Beats) -> Floats:
    rate = beats.recording.sampling_rate
    return np.asarray(np.fft.rfftfreq(round(STRETCH_S * rate), 1 / rate), float)


def _spectra(epoch: Epoch) -> Floats:
    """Return beats x leads x frequencies: the power of the noise before each beat, in µV²."""
    beats, signal = epoch.beats, epoch.signal
    index = np.arange(epoch.index.start, epoch.index.stop)
    onset_s = np.fmin(epoch.joint.onset_s, epoch.r_s - P_ONSET_S)[:, 0]
    rooms_s = room_s(beats, index, onset_s)
    points = round(STRETCH_S * signal.rate)
    power = np.full((len(index), len(epoch.leads.names), points // 2 + 1), np.nan)
    for rows in in_groups(np.flatnonzero(beats.kind[index] != BeatKind.PVC)):
        if found := find_stretches(signal, beats, index[rows], rooms_s[rows], STRETCH_S):
            windows = whole_samples(signal, found.start_s, points)
            windows[~epoch.leads.intact(beats.status[index[rows]])] = np.nan
            noise = found.noise(minus_baseline(windows, max(1, round(EDGE_S * signal.rate))))
            # Scatter about the group's own mean falls short of the noise by one beat's worth.
            known = count(noise[..., :1])
            power[rows] = np.abs(noise @ _transform(points)) ** 2 * ratio(known, known - 1)
    return power


@lru_cache
def _transform(points: int) -> NDArray[np.complex128]:
    """Return points x frequencies: a tapered Fourier transform that ignores parabolas.

    At fast rates a stretch lies on the T wave, whose changes are smooth. Each frequency is scaled
    to give its share of white noise.
    """
    taper = np.hanning(points + 2)[1:-1]
    smooth = np.linalg.qr(taper[:, None] * np.vander(np.linspace(-1, 1, points), 3))[0]
    transform = np.fft.rfft(taper[:, None] * (np.eye(points) - smooth @ smooth.T))
    return np.asarray(transform * np.sqrt(2 / points) / np.linalg.norm(transform, axis=0))


def _band_rms(power: Floats, hz: Floats) -> dict[str, Floats]:
    """From ... x frequencies to the RMS in each band that the sampling rate allows."""
    return {
        f"recorder_noise_{band}": np.sqrt(power[..., (hz > low) & (hz <= high)].sum(-1))
        for band, (low, high) in BANDS_HZ.items()
        if hz[-1] > low
    }


def _bandwidth_hz(power: Floats, hz: Floats) -> float:
    """Return the frequency below which lies most of the noise above the low band."""
    above = (hz > BANDS_HZ["low"][1]) & (hz <= BANDS_HZ["high"][1])
    total = np.r_[0, np.cumsum(power[above])]
    edges_hz = np.r_[hz[above][:1] - hz[1], hz[above]] + hz[1] / 2
    return float(np.interp(BANDWIDTH_SHARE, total / total[-1], edges_hz)) if total[-1] else np.nan


def _step_uv(samples_uv: Floats) -> float:
    """Return the commonest distance between the values of one lead; 0 where few values recur."""
    known = samples_uv[np.isfinite(samples_uv)][:STEP_SAMPLES]
    steps = np.diff(np.unique(known.round(4)))
    if not len(steps) or len(steps) > DISTINCT * len(known):
        return 0.0 if len(steps) else np.nan
    # Rounded, since floating-point error would reveal the signal's amplitude.
    values, times = np.unique(steps.round(2), return_counts=True)
    return float(values[times.argmax()])


def _over_leads(values: Floats) -> float:
    """Return the geometric mean: one bad electrode does not dominate it."""
    known = values[values > 0]
    return float(np.exp(np.log(known).mean())) if len(known) else float(median(values))


def _per_beat(beats: Beats) -> dict[str, Floats]:
    blocks, hz = Blocks(beats), _frequencies(beats)
    parts = [_band_rms(_spectra(blocks.epoch(n)), hz) for n in blocks.with_beats()]
    return {name: median(np.concatenate([p[name] for p in parts]), axis=1) for name in parts[0]}


@extractor(source="Ours", columns=COLUMNS, per_beat=_per_beat, p_wave=False, version=2)
def recorder(beats: Beats) -> Row:
    """Noise, hum and the recorder's settings, with nothing of the P wave: a control."""
    recording, blocks, hz = beats.recording, Blocks(beats), _frequencies(beats)
    stored = np.array([lead not in recording.derived_leads for lead in recording.leads])
    spectra, hum, steps = [], [], []
    for epoch in map(blocks.epoch, blocks.spread_over(np.ones(len(beats), bool), SAMPLED_BLOCKS)):
        raw = blocks.with_hum(epoch)[stored]
        spectra.append(_spectra(epoch)[:, stored])
        # The median of a sine's absolute value is its RMS.
        hum.append(median(np.abs(raw - epoch.signal.samples[stored])[:, ::7], axis=1))
        steps.append([_step_uv(lead) for lead in raw])
    power = np.concatenate(spectra)
    row, no_room = Row(), too_few(MIN_STRETCHES, "beats follow a stretch at rest")
    bands = _band_rms(power, hz)
    for name in (f"recorder_noise_{band}" for band in BANDS_HZ):
        too_slow = Missing("the band lies above the Nyquist frequency")
        row.put(name, _over_leads(median(bands[name])) if name in bands else too_slow, no_room)
    hum_uv, noise_uv = _over_leads(median(np.array(hum))), row["recorder_noise_mid"]
    row["recorder_hum"] = noise_uv
    if not isinstance(noise_uv, Missing):
        row["recorder_hum"] = 0.0 if hum_uv < LEAST_HUM * noise_uv else hum_uv
    if recording.sampling_rate <= 2 * min(MAINS_HZ):
        row["recorder_hum"] = Missing("mains hum lies at or above the Nyquist frequency")
    ends_hz = np.array([_bandwidth_hz(lead, hz) for lead in median(power)])
    row.put("recorder_bandwidth", float(median(ends_hz)), no_room)
    row.put("recorder_resolution", float(median(np.ravel(steps))), "no lead has a signal")
    row["recorder_rate"], row["recorder_duration"] = recording.sampling_rate, recording.duration_s
    return row
