import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import pwml.io
from pwml.beats import find_beats
from pwml.errors import InputError, PwmlWarning
from pwml.io import Recording
from pwml.simulation import simulate
from tests.beats.drawn import statuses

P_MARKS = ["p_onset_s", "p_peak_s", "p_offset_s"]


@pytest.fixture(scope="module")
def automatic():
    signal = simulate(leads="xyz", noise_uv=5, duration_s=12).recording.signal
    return find_beats(Recording(signal, 500, "X Y Z", name="007"))


@pytest.fixture
def reread(automatic, tmp_path):
    def run(table, recording=automatic.recording, **options):
        table.to_csv(tmp_path / "marks.csv", index=False, **options)
        return find_beats(recording, marks=tmp_path / "marks.csv")

    return run


def test_the_table_has_a_row_a_lead_and_beat(automatic):
    table = automatic.to_frame()
    names = ["record", "lead", "beat", "r_s", "qrs_onset_s", *P_MARKS, "status", "q_s", "kind"]
    assert list(table) == names
    assert list(table["lead"]) == ["X"] * 12 + ["Y"] * 12 + ["Z"] * 12
    row = table.iloc[15]
    assert (row["record"], row["beat"], row["status"], row["kind"]) == ("007", 3, "ok", "normal")
    assert row["p_onset_s"] == automatic.p_onset_s[3, 1]


def test_an_untouched_table_gives_the_same_beats(reread):
    recording = simulate(
        duration_s=60, noise_uv=30, pac_share=0.1, pvc_share=0.1, af_episodes_s=[(20, 35)]
    ).recording.crop(0.35, None)
    table = find_beats(recording).to_frame()
    assert {"ok", "af", "ectopic", "edge"} <= set(table["status"])
    pd.testing.assert_frame_equal(reread(table, recording).to_frame(), table, atol=1e-6)


def test_corrections_replace_marks_and_statuses(automatic, reread):
    table = automatic.to_frame()
    table.loc[1, "p_onset_s"] -= 0.02
    table.loc[2, P_MARKS] = np.nan
    table.loc[3, "status"] = "Noise"
    table.loc[4, "status"] = "ugly"
    table.loc[5, ["p_onset_s", "p_offset_s"]] = table.loc[5, ["p_offset_s", "p_onset_s"]].to_numpy()
    table.loc[6, "p_offset_s"] = table.loc[6, "qrs_onset_s"] + 0.01
    table.loc[7, "status"] = "no_p"  # stale: the row has marks
    with pytest.warns(PwmlWarning, match="'ugly'"):
        beats = reread(table.drop(8))
    assert beats.p_onset_s[1, 0] == pytest.approx(automatic.p_onset_s[1, 0] - 0.02)
    assert list(beats.to_frame()["status"][1:9]) == [
        *["ok", "no_p", "noise", "rejected", "out_of_order", "out_of_order", "ok", "unmarked"]
    ]
    assert np.isnan(beats.p_onset_s[[2, 8], 0]).all()
    assert statuses(beats, [1, 2]) == {"ok"}


def test_a_spreadsheet_of_many_records_reads_back(automatic, reread):
    own = automatic.to_frame().assign(record=7, p_onset_s=lambda t: t["p_onset_s"] - 0.01)
    table = pd.concat([automatic.to_frame().assign(record=70), own]).sample(frac=1, random_state=0)
    table = table.rename(columns=str.upper).assign(LEAD=lambda t: t["LEAD"].str.lower())
    beats = reread(table, sep=";", decimal=",", encoding="utf-8-sig", float_format="%.4f")
    assert_allclose(beats.p_onset_s, automatic.p_onset_s - 0.01, atol=1e-4)


def test_records_of_one_name_are_told_apart_by_their_folders(automatic, reread, tmp_path):
    (tmp_path / "post").mkdir()
    signal, folder = automatic.recording.signal, str(tmp_path / "post")
    wfdb.wrsamp("a", 500, ["mV"] * 3, list("XYZ"), signal, fmt=["16"] * 3, write_dir=folder)
    recording, table = pwml.io.read(tmp_path / "post" / "a"), automatic.to_frame()
    other = table.assign(record="pre/a", status="noise")
    assert reread(pd.concat([other, table.assign(record="post/a")]), recording).ok.all()
    with pytest.raises(InputError, match="could mean any of"):
        reread(pd.concat([other, table.assign(record="later/a")]), recording)


def test_two_columns_serve_all_leads_and_the_peak_is_measured(automatic, reread):
    onsets_s = automatic.r_s - 0.21
    beats = reread(pd.DataFrame({"p_onset_s": onsets_s, "p_offset_s": onsets_s + 0.12}))
    assert statuses(beats) == {"ok"}
    assert_allclose(beats.p_offset_s - beats.p_onset_s, 0.12)
    assert_allclose(beats.p_peak_s[:, 1], automatic.p_peak_s[:, 1], atol=0.003)


def test_leads_without_rows_stay_automatic_with_a_note(automatic, reread):
    with pytest.warns(PwmlWarning, match="keep their automatic marks"):
        beats = reread(automatic.to_frame().query("lead == 'X'").assign(status="noise"))
    assert statuses(beats, 0) == {"noise"}
    assert_array_equal(beats.p_onset_s[:, 1:], automatic.p_onset_s[:, 1:])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t: t.assign(record="other"), "no rows for the record '007'"),
        (lambda t: t.assign(lead="V9"), "marks the leads V9"),
        (lambda t: t.drop(columns="p_offset_s"), "p_offset_s"),
        (lambda t: t.assign(p_offset_s=np.nan), "only one of"),
        (lambda t: t.assign(p_onset_s="early"), "early"),
        (lambda t: t.assign(r_s=t["r_s"] * 1000), "seconds from the record's start"),
        (lambda t: t.assign(r_s=t["r_s"] + 0.4), "do not fall on the beats"),
        (lambda t: t.assign(p_onset_s=t["p_onset_s"] * 1000), "over a second from its beat"),
        (lambda t: pd.concat([t, t[:1]]), "same beat"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(automatic, reread, spoil, words):
    with pytest.raises(InputError, match=words):
        reread(spoil(automatic.to_frame()))


def test_a_missing_table_is_named(automatic):
    with pytest.raises(InputError, match=r"nowhere\.csv is missing"):
        find_beats(automatic.recording, marks="nowhere.csv")


@pytest.mark.parametrize(
    ("record", "annotator", "files"),
    [("ludb/data/1", "ii", {1: "ii", 6: "v1"}), ("qtdb/sel100", "q1c", {0: "q1c", 1: "q1c"})],
)
def test_wfdb_marks_replace_the_automatic_ones(data, record, annotator, files):
    recording = pwml.io.read(data / record)
    beats = find_beats(recording, marks=annotator)
    for lead, file in files.items():
        labels = wfdb.rdann(str(data / record), file)
        peaks = np.flatnonzero(np.array(labels.symbol) == "p")
        ok = beats.ok[:, lead]
        for step, name in enumerate(P_MARKS, start=-1):
            expected_s = labels.sample[peaks + step] / recording.sampling_rate
            assert_allclose(getattr(beats, name)[ok, lead], expected_s)
        assert np.isnan(beats.p_onset_s[~ok, lead]).all()


def test_an_annotator_without_waves_is_refused(data):
    with pytest.raises(InputError, match="mark no waves"):
        find_beats(pwml.io.read(data / "mitdb/100", end_s=10), marks="atr")
