import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from pwml.errors import InputError
from pwml.io import normalise, open_recording, read_annotations, record_files
from pwml.io.formats import wfdb as wfdb_format
from tests.io.writers import RATE, counts, wfdb_record


@pytest.fixture(params=["short", "long"])
def either_length(request, monkeypatch):
    """Runs a test on the path of short records, which are kept, and on that of long ones."""
    if request.param == "long":
        monkeypatch.setattr(normalise, "SHORT_VALUES", 0)
        monkeypatch.setattr(wfdb_format, "SHORT_VALUES", 0)


@pytest.mark.parametrize("fmt", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_any_bytes_decode_as_in_the_wfdb_package(saved, either_length, fmt):
    data = np.random.default_rng(fmt).integers(0, 256, 12_000, np.uint8)
    if fmt == 311:
        data[3::4] &= 0x3F  # unused bits
    saved(data.tobytes(), "r.dat")
    signals = "".join(f"r.dat {fmt} 50(3)/mV 12 0 7 0 0 V{n}\n" for n in range(1, 6))
    path = saved(f"r 5 250 599\n{signals}", "r.hea")
    expected = wfdb.rdrecord(str(path.with_suffix(""))).p_signal
    recording = open_recording(path)
    for start, stop in [(0, 599), (1, 2), (101, 304), (598, 599)]:
        assert_allclose(recording.read(start, stop), expected[start:stop])


@pytest.mark.parametrize("fmt", ["212", "508", "516", "524"])
def test_round_trip_from_the_wfdb_package(tmp_path, either_length, fmt):
    values = counts(3, 333) // 4
    options = {"adc_gain": [50] * 3, "baseline": [0] * 3, "fmt": [fmt] * 3, "write_dir": tmp_path}
    wfdb.wrsamp("r", RATE, ["mV"] * 3, ["V1", "V2", "V3"], d_signal=values, **options)
    recording = open_recording(tmp_path / "r.dat")
    assert_array_equal(recording.read(7, 333), values[7:] / 50)
    assert recording.notes == ()


def test_a_fast_ecg_beside_a_slow_channel(saved, either_length):
    ecg = counts(1)[:, 0]
    saved(np.column_stack([np.arange(250), ecg.reshape(250, 4)]).astype("<i2").tobytes(), "r.dat")
    header = "r 2 125 250\nr.dat 16 10/mmHg 16 0 0 0 0 P1\nr.dat 16x4 200/mV 16 0 0 0 0 MLII\n"
    recording = open_recording(saved(header, "r.hea"))
    assert (recording.leads, recording.sampling_rate) == (("II",), 500)
    assert_array_equal(recording.signal[:, 0], ecg / 200)
    assert_array_equal(recording.read(3, 10)[:, 0], ecg[3:10] / 200)
    saved(np.array([1 << 10 | 125, 0], "<u2").tobytes(), "r.atr")  # ticks are frames
    assert read_annotations(recording, "atr").times_s.tolist() == [1.0]


@pytest.mark.parametrize("with_layout", [False, True])
def test_segments_of_two_gains_round_a_gap(tmp_path, saved, either_length, with_layout):
    wfdb_record(tmp_path, "a", counts(), ["V1", "V2"], "200/mV")
    order = [1, 0] if with_layout else [0, 1]
    wfdb_record(tmp_path, "b", 5 * counts()[:, order] + 9, [f"V{i + 1}" for i in order], "1000(9)")
    saved("l 2 500 0\n~ 0 1/mV 16 0 0 0 0 V1\n~ 0 1/mV 16 0 0 0 0 V2\n", "l.hea")
    first = "r/4 2 500 2300\nl 0\n" if with_layout else "r/3 2 500 2300\n"
    recording = open_recording(saved(f"{first}a 1000\n~ 300\nb 1000\n", "r.hea"))
    expected = np.vstack([counts(), np.full((300, 2), np.nan), counts()]) / 200
    assert_allclose(recording.signal, expected, atol=1e-12)
    assert_allclose(recording.read(999, 1302), expected[999:1302], atol=1e-12)
    assert {"r.hea", "a.hea", "b.dat"} <= {file.name for file in record_files(tmp_path / "r")}


def test_invalid_samples_and_skew(saved, either_length):
    values = counts()
    values[10:20, 0] = -32768
    saved(b"prolog" + values.astype("<i2").tobytes(), "r.dat")
    header = "r 2 500\nr.dat 16+6 200 16 0 0 0 0 V1\nr.dat 16:3+6 200 16 0 0 0 0 V2\n"
    signal = open_recording(saved(header, "r.hea")).signal
    assert np.flatnonzero(np.isnan(signal[:, 0])).tolist() == list(range(10, 20))
    assert_array_equal(signal[:, 1], np.r_[values[3:, 1] / 200, [np.nan] * 3])


def test_a_short_record_is_read_once(tmp_path):
    recording = open_recording(wfdb_record(tmp_path, "r", counts(), ["V1", "V2"]))
    (tmp_path / "r.dat").unlink()
    assert_array_equal(recording.signal, counts() / 200)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("r 1 500 99999999999\nr.dat 16 200", "holds 1,000 of the 99,999,999,999 samples"),
        ("r 2 500 500\nr.dat 16 200", "announces 2 signals and describes 1"),
        ("r 1 0\nr.dat 16 200", "Give `sampling_rate`"),
        ("r 1 500 1000\nr.dat 16 2oo", "gain is missing or not a number"),
        ("r 1 500 1000\nq.dat 16 200", "q.dat, which its header names, is missing"),
        ("r 1 500 1000\nscheme://nowhere/r.dat 16 200", "URL or an absolute path"),
        ("r/1 1 500 1000\nscheme://nowhere/a 1000", "URL or an absolute path"),
        ("r/1 1 500 1000\nr 1000", "itself made of segments"),
        ("r 99999 500 1000", "1,024 channels"),
    ],
)
def test_bad_headers(saved, header, cause):
    saved(counts(1).astype("<i2").tobytes(), "r.dat")
    with pytest.raises(InputError, match=rf"r\.hea: .*{cause}"):
        open_recording(saved(header, "r.hea"))


def test_a_wrong_checksum_is_named(saved):
    saved(counts(1).astype("<i2").tobytes(), "r.dat")
    for error, n_notes in ((0, 0), (1, 1)):
        header = f"r 1 500 1000\nr.dat 16 200 16 0 0 {counts(1).sum() % 2**16 + error} 0 II"
        assert len(open_recording(saved(header, "r.hea")).notes) == n_notes


@pytest.mark.parametrize("resolution", [None, 1000])
def test_annotations_round_trip_from_the_wfdb_package(tmp_path, resolution):
    recording = open_recording(wfdb_record(tmp_path, "r", counts(), ["V1", "V2"]))
    ticks, symbols, notes = [5, 900, 200_000], ["N", "+", "p"], ["", "(AFIB", ""]
    options = {"aux_note": notes, "fs": resolution, "chan": np.array([0, 1, 1])}
    wfdb.wrann("r", "atr", np.array(ticks), symbols, write_dir=str(tmp_path), **options)
    found = read_annotations(recording, "atr")
    assert_allclose(found.times_s, np.array(ticks) / (resolution or RATE))
    assert (list(found.symbols), list(found.notes)) == (symbols, notes)

    data = (tmp_path / "r.atr").read_bytes()
    for length in range(len(data)):
        (tmp_path / "r.atr").write_bytes(data[:length])
        with pytest.raises(InputError, match=r"r\.atr: .*truncated"):
            read_annotations(recording, "atr")
    with pytest.raises(InputError, match=r"r\.qrs is missing"):
        read_annotations(recording, "qrs")


@pytest.mark.parametrize(
    ("record", "annotator"),
    [
        ("ludb/data/1", "ii"),
        ("mitdb/201", "atr"),
        ("qtdb/sel100", "q1c"),
        ("afpdb/p02", "qrs"),
        ("cpsc2021/data_101_6", "atr"),
        ("ptbdb/patient001/s0010_re", None),
    ],
)
def test_physionet_records_agree_with_the_wfdb_package(data, record, annotator):
    recording, expected = open_recording(data / record), wfdb.rdrecord(str(data / record))
    assert np.allclose(recording.signal[:, : expected.n_sig], expected.p_signal, atol=1e-9)
    assert len(recording.notes) == record.startswith("ludb")
    if annotator:
        found, marks = (
            read_annotations(recording, annotator),
            wfdb.rdann(str(data / record), annotator),
        )
        assert_allclose(found.times_s, marks.sample / expected.fs)
        assert list(found.symbols) == marks.symbol


def test_a_header_with_no_rate_has_the_format_s_250_hz(saved):
    saved(counts(1).astype("<i2").tobytes(), "r.dat")
    recording = open_recording(saved("r 1\nr.dat 16 200", "r.hea"))
    assert recording.sampling_rate == 250 and "250 Hz" in recording.notes[0]
