import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwml.beats import find_beats
from pwml.beats.remark import mark_again
from pwml.simulation import simulate
from tests.beats.drawn import recorded, statuses, with_signal


def test_the_same_signal_gets_the_same_marks():
    whole = simulate(duration_s=60, leads="xyz", noise_uv=10, pac_share=0.1, pvc_share=0.1)
    beats = find_beats(whole.recording.crop(10, None))
    again = mark_again(beats, with_signal(beats.recording, beats.recording.signal))
    assert_array_equal(again.status, beats.status)
    assert_allclose(again.p_onset_s + 10, beats.p_onset_s, atol=0.001)


def test_marks_follow_the_altered_signal_and_beats_stay():
    beats = find_beats(recorded()[0])
    later = mark_again(beats, recorded(pr_s=0.2)[0])
    assert_array_equal(later.r_s, beats.r_s)
    assert np.median(beats.p_onset_s - later.p_onset_s) == pytest.approx(0.04, abs=0.005)
    assert statuses(mark_again(beats, recorded(p_mv=0)[0])) == {"no_p"}
