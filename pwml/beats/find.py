"""Finds a recording's beats: QRS detection, delineation, rhythm and statuses."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from pwml.beats import faults, network, status
from pwml.beats.annotated_af import is_annotated, labelled_episodes
from pwml.beats.arrays import BeatKind, Status
from pwml.beats.beats import Beats
from pwml.beats.complexes import find_complexes
from pwml.beats.complexes.peaks import PERIOD
from pwml.beats.delineate import delineate
from pwml.beats.marks_table import table_waves
from pwml.beats.notices import notices
from pwml.beats.notices.drift import drift_notice, drifted_leads
from pwml.beats.rhythm import Rhythm, classify, episodes, usual_beats
from pwml.beats.trace import RATE, Floats, TraceReader
from pwml.beats.user_marks import UNSTATED, UserMarks, annotated_waves
from pwml.errors import InputError, warn, with_code
from pwml.io import Recording
from pwml.io.normalise import SHORT_VALUES
from pwml.io.recording import VALUES_WRONG

MINIMUM_S = 2.0
CHUNK = 256 * PERIOD  # about nine minutes

_CHUNK_VALUES = 2_000_000  # of the recording's own samples, over all leads
_ANNOTATOR = re.compile(r"\.?\w+")


def find_beats(
    recording: Recording, *, marks: str | PathLike[str] | None = None, rhythm: str | None = None
) -> Beats:
    """Find a recording's heartbeats, and mark each P wave in each lead.

    Parameters
    ----------
    recording : Recording
        The ECG.
    marks : str or path, optional
        Your own boundaries, in place of the automatic ones: a WFDB annotator such as `"q1c"`, or
        the path of a beats table.
    rhythm : str, optional
        A WFDB annotator, such as `"atr"`, whose AF and flutter episodes replace the detected ones.

    Returns
    -------
    Beats
        The marks, and a status for each beat and lead. Its `notes` are also given as warnings.

    Examples
    --------
    >>> import pwml
    >>> recording = pwml.simulation.simulate(duration_s=20, noise_uv=5).recording
    >>> beats = pwml.find_beats(recording)
    >>> len(beats), beats.p_onset_s.shape  # 20 s at 60 a minute, in 12 leads
    (20, (20, 12))
    >>> p_duration_ms = 1000 * (beats.p_offset_s - beats.p_onset_s)[beats.ok]
    """
    beats = analyse(recording, marks=marks, rhythm=rhythm)
    if recording.path is None:  # for a file, `read` has given this warning
        warn(*with_code(recording.notes, VALUES_WRONG))
    warn(*beats.notes)
    return beats


def analyse(
    recording: Recording,
    *,
    marks: str | PathLike[str] | None = None,
    rhythm: str | None = None,
    weights: network.Weights | None = None,
    chunk: int | None = None,
) -> Beats:
    """Do what `find_beats` does, without warnings, and with other weights or chunks if given."""
    _check(recording)
    notes: list[str] = []
    labelled_s = None
    if rhythm and is_annotated(recording, rhythm):
        labelled_s = labelled_episodes(recording, rhythm)
    if rhythm and labelled_s is None:
        notes.append(f"There are no {rhythm!r} rhythm annotations, so AF is detected instead.")
    reader = TraceReader(recording, chunk or chunk_length(recording))
    recorded = np.array([lead not in recording.derived_leads for lead in recording.leads])
    found = find_complexes(reader, recorded)
    if found is None:
        raise InputError(
            "No heartbeats were found: the signal is flat, missing or only noise. Check that it "
            "is an ECG, and its sampling rate."
        )
    r_s = recording.start_s + found.at / RATE
    origin_s = r_s[:, None, None]
    given = _user_marks(recording, marks, r_s) if marks else None
    given_s = given.marks_s[..., [0, 2, 3]] - origin_s if given else None
    usual, weights = usual_beats(found), weights or network.shipped_weights()
    if (drifted := drifted_leads(reader, found, usual, weights)).any():
        found = replace(found, fault=np.where(drifted, np.uint8(Status.GAP), found.fault))
        notes.append(drift_notice(np.array(recording.leads)[drifted].tolist()))
    waves = delineate(reader, found, usual, recorded, given_s, weights)
    in_af = None if labelled_s is None else np.searchsorted(labelled_s.ravel(), r_s) % 2 == 1
    classified = classify(found, waves, recorded, in_af)
    if given:
        classified = _corrected(classified, given, keep_af=in_af is not None)
    codes, has_p = status.automatic(found, waves, classified)
    marks_s = np.stack([waves.p_onset_s, waves.p_peak_s, waves.p_offset_s, waves.qrs_onset_s], 2)
    marks_s += origin_s
    q_s = waves.q_s + r_s[:, None]
    blank = ~faults.present(found.fault)
    marks_s[blank] = q_s[blank] = np.nan
    if given:
        marks_s = np.where(np.isnan(given.marks_s), marks_s, given.marks_s)
        has_p = np.where(given.leads, given.has_p, has_p)
        codes = np.where(
            given.leads, status.with_user_marks(found, classified, given, r_s, marks_s), codes
        )
        notes += given.notes
    marks_s[~has_p, :3] = np.nan

    span_s = recording.start_s, recording.start_s + recording.duration_s
    if labelled_s is None:
        episodes_s = episodes(r_s, classified.in_af, *span_s)
    else:
        episodes_s = np.clip(labelled_s, *span_s)
        episodes_s = episodes_s[episodes_s[:, 1] > episodes_s[:, 0]]
    beats = Beats(
        recording,
        r_s,
        classified.rr_s,
        classified.kind,
        classified.in_af,
        qrs_onset_s=marks_s[..., 3],
        q_s=q_s,
        p_onset_s=marks_s[..., 0],
        p_peak_s=marks_s[..., 1],
        p_offset_s=marks_s[..., 2],
        status=codes,
        af_episodes_s=episodes_s,
        p_sd_s=np.where(has_p & ~(given.leads if given else np.False_), waves.sd_s, np.nan),
    )
    return replace(beats, notes=(*notes, *notices(beats, reader)))


def _check(recording: Recording) -> None:
    if not isinstance(recording, Recording):
        raise InputError(
            f"find_beats takes a Recording, not a {type(recording).__name__}. Get one from "
            "pwml.read(path) or pwml.Recording(signal, sampling_rate)."
        )
    if recording.duration_s < MINIMUM_S:
        raise InputError(
            f"The recording is too short: it lasts {recording.duration_s:.2g} s, and finding "
            f"beats needs at least {MINIMUM_S:g} s. Give a longer one, or check its sampling rate."
        )


def chunk_length(recording: Recording) -> int:
    """Return a chunk length that bounds memory, whatever the rate and the number of leads."""
    if recording.n_samples * len(recording.leads) <= SHORT_VALUES:  # in memory anyway
        return int(recording.duration_s * RATE) + 1
    values = PERIOD / RATE * recording.sampling_rate * len(recording.leads)
    return int(np.clip(_CHUNK_VALUES // values * PERIOD, CHUNK // 4, CHUNK))


def _user_marks(recording: Recording, marks: str | PathLike[str], r_s: Floats) -> UserMarks:
    if isinstance(marks, str) and _ANNOTATOR.fullmatch(marks):
        return annotated_waves(recording, marks.lstrip("."), r_s)
    if not Path(marks).is_file():
        raise InputError(
            f"The marks file {marks} is missing. Give the path of a beats table, or the name of a "
            "WFDB annotator."
        )
    return table_waves(recording, Path(marks), r_s)


def _corrected(rhythm: Rhythm, given: UserMarks, *, keep_af: bool) -> Rhythm:
    """Return the rhythm as the user's marks correct it: a beat with a P wave is not in AF."""
    kind = np.where(given.kind == UNSTATED, rhythm.kind, given.kind).astype(np.uint8)
    marked = given.has_p.any(axis=1)
    kind[marked & (given.kind == UNSTATED) & (kind == BeatKind.PVC)] = BeatKind.NORMAL
    stated_af = (given.status == Status.AF).any(axis=1)
    in_af = rhythm.in_af if keep_af else rhythm.in_af & ~marked
    return replace(rhythm, kind=kind, in_af=in_af | stated_af)
