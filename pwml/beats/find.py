"""From a recording to its beats."""

from pathlib import Path

import numpy as np

from pwml.beats import network, qrs, rhythm as rhythms
from pwml.beats.beats import BeatKind, Beats, Status
from pwml.beats.complexes import Complexes, find_complexes
from pwml.beats.delineate import delineate
from pwml.beats.trace import RATE, Flags, Source
from pwml.errors import InputError
from pwml.io import Recording

MINIMUM_S = 2.0
CHUNK = 256 * qrs.PERIOD


def find_beats(
    recording: Recording, *, marks: str | Path | None = None, rhythm: str | None = None
) -> Beats:
    """Return a recording's heartbeats, with P boundaries and a status for each lead."""
    if recording.duration_s < MINIMUM_S:
        raise InputError(
            f"The recording is too short: finding beats needs at least {MINIMUM_S:g} s."
        )
    if marks or rhythm:
        raise InputError("`marks` and `rhythm` are not supported yet.")
    source = Source(recording, CHUNK)
    recorded = np.array([lead not in recording.derived_leads for lead in recording.leads])
    found = find_complexes(source, recorded)
    if found is None:
        raise InputError("No heartbeats were found: the signal is flat, missing or only noise.")
    early, unlike = rhythms.premature(found.rr_s), found.unlikeness > 0.5
    waves = delineate(source, found, ~early & ~unlike, recorded, None, network.shipped_weights())
    in_af = rhythms.detect_af(waves.af_logit.mean(axis=1))
    kind = np.select([unlike, early & ~in_af], [BeatKind.PVC, BeatKind.PAC]).astype(np.uint8)
    has_p = (waves.p_logit > 0) & ~in_af[:, None] & (found.fault == 0)
    reasons = {
        Status.AF: in_af[:, None],
        Status.ECTOPIC: kind[:, None] > 0,
        Status.EDGE: found.at[:, None] / RATE + waves.p_onset_s < 0.05,
        Status.NO_P: ~has_p,
        Status.NOISE: waves.noise > 0.3,
        Status.OUT_OF_ORDER: waves.p_offset_s > waves.qrs_onset_s,
    }
    status = np.select([found.fault > 0, *reasons.values()], [found.fault, *reasons])
    r_s = recording.start_s + found.at / RATE
    origin = np.where(has_p, r_s[:, None], np.nan)
    return Beats(
        recording,
        r_s,
        found.rr_s,
        kind,
        in_af,
        r_s[:, None] + waves.qrs_onset_s,
        r_s[:, None] + waves.q_s,
        origin + waves.p_onset_s,
        origin + waves.p_peak_s,
        origin + waves.p_offset_s,
        status.astype(np.uint8),
        rhythms.episodes(r_s, in_af, recording.start_s, recording.start_s + recording.duration_s),
    )


def usual_beats(found: Complexes) -> Flags:
    """Return the beats that are neither early nor of another QRS shape."""
    return ~rhythms.premature(found.rr_s) & (found.unlikeness <= 0.5)
