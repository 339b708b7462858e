"""Decisions on beats whose marks are planted."""

from dataclasses import replace

import numpy as np
import pytest

from pwml.beats import Beats, Status
from pwml.decisions.correcting import anchors_s, corrected
from pwml.decisions.lookup import signal_key
from pwml.io import Recording
from pwml.io.sheets.decisions import Action, Decision

JITTER_S = np.random.default_rng(0).normal(0, 0.003, (40, 1))


def planted(leads=("II", "V1")):
    recording = Recording(np.zeros((250 * 41, len(leads))), 250, leads)
    r_s, width = np.arange(1.0, 41), len(recording.leads)
    marks = (r_s[:, None] + JITTER_S + np.full(width, s) for s in (-0.04, -0.03, -0.2, -0.15, -0.1))
    normal = np.zeros(40, np.uint8)
    status = np.zeros((40, width), np.uint8)
    return Beats(recording, r_s, np.ones(40), normal, normal > 0, *marks, status, np.empty((0, 2)))


def decision(action, **cells):
    return Decision("d1", "now", "Ann", True, Action(action), signal="s", **cells)


def shift(beats, by_ms):
    times_s = anchors_s(beats, 0, "offset", by_ms)
    return decision("shift", lead="II", mark="offset", shift_ms=by_ms, times_s=times_s)


def test_a_shift_moves_every_beat_of_its_lead_alike():
    beats = planted()
    after = corrected(beats, [[shift(beats, 12)]])
    assert after.p_offset_s - beats.p_offset_s == pytest.approx(np.tile([0.012, 0], (40, 1)))
    assert (after.p_onset_s == beats.p_onset_s).all()


def test_decisions_hold_under_a_finder_with_other_beats_peaks_and_marks():
    beats = planted()
    made = [
        shift(beats, 12),
        decision("move", lead="V1", mark="onset", times_s=(9.777,)),
        decision("reject_beat", start_s=20.0),
    ]
    tables = {n: v[3:] for n, v in vars(beats).items() if getattr(v, "shape", [0])[0] == 40}
    later = replace(beats, **tables)  # it finds three beats fewer
    later = replace(later, r_s=later.r_s + 0.03, p_offset_s=later.p_offset_s + 0.009)
    after = corrected(later, [made])
    assert after.p_offset_s[:, 0] == pytest.approx(beats.p_offset_s[3:, 0] + 0.012, abs=1e-5)
    assert after.p_onset_s[6, 1] == 9.777
    assert after.r_s[~after.ok.any(axis=1)] == pytest.approx([20.03])


def test_a_move_of_a_wave_that_is_no_longer_marked_is_told():
    beats = planted()
    beats.p_onset_s[9] = np.nan
    after = corrected(beats, [[decision("move", lead="V1", mark="onset", times_s=(9.777,))]])
    assert np.isnan(after.p_onset_s[9]).all()
    assert "left out" in after.notes[0]


def test_a_span_takes_the_beats_whose_p_wave_or_qrs_it_touches_and_their_intervals():
    after = corrected(planted(), [[decision("reject_span", start_s=4.5, end_s=6.85)]])
    assert after.r_s[(after.status == Status.REJECTED).all(axis=1)].tolist() == [5, 6, 7]
    assert after.r_s[np.isnan(after.rr_s)].tolist() == [5, 6, 7, 8]


def test_a_limb_lead_takes_those_computed_from_it():
    after = corrected(planted(("I", "II", "V1")), [[decision("reject_lead", lead="I")]])
    assert np.array(after.recording.leads)[after.ok.any(axis=0)].tolist() == ["II", "V1"]
    assert np.isfinite(after.rr_s).all()


def test_reviewers_marks_are_averaged_and_their_rejections_joined():
    beats = planted()
    after = corrected(beats, [[shift(beats, 12)], [decision("reject_beat", start_s=2.0)]])
    assert (after.p_offset_s - beats.p_offset_s)[:, 0] == pytest.approx(0.006)
    assert after.ok.sum() == 78


def test_the_name_of_a_signal_never_changes():
    """Users' review files hold such names: another hash would refuse all their decisions."""
    recording = Recording(np.arange(1000).reshape(500, 2) / 256, 250, "II V1")
    assert signal_key(recording, recording.digest()) == "s56ebb990d7f0e245"
