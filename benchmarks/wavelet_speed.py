"""Filos's 263 features against a plain per-beat `pywt.cwt` loop over the same frequencies.

The loop is given the filtered, cut P waves for nothing, and computes only the wavelet energies'
mean, median and maximum. pwml's time covers reading, filtering, clustering and all 263 features.
"""

import dataclasses
import time

import numpy as np
import pywt

import pwml
from pwml.beats import Beats
from pwml.features import make_plan, per_beat
from pwml.features.extractors import wavelet
from pwml.features.waves import morlet
from pwml.features.waves.epochs import epochs
from pwml.features.waves.main_beats import main_beats
from pwml.simulation import simulate

STATISTICS = {"mean_energy": np.mean, "median_energy": np.median, "max_energy": np.max}
TOLERANCE = 0.05
"""On each band's and lead's mean over the beats, which is the feature."""
MORLET = "cmor2.0-1.0"


def pywt_energy(wave: np.ndarray, frequencies_hz: np.ndarray, rate: float) -> np.ndarray:
    """Return PyWavelets' energies, frequencies x samples, on pwml's scale."""
    scales = rate / frequencies_hz
    coefficients = pywt.cwt(wave, scales, MORLET)[0]
    # PyWavelets scales by sqrt(scale), and averages the wavelet over each sample.
    gain = np.sqrt(scales / 2) * np.sinc(frequencies_hz / rate)
    return np.abs(coefficients / gain[:, None]) ** 2


def plain_loop(beats: Beats) -> tuple[dict[str, list[float]], float]:
    """Return per-beat values by column, and the CPU seconds of the loop alone."""
    settings, rate = wavelet.WaveletSettings(), beats.recording.sampling_rate
    bands = wavelet.band_frequencies(rate, settings.step_hz)
    frequencies_hz = np.concatenate(list(bands.values()))
    splits = np.cumsum([len(band) for band in bands.values()])[:-1]
    found, margin = main_beats(beats, settings), morlet.reach(frequencies_hz[0], rate)
    waves = [
        (found.leads.names[lead], wave.astype(float))
        for epoch in epochs(beats, found.leads, settings.model_copy(update={"lowpass_hz": None}))
        for _, leads, _, batch in wavelet.segments(epoch, found, margin)
        for lead, wave in zip(leads, batch, strict=True)
    ]
    values: dict[str, list[float]] = {}
    start = time.process_time()
    for lead, wave in waves:
        energy = pywt_energy(wave, frequencies_hz, rate)[:, margin:-margin]
        for band, part in zip(bands, np.split(energy, splits), strict=True):
            for name, statistic in STATISTICS.items():
                values.setdefault(f"{name}_{band}_{lead}", []).append(statistic(part))
    return values, time.process_time() - start


def largest_difference(beats: Beats, reference: dict[str, list[float]]) -> float:
    """Return the largest relative difference between pwml's features and the loop's."""
    ours = per_beat(beats, "wavelet").mean()
    return max(abs(ours[column] / np.mean(values) - 1) for column, values in reference.items())


def main() -> None:
    recording = simulate(
        duration_s=600, sampling_rate=1000, leads="xyz", heart_rate=70, rr_sd_ms=30, noise_uv=10
    ).recording
    beats, plan = pwml.find_beats(recording), make_plan(["filos"])
    seconds = []
    for _ in range(3):  # The first run loads compiled code. A copy of the beats shares no work.
        start = time.process_time()
        columns = len(plan.measure(dataclasses.replace(beats)).values)
        seconds.append(time.process_time() - start)
    reference, loop_s = plain_loop(beats)
    print(f"| 10 minutes of X, Y, Z at 1,000 Hz, {len(beats)} beats | Measured | Required |")
    print("| --- | --- | --- |")
    print(f"| pwml, {columns} features | {min(seconds):.2f} CPU s | |")
    print(f"| `pywt.cwt`, a beat at a time | {loop_s:.2f} CPU s | |")
    print(f"| Ratio | {loop_s / min(seconds):.1f} | 10 |")
    difference = largest_difference(beats, reference)
    print(f"| Largest difference in an energy feature | {difference:.1%} | {TOLERANCE:.0%} |")


if __name__ == "__main__":
    main()
