"""Heart or recorder: cohorts in which one class differs in one planted way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pwml.cohorts.assembly import with_features
from pwml.cohorts.config import LabelledConfig
from pwml.cohorts.dataset import Dataset
from pwml.cohorts.listing import list_subjects
from pwml.cohorts.measure import measure_cohort
from pwml.cohorts.visits import keep_visits
from pwml.features import make_plan
from pwml.features.heart import heart_measures
from pwml.simulation import simulate_cohort
from pwml.stats import added_value
from pwml.support.cache import Cache
from pwml.support.parallel import workers
from pwml.validation.heart import Untestable, beat_to_beat, beyond_recorder, breathing
from tests.features.planted import planted

TESTS = (beyond_recorder, beat_to_beat, breathing)


def cohort(features=("ed_II",), subjects=60, **altered):
    rng, rows = np.random.default_rng(0), []
    for at in range(subjects):
        own = {"heart_rate": rng.uniform(55, 80), "p_amplitude_uv": rng.uniform(110, 170)}
        own |= {"noise_uv": rng.uniform(4, 8), "breathing_deg": rng.uniform(0, 5), "rr_sd_ms": 20}
        own |= {key: own.get(key, 0) + more for key, more in altered.items() if at % 2}
        rows.append(heart_measures(planted(leads="I II", seed=at, anatomy_seed=at, **own)))
    frame = pd.DataFrame({"subject": range(subjects), "ill": np.arange(subjects) % 2})
    heart = pd.DataFrame(rows)[::-1]
    return Dataset("c", frame, "ill", list(features), np.arange(subjects), heart=heart)


def differs(test, data):
    inputs = test(data)
    return added_value(inputs.features, data.frame["ill"], inputs.given).p < 0.05


@pytest.mark.parametrize(
    ("altered", "expected"),
    [
        ({"noise_uv": 10, "mains_uv": 30}, []),
        ({"p_amplitude_uv": 35, "noise_uv": 10}, [beyond_recorder]),
        ({"p_amplitude_cv": 0.12}, [beyond_recorder, beat_to_beat]),
        ({"breathing_deg": 4}, [breathing]),
    ],
)
def test_each_test_finds_its_own_cause(altered, expected):
    data = cohort(**altered)
    assert [test for test in TESTS if differs(test, data)] == expected


def test_heart_rate_counts_only_in_a_study_of_the_rhythm():
    data = cohort(heart_rate=12)
    assert not differs(beyond_recorder, data) and not differs(beat_to_beat, data)
    assert differs(beyond_recorder, replace(data, features=["sdnn"]))


def test_a_shift_of_a_millisecond_among_identical_hearts_is_no_finding():
    data = cohort()

    def longer_by(ms):
        return replace(data, heart=data.heart.assign(duration=100 + ms * data.frame["ill"]))

    assert not differs(beyond_recorder, longer_by(1))
    assert differs(beyond_recorder, longer_by(10))


def test_a_test_that_cannot_be_made_says_why():
    data = cohort(subjects=12)
    table = replace(data, heart=None)
    switched_off = replace(table, records=pd.DataFrame({"subject": [0]}))
    for test in TESTS:
        assert "`cohort`" in test(table).way_forward
        assert "`controls: true`" in test(switched_off).way_forward
    few = beat_to_beat(replace(data, heart=data.heart.head(3)))
    assert isinstance(few, Untestable) and "only 3 of 12 subjects" in few.reason


def test_the_measures_follow_visits_and_exclusions_and_come_from_the_cache(tmp_path, capsys):
    with workers(1):
        sheet = simulate_cohort(tmp_path, "ortigosa", 4, 10, sampling_rate=250)
        listing = list_subjects(sheet, None, LabelledConfig(study="classify", label="diagnosis"))
        work = listing.entries, [make_plan(["shape"])], listing.request, Cache(tmp_path / "cache")
        data, again = (with_features(listing, *measure_cohort(*work)) for _ in range(2))
    assert "8 of 8 records came from the cache" in capsys.readouterr().err
    pd.testing.assert_frame_equal(data.heart, again.heart)

    inputs = beat_to_beat(keep_visits(data, ["post"]).without([1, 0, 0, 0], "left"))
    assert inputs.features.to_dict("list") == {"control_change_post": [*data.heart.change_post[1:]]}
    assert inputs.titles["control_heart_rate_post"] == "Heart rate, post (per min)"


def test_change_is_not_tested_in_a_cohort_of_compressed_signals():
    data = cohort(subjects=12)
    compressed = replace(data, heart=data.heart.assign(smoothed=1.0 * (data.heart.index < 6)))
    assert "6 of 12 subjects that could be judged look" in beat_to_beat(compressed).reason
    assert "control_change" in beyond_recorder(data).features
    assert "control_change" not in beyond_recorder(compressed).features
