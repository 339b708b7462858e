"""Beats with the simulator's true marks, so that features are tested apart from delineation."""

import dataclasses

import numpy as np

from pwml import Recording
from pwml.beats import BeatKind, Beats, Status
from pwml.features import make_plan
from pwml.simulation import simulate


def true_beats(recording, truth):
    def by_lead(column):
        return np.tile(truth[column].to_numpy(float)[:, None], len(recording.leads))

    kind = np.array([BeatKind[name.upper()] for name in truth["kind"]], np.uint8)
    in_af, r_s = truth["in_af"].to_numpy(bool), truth["r_s"].to_numpy(float)
    status = np.select(
        [in_af, kind != BeatKind.NORMAL, truth["p_onset_s"].isna()],
        [Status.AF, Status.ECTOPIC, Status.NO_P],
        Status.OK,
    )
    return Beats(
        recording=recording,
        r_s=r_s,
        rr_s=np.diff(r_s, prepend=np.nan),
        kind=kind,
        in_af=in_af,
        qrs_onset_s=by_lead("qrs_onset_s"),
        q_s=by_lead("qrs_onset_s") + 0.01,
        p_onset_s=by_lead("p_onset_s"),
        p_peak_s=by_lead("p_peak_s"),
        p_offset_s=by_lead("p_offset_s"),
        status=np.tile(status[:, None], len(recording.leads)).astype(np.uint8),
        af_episodes_s=np.empty((0, 2)),
    )


def planted(**settings):
    simulated = simulate(**settings)
    return true_beats(simulated.recording, simulated.truth)


def with_signal(beats, signal, leads=None, **keywords):
    """The same marks on another signal."""
    recording = beats.recording
    changed = Recording(signal, recording.sampling_rate, leads or recording.leads, **keywords)
    return dataclasses.replace(beats, recording=changed)


def with_status(beats, rows, lead, status):
    codes = beats.status.copy()
    codes[rows, slice(None) if lead is None else beats.recording.leads.index(lead)] = status
    return dataclasses.replace(beats, status=codes)


def drawn(shapes, leads, *, sampling_rate=1000, **settings):
    """Beats whose P waves, 100 ms long unless set, are `shapes(beat, u)`: leads x points in µV.

    u runs from 0 at the onset to 1 at the offset. QRS and T are those of the simulator's lead II.
    """
    common = {"leads": "II", "sampling_rate": sampling_rate, **settings}
    truth = simulate(**common).truth
    signal = np.tile(simulate(**common, no_p=True).recording.signal, len(leads))
    time_s = np.arange(len(signal)) / sampling_rate
    for beat, (onset_s, offset_s) in enumerate(zip(truth.p_onset_s, truth.p_offset_s, strict=True)):
        inside = slice(*np.searchsorted(time_s, [onset_s, offset_s]))
        u = (time_s[inside] - onset_s) / (offset_s - onset_s)
        signal[inside] += np.atleast_2d(shapes(beat, u)).T / 1000
    return true_beats(Recording(signal, sampling_rate, leads), truth)


def arch(u):
    return np.sin(np.pi * u)


def bell(u):
    return np.sin(np.pi * u) ** 2


def measure(beats, name, **settings):
    return make_plan([{name: settings}]).measure(beats)


def values(beats, name, **settings):
    return measure(beats, name, **settings).values
