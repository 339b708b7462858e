import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwml.errors import InputError, PwmlWarning
from pwml.io import Recording, open_recording, read, reader, user_readers
from pwml.io.leads import canonical_names, split_names
from pwml.io.sheets.cohort import Entry
from tests.io.writers import RATE, counts, edf, wfdb_record

MV = counts() / 200


@pytest.mark.parametrize(
    ("typed", "canonical"),
    [
        *[(name, "II") for name in ("Lead ii", "MLII", "ECG II", "lead_II", "DII", "EKG II-Ref")],
        ("vx", "X"),
        ("ECG V1", "V1"),
        ("Lead I (Einthoven)", "I"),
        ("MDC_ECG_LEAD_AVF", "aVF"),
        ("v4r", "V4R"),
        *[(name, name) for name in ("ML5", "CM5", "D3", "ECG1", "V2-V3", "-aVR", "Lead 1", "ECG")],
    ],
)
def test_lead_names(typed, canonical):
    assert canonical_names([typed]) == [canonical]


def test_names_stay_distinct():
    assert canonical_names(["MLII", "II", "", "ECG", "ECG"]) == [
        "II",
        "II_2",
        "ECG3",
        "ECG",
        "ECG_2",
    ]


@pytest.mark.parametrize("typed", ["I II", "I, II", "I;II", "['I', 'II']", "Lead I Lead II"])
def test_lists_of_leads(typed):
    assert canonical_names(split_names(typed)) == ["I", "II"]


@pytest.mark.parametrize("pair", [("I", "II"), ("III", "I"), ("aVL", "aVF"), ("II", "aVR")])
def test_limb_leads_come_from_any_two(pair):
    right_arm, left_arm, foot = counts(3).T / 400
    limb = {
        "I": left_arm - right_arm,
        "II": foot - right_arm,
        "III": foot - left_arm,
        "aVR": right_arm - (left_arm + foot) / 2,
        "aVL": left_arm - (right_arm + foot) / 2,
        "aVF": foot - (right_arm + left_arm) / 2,
    }
    recording = Recording(np.column_stack([limb[lead] for lead in pair]), RATE, pair)
    assert recording.derived_leads == tuple(lead for lead in limb if lead not in pair)
    assert recording.leads == pair + recording.derived_leads
    assert_allclose(recording.signal.T, [limb[lead] for lead in recording.leads], atol=1e-12)


@pytest.mark.parametrize("dead", [0.0, np.nan])
def test_a_dead_lead_stays_and_is_never_a_source(dead):
    signal = np.column_stack([np.full(len(MV), dead), MV])
    recording = Recording(signal, RATE, ["I", "II", "III"])
    assert_array_equal(recording.signal[:, 0], signal[:, 0])
    assert_allclose(recording.signal[:, recording.leads.index("aVF")], MV.mean(axis=1))
    alone = Recording(signal[:, :2], RATE, ["I", "II"])
    assert alone.leads == ("I", "II")
    assert "not derived" in alone.notes[0]


@pytest.mark.parametrize(
    ("unit", "gain"), [("mV", 200), ("mv", 200), ("uV", 0.2), ("µV", 0.2), ("μV", 0.2), ("V", 2e5)]
)
def test_one_signal_in_any_unit_is_the_same(tmp_path, saved, unit, gain):
    text = pd.DataFrame(counts() / gain, columns=[f"V1 ({unit})", f"V2 [{unit}]"]).to_csv(
        index=False
    )
    for recording in (
        read(wfdb_record(tmp_path, "r", counts(), ["V1", "V2"], f"{gain}/{unit}")),
        read(saved(text), sampling_rate=RATE),
        Recording(counts() / gain, RATE, "V1 V2", unit=unit),
    ):
        assert_allclose(recording.signal, MV)
        assert recording.digest() == Recording(MV, RATE).digest()
        assert recording.notes == ()


def test_counts_without_a_gain_ask_for_it(tmp_path):
    path = wfdb_record(tmp_path, "r", counts(), ["ECG1", "ECG2"], gain="0")
    with pytest.warns(PwmlWarning, match="r: .*Give `gain`"):
        recording = read(path)
    assert not recording.calibrated
    assert_array_equal(recording.signal, counts())
    assert not open_recording(path, unit="mV").calibrated
    assert_array_equal(open_recording(path, gain=200).signal, MV)


@pytest.mark.parametrize(("scale", "word"), [(1000, "large"), (200, "large"), (0.001, "small")])
def test_implausible_amplitudes_warn(scale, word):
    assert f"implausibly {word}" in Recording(MV * scale, RATE).notes[0]


def test_an_offset_is_plausible():
    assert Recording(MV + 300, RATE).notes == ()


def test_gains_that_are_ranges_warn(tmp_path):
    path = wfdb_record(tmp_path, "r", counts(), ["V1", "V2"], gain="GAIN")
    header = path.with_suffix(".hea")
    for span in np.ptp(counts(), axis=0):
        header.write_text(header.read_text().replace("GAIN", str(span), 1))
    assert "exactly 1 mV" in open_recording(path).notes[0]
    assert open_recording(path, gain=200).notes == ()


def test_leads_renames_picks_and_skips(tmp_path):
    path = wfdb_record(tmp_path, "r", counts(3), ["ECG0", "V5", "Resp"])
    assert open_recording(path).leads == ("ECG0", "V5")
    assert open_recording(path, leads="ii v1").leads == ("II", "V1")
    for leads in ("v5", "- V5 -"):
        assert_array_equal(open_recording(path, leads=leads).signal, counts(3)[:, [1]] / 200)
    with pytest.raises(InputError, match=r"1 names .* for 3 channels"):
        open_recording(path, leads="V6")


def test_beside_an_ecg_unknown_channels_are_left_out(saved):
    recording = open_recording(saved(edf(counts(4), ["C3-A2", "ECG", "EMG chin", "LOC"])))
    assert recording.leads == ("ECG",)
    assert "C3-A2, EMG chin, LOC" in recording.notes[0]
    with pytest.raises(InputError, match="no surface ECG"):
        open_recording(saved(edf(counts(), ["EEG Fpz", "HIS d"])))


def test_crop_keeps_the_record_clock():
    recording = Recording(MV, RATE)
    assert len(recording.signal) == 1000
    part = recording.crop(0.5, None).crop(0.2, 1.1)
    assert (part.start_s, part.duration_s) == (0.5, 0.6)
    assert_array_equal(part.signal, MV[250:550])
    assert_array_equal(part.read(290, 400), MV[540:550])
    assert part.digest() == Recording(MV[250:550], RATE).digest() != recording.digest()
    with pytest.raises(InputError, match="runs from 0 to 2 s"):
        recording.crop(3, 4)


def test_a_recording_shares_no_memory_with_its_callers():
    signal = MV.copy()
    recording = Recording(signal, RATE)
    signal[:] = recording.read(0, 1000)[:] = 0
    assert_array_equal(pickle.loads(pickle.dumps(recording)).signal, MV)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((MV.T, RATE), {}, "samples x leads"),
        ((MV, RATE, ["I"]), {}, "1 names for 2 columns"),
        ((MV, 0), {}, "above 0"),
        ((MV, None), {}, "Give `sampling_rate`"),
        ((MV, 0.002), {}, "outside the limits"),
        ((MV, RATE), {"unit": "mmHg"}, "Use mV"),
        ((MV[:0], RATE), {}, "no samples"),
        ((["a", "b"], RATE), {}, "not an array of numbers"),
    ],
)
def test_bad_arrays(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        Recording(*arguments, **options)


def test_a_train_of_pulses_at_the_start_becomes_a_gap(tmp_path):
    values = counts(2, 30 * RATE)
    values[: 12 * RATE] = 200 * (np.arange(12 * RATE) % RATE // 100 == 2)[:, None]
    recording = open_recording(wfdb_record(tmp_path, "r", values, ["V1", "V2"]))
    assert np.isnan(recording.signal[: 12 * RATE]).all()
    assert_array_equal(recording.signal[12 * RATE :], values[12 * RATE :] / 200)


def test_a_registered_reader_reaches_workers_and_takes_overrides(saved, monkeypatch):
    monkeypatch.setattr(user_readers, "_REGISTERED", {})

    @reader(".abc", magic=b"AB")
    def read_abc(path):
        values = np.frombuffer(path.read_bytes()[2:], "<i2").reshape(-1, 2)
        return Recording(values, RATE, ["v1", "v2"], gain=200)

    path = saved(b"AB" + counts().astype("<i2").tobytes(), "one.ABC")
    task = joblib.delayed(lambda entry: entry.open().signal)(Entry.for_path(path))
    assert_array_equal(joblib.Parallel(2)([task])[0], MV)
    assert_array_equal(read(path, gain=100).signal, 2 * MV)
    with pytest.raises(InputError, match=r"bad\.abc: the reader read_abc raised ValueError"):
        read(saved(b"ABC", "bad.abc"))
