import pickle
import struct
import zlib

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwml.cohorts.record import file_of
from pwml.errors import InputError
from pwml.io import open_recording
from pwml.io.sheets.cohort import read_cohort
from tests.io.formats.test_damage import memory_under
from tests.io.writers import CONTAINERS, RATE, TWELVE, arrays, counts, npy

MV = counts(3, 2000) / 200
LEADS = ["V1", "V2", "V3"]
MANY = np.array([np.roll(MV, 7 * n, axis=0) for n in range(40)])
GIVEN = {"sampling_rate": RATE, "unit": "mV", "leads": LEADS}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    "signal",
    [{"data": MV * 1000}, {"data": MV.T * 1000}, dict(zip(LEADS, MV.T * 1000, strict=True))],
    ids=["columns", "rows", "apart"],
)
def test_a_file_that_describes_itself(saved, container, signal):
    about = {"Fs": RATE, "units": "uV", "lead_names": LEADS, "age": 61, "name": "Jane Roe"}
    recording = open_recording(saved(arrays(container, signal | about)))
    assert (list(recording.leads), recording.sampling_rate, recording.notes) == (LEADS, RATE, ())
    assert_allclose(recording.signal, MV)


def test_all_that_a_file_lacks_is_asked_for_at_once(saved):
    path = saved(npy(np.asfortranarray(MV)))
    with pytest.raises(InputError, match=r"`sampling_rate`.*`unit`.*3 `leads`"):
        open_recording(path)
    assert "`leads`" in open_recording(path, sampling_rate=RATE).notes[0]
    assert_array_equal(open_recording(path, **GIVEN).signal, MV)


def test_a_heart_rate_is_no_sampling_rate_but_times_give_one(saved):
    with pytest.raises(InputError, match="`sampling_rate`"):
        open_recording(saved(arrays("npz", {"ecg": MV, "rate": 75}), "a"))
    timed = arrays("npz", {"ecg": MV, "time_ms": 2 * np.arange(len(MV))})
    assert open_recording(saved(timed, "b")).sampling_rate == RATE


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (2, 1, 0), (1, 2, 0)])
def test_one_of_many_recordings(saved, container, axes):
    named = {"tracings": MANY.transpose(axes), "exam_id": 900 - np.arange(40)}
    path = saved(arrays(container, named))
    for row in (13, "13", "exam_id=887"):
        assert_array_equal(open_recording(path, array_row=row, **GIVEN).signal, MANY[13])
    for row, cause in (
        (None, "40 recordings"),
        (40, "0 to 39"),
        (-1, "from 0"),
        ("exam_id=5", "0 of"),
    ):
        with pytest.raises(InputError, match=cause):
            open_recording(path, array_row=row, **GIVEN)


def test_rows_of_single_leads_are_not_taken_for_one_ecg(saved):
    path = saved(npy(MANY[:, :, 0]))
    with pytest.raises(InputError, match="`array_row`"):
        open_recording(path, sampling_rate=RATE)
    assert_array_equal(open_recording(path, sampling_rate=RATE, array_row=3).signal, MANY[3, :, :1])


def test_a_sheet_tells_the_recordings_of_one_file_apart(saved):
    saved(arrays("hdf5", {"tracings": MANY, "fs": RATE, "id": np.arange(40) + 100}), "all.h5")
    sheet = "subject,record,array_row\na,all.h5,0\nb,all.h5,1\nc,all.h5,id=101\n"
    entries = read_cohort(saved(sheet, "sheet.csv")).entries
    assert [entry.record for entry in entries] == ["all.h5[0]", "all.h5[1]", "all.h5[id=101]"]
    a, b, c = ((entry.open().digest(), file_of(entry, entry.open())) for entry in entries)
    assert b == c and not set(a) & set(b)


def test_groups_are_picked_by_name_and_never_shown(saved):
    path = saved(arrays("hdf5", {"Roe/ecg": MANY[0], "Doe/ecg": MANY[1], "Doe/fs": 250}))
    with pytest.raises(InputError, match=r"ecg \(2000 x 3\).*`array`") as error:
        open_recording(path)
    assert "Roe" not in str(error.value)
    recording = open_recording(path, array="Doe")
    assert recording.sampling_rate == 250 and "Doe" not in f"{recording} {recording.part}"
    assert_array_equal(recording.signal, MANY[1])


def test_matlab_cells_count_from_zero(saved):
    cells = np.empty(3, object)
    cells[:] = list(MANY[:3])
    path = saved(arrays("mat", {"study": {"records": cells, "fs": RATE}}))
    assert_array_equal(open_recording(path, array="records/2").signal, MANY[2])


def test_a_huge_file_costs_one_recording(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("x", (10**6, 2000, 3), "f8", chunks=(1, 2000, 3))[765_432] = MV
        file.create_dataset("holter", (10**9, 3), "f8", chunks=(2000, 3))[:2000] = MV
    with memory_under(10):
        row = open_recording(tmp_path / "huge.h5", array_row=765_432, **GIVEN)
        start = open_recording(tmp_path / "huge.h5", array="holter", end_s=4, **GIVEN)
        assert_array_equal(row.signal, MV)
        assert_array_equal(pickle.loads(pickle.dumps(start)).signal, MV)


def test_objects_are_never_unpickled(saved):
    ragged = np.array([MV, MV[:9]], object)
    for name, data in (("a", npy(ragged)), ("b", arrays("npz", {"ecg": ragged}))):
        with pytest.raises(InputError, match="unpickled"):
            open_recording(saved(data, name), **GIVEN)


def test_hdf5_leads_to_no_other_file_and_round_no_loop(tmp_path, saved):
    other, raw = saved(arrays("hdf5", {"ecg": MV}), "other.h5"), saved(MV.tobytes(), "raw")
    with h5py.File(tmp_path / "links.h5", "w") as file:
        file["link"] = h5py.ExternalLink(str(other), "ecg")
        file.create_dataset("stored", MV.shape, "f8", external=[(str(raw), 0, MV.nbytes)])
        layout = h5py.VirtualLayout(MV.shape, "f8")
        layout[:] = h5py.VirtualSource(str(other), "ecg", MV.shape)
        file.create_virtual_dataset("virtual", layout)
        file["loop"] = file["/"]
    with pytest.raises(InputError, match="no array"):
        open_recording(tmp_path / "links.h5", **GIVEN)


def test_limits_on_nesting_and_unpacking(saved):
    nested = MV
    for _ in range(70):
        nested = {"a": nested}
    packed = zlib.compress(bytes(2**25))
    bomb = arrays("mat", {}) + struct.pack("<II", 15, len(packed)) + packed
    files = [
        (arrays("mat", nested), "nesting"),
        (arrays("hdf5", {"a/" * 70 + "ecg": MV}), "nesting"),
        (bomb, "unzipped"),
        (arrays("zipped npz", {"ecg": np.zeros((2**21, 3))}), "unzipped"),
    ]
    for number, (data, cause) in enumerate(files):
        with pytest.raises(InputError, match=cause):
            open_recording(saved(data, str(number)), **GIVEN)


def test_real_files(shared):
    cpsc = open_recording(shared / "formats/arrays/A1980.mat", sampling_rate=500, leads=TWELVE)
    assert np.ptp(cpsc.signal[:, 1]) == pytest.approx(1.538, abs=1e-3)
    plux = open_recording(shared / "formats/arrays/ecg_sample.h5")
    assert (plux.leads, plux.sampling_rate, plux.n_samples) == (("ECG",), 200, 2370)
    assert "00:07" not in "".join(plux.notes)
