import json
import sys

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwml.errors import InputError
from pwml.io import open_recording
from tests.io import writers
from tests.io.writers import EIGHT, RATE, TWELVE, counts


def assert_holds(recording, values, leads):
    """The stored leads are `values` at 200 counts a mV."""
    assert recording.leads[: len(leads)] == tuple(leads)
    assert recording.sampling_rate == RATE
    assert_allclose(recording.signal[:, : len(leads)], values / 200, atol=1e-9)


@pytest.mark.parametrize(("kind", "signal"), [("Edf", "EdfSignal"), ("Bdf", "BdfSignal")])
def test_edf_and_bdf_of_mixed_rates_agree_with_edfio(tmp_path, kind, signal):
    make = getattr(edfio, signal)
    ecg = make(counts(1)[:, 0] * 5.0, RATE, label="ECG V1", physical_dimension="uV")
    slow = make(np.arange(2.0), 1, label="SpO2", physical_dimension="%")
    notes = [edfio.EdfAnnotation(1, None, "cough")]
    getattr(edfio, kind)([slow, ecg], annotations=notes).write(tmp_path / "ecg")
    recording = open_recording(tmp_path / "ecg")
    assert (recording.leads, recording.sampling_rate) == (("V1",), RATE)
    assert_allclose(recording.signal[:, 0], ecg.data / 1000, atol=1e-9)


def test_discontinuous_edf_keeps_its_gap(saved):
    values = counts(2, 4 * RATE)
    recording = open_recording(saved(writers.edf(values, ["V1", "V2"], [0.5, 1.5, 5.75, 6.75])))
    gap = np.full((int(3.25 * RATE), 2), np.nan)
    assert_holds(recording, np.vstack([values[:1000], gap, values[1000:]]), ["V1", "V2"])
    with pytest.raises(InputError, match="record 3 starts before"):
        open_recording(saved(writers.edf(values, ["V1", "V2"], [0, 1, 1.5, 3])))


def test_an_edf_that_was_never_closed(saved):
    data = writers.edf(counts(), ["V1", "V2"], n_records=-1)
    assert_holds(open_recording(saved(data)), counts(), ["V1", "V2"])


@pytest.mark.parametrize("claimed", [1000, 3000])
def test_ishne_counts_samples_a_lead_or_in_all(saved, claimed):
    values = counts(3).astype(float)
    values[5:9, 1] = -32768
    recording = open_recording(saved(writers.ishne(values, [2, 3, 4], claimed)))
    values[5:9, 1] = np.nan
    assert_holds(recording, values, ["X", "Y", "Z"])
    assert recording.notes == ()


def test_ishne_without_a_resolution_is_uncalibrated(saved):
    recording = open_recording(saved(writers.ishne(counts(), [1, 0], resolution_nv=-9)))
    assert (recording.leads, recording.calibrated) == (("ECG1", "ECG2"), False)


@pytest.mark.parametrize(("base", "exponent"), [(500, 0), (5, 2)])
def test_muse_gives_the_rhythm_with_derived_and_extra_leads(saved, base, exponent):
    leads, values = [*EIGHT, "V4R", "A1"], counts(10)
    recording = open_recording(saved(writers.muse(values, leads, base, exponent)))
    assert_holds(recording, values, leads)
    assert recording.derived_leads == ("III", "aVR", "aVL", "aVF")
    assert_allclose(recording.signal[:, 10], (values[:, 1] - values[:, 0]) / 200, atol=1e-12)
    assert recording.notes == ()


def test_muse_faults(saved):
    with pytest.raises(InputError, match="no rhythm waveform"):
        open_recording(saved(writers.muse(counts(8), EIGHT, kinds=["Median"])))
    edited = writers.muse(counts(8), EIGHT).replace(b"</LeadDataCRC32>", b"1</LeadDataCRC32>")
    assert "checksum" in open_recording(saved(edited)).notes[0]


@pytest.mark.parametrize("coding", ["XLI", "Base64", "Plain"])
@pytest.mark.parametrize("version", ["1.03", "1.04"])
def test_sierra_loses_its_calibration_pulse_and_nothing_else(saved, version, coding):
    pulse = np.repeat([0, 200, 0], [50, 100, 50])[:, None] * np.ones(12, int)
    recording = open_recording(saved(writers.sierra(np.r_[counts(12), pulse], version, coding)))
    assert_holds(recording, counts(12), TWELVE)
    assert recording.notes[-1] == "Calibration pulses are removed."


def test_aecg_applies_the_origin_and_places_its_sets(saved):
    sets = (0, counts(), ["V1", "V2"]), (3000, counts(1), ["V2"])
    expected = np.full((2500, 2), np.nan)
    expected[:1000], expected[1500:, 1:] = counts(), counts(1)
    recording = open_recording(saved(writers.aecg(*sets, origin_mv=0.5)))
    assert_holds(recording, expected + 100, ["V1", "V2"])


@pytest.mark.parametrize("syntax", ["1.2.840.10008.1.2", "1.2.840.10008.1.2.1.99"])
def test_dicom_applies_sensitivity_correction_and_baseline(saved, syntax):
    fields = {"ChannelSensitivity": 2.5, "ChannelSensitivityCorrectionFactor": 2}
    data = writers.dicom(counts(), [64, 3], syntax, ChannelBaseline=50, **fields)
    assert_holds(open_recording(saved(data)), counts() + 10, ["aVF", "V1"])


def test_dicom_names_the_package_that_it_needs(saved, monkeypatch):
    path = saved(writers.dicom(counts(), [1, 2]))
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(InputError, match="pip install pydicom"):
        open_recording(path)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("huffman", [None, "default", "custom"])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_scp_codings(saved, order, huffman, first):
    data = writers.scp(counts(), [61, 3], order, huffman, first)
    assert_holds(open_recording(saved(data)), counts(), ["III", "V1"])


def test_scp_adds_back_its_reference_beat(saved):
    reference = counts()[250:350] // 2, 51, [301, 701]
    data = writers.scp(counts(), [3, 4], reference=reference)
    assert_holds(open_recording(saved(data)), counts(), ["V1", "V2"])


def test_scp_faults(saved):
    with pytest.raises(InputError, match="bimodal compression"):
        open_recording(saved(writers.scp(counts(), [3, 4], bimodal=1)))
    data = writers.scp(counts(), [3, 4])
    assert_holds(open_recording(saved(data.replace(b"Roe", b"XXX"))), counts(), ["V1", "V2"])
    with pytest.raises(InputError, match="section 6 does not match its checksum"):
        open_recording(saved(data[:-99] + bytes([data[-99] ^ 1]) + data[-98:]))


def test_bard_leaves_out_the_catheters(saved):
    recording = open_recording(saved(writers.bard(counts(4), ["V1", "CS 1-2", "T 3-4", "aVF"])))
    assert recording.leads == ("V1", "aVF")
    assert_holds(recording, counts(4)[:, [0, 3]], ["V1", "aVF"])


def test_real_files_give_their_documented_values(shared):
    folder = shared / "formats"
    given = {
        "csv/contec_12lead.csv": {"sampling_rate": 800, "gain": 200, "leads": TWELVE[:6]},
        "csv/ecg_test1.csv": {"unit": "uV"},
    }
    warned = ("sierra", "bard", "biosppy", "contec_12lead.edf")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        recording = open_recording(folder / name, **given.get(name, {}))
        stored = [lead for lead in recording.leads if lead not in recording.derived_leads]
        assert stored == expected["leads"][: 3 if "bard" in name else None], name
        assert recording.sampling_rate == expected["sampling_rate_hz"], name
        assert len(recording.notes) == any(word in name for word in warned), name
        if "first_10s" in expected:
            assert recording.n_samples < 5350, name
            recording, expected = recording.crop(0, 10), expected | expected["first_10s"]
        assert recording.n_samples == expected["n_samples"], name
        span = np.ptp(recording.signal[:, recording.leads.index(expected["lead"])])
        found = span if recording.calibrated else None
        assert found == pytest.approx(expected["peak_to_peak_mv"], abs=1e-3), name


def test_one_real_ecg_in_two_formats_is_one_signal(shared):
    scp = open_recording(shared / "formats/scp_ecg/example.scp")
    aecg = open_recording(shared / "formats/hl7_aecg/hl7_example_aecg.xml")
    assert_array_equal(scp.signal.round(6), aecg.signal.round(6))
    assert scp.digest() == aecg.digest()
