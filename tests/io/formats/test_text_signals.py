import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwml.errors import InputError
from pwml.io import open_recording
from tests.io.writers import RATE, counts

MV = counts() / 200
TIMES = np.arange(len(MV)) / RATE
STAMPS = pd.Timestamp("2021-03-31 23:59:59") + pd.to_timedelta(2 * np.arange(len(MV)), "ms")


def csv(columns=None, **options):
    columns = columns or {"time": TIMES, "V1": MV[:, 0], "V2": MV[:, 1]}
    return pd.DataFrame(columns).to_csv(**{"index": False, "lineterminator": "\n"} | options)


def timed(heading, times, **options):
    return csv({heading: times, "V1": MV[:, 0], "V2": MV[:, 1]}, **options)


MICROVOLTS = {"Time (ms)": TIMES * 1000, "Lead v1 [µV]": MV[:, 0] * 1000, "v2_uV": MV[:, 1] * 1000}
BODY = csv(header=False)
VARIANTS = {
    "clean": csv(),
    **{
        code: csv(MICROVOLTS).encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    "semicolons": csv(sep=";", decimal=",", lineterminator="\r\n"),
    "tabs": csv(sep="\t", decimal=",", lineterminator="\r"),
    "blanks": csv(sep=" ").replace(" ", "   "),
    "quoted decimal commas": csv(decimal=","),
    "title": "ECG of Jane Roe, born 1951-05-02\n\n# exported, by hand\n" + csv(),
    "padded title": "ECG export,,\n,,\n" + csv(),
    "commented header": "# " + csv(),
    "empty rows and columns": "".join(f",{line},,\n,,,,,\n" for line in csv().splitlines()),
    "case and spaces": " TIME , lead V1,v2 \n" + BODY,
    "units row": "'Elapsed time','V1','V2'\n'seconds','mV','mV'\n" + BODY,
    "row numbers": csv(index=True),
    "time last": csv({"V1": MV[:, 0], "V2": MV[:, 1], "t": TIMES + 7}),
    "iso timestamps": timed("timestamp", STAMPS.strftime("%Y-%m-%dT%H:%M:%S.%fZ")),
    "day first": timed("Zeit", STAMPS.strftime("%d.%m.%Y %H:%M:%S,%f"), sep=";", decimal=","),
    "month first": timed("when", STAMPS.strftime("%m/%d/%Y %I:%M:%S.%f %p")),
    "clock": timed("time", STAMPS.strftime("%H:%M:%S.%f")),
    "epoch": timed("timestamp", TIMES + 1.6e9),
    "epoch in ms": timed("device time", 2 * np.arange(len(MV)) + 1_600_000_000_000),
    "trailing delimiter": "time,V1,V2\n" + BODY.replace("\n", ",\n"),
    "numbers in the title": "2021,03,04\n12\n" + csv(),
    "rate in a comment": "# Sampling rate (Hz): 500\n" + timed("sample", np.arange(len(MV))),
    "other signals": csv({"time": TIMES, "V1": MV[:, 0], "Resp": 0.5, "V2": MV[:, 1], "tag": "x"}),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_as_people_save_them(saved, variant):
    recording = open_recording(saved(VARIANTS[variant]))
    assert (recording.leads, recording.sampling_rate) == (("V1", "V2"), RATE)
    assert_allclose(recording.signal, MV, atol=1e-12)


def test_a_workbook(tmp_path):
    pd.DataFrame(MICROVOLTS).to_excel(tmp_path / "ecg.xlsx", index=False, startrow=2, startcol=1)
    recording = open_recording(tmp_path / "ecg.xlsx")
    assert (recording.leads, recording.sampling_rate) == (("V1", "V2"), RATE)
    assert_allclose(recording.signal, MV, atol=1e-12)


@pytest.mark.parametrize("digits", [3, 4, 6])
@pytest.mark.parametrize("rate", [128, 250, 257.5, 360, 512, 800, 1000, 1024])
def test_rounded_times_give_the_exact_rate(saved, rate, digits):
    times = np.round(np.arange(3000) / rate + 0.75, digits)
    recording = open_recording(saved(csv({"time": times, "II": counts(1, 3000)[:, 0] / 200})))
    assert (recording.sampling_rate, recording.n_samples) == (rate, 3000)


@pytest.mark.parametrize("lost", [slice(400, 401), slice(300, 650), slice(10, 990, 20)])
def test_jumps_in_time_are_gaps(saved, lost):
    frame = pd.DataFrame({"time": TIMES, "V1": MV[:, 0], "V2": MV[:, 1]})
    recording = open_recording(saved(frame.drop(frame.index[lost]).to_csv(index=False)))
    expected = MV.copy()
    expected[lost] = np.nan
    assert recording.sampling_rate == RATE
    assert_array_equal(recording.signal, expected)


@pytest.mark.parametrize("lost", [slice(0, 700), slice(300, 350)])
@pytest.mark.parametrize("word", ["", "NaN", "#N/A"])
@pytest.mark.parametrize("with_time", [False, True])
def test_missing_samples_keep_their_place(saved, word, with_time, lost):
    signal = MV.copy()
    signal[lost] = np.nan
    columns = ({"time": TIMES} if with_time else {}) | {"V1": signal[:, 0], "V2": signal[:, 1]}
    recording = open_recording(saved(csv(columns, na_rep=word)), sampling_rate=RATE)
    assert_array_equal(recording.signal, signal)


def test_one_column_of_decimal_commas_under_a_watch_s_preamble(saved):
    preamble = "Name,Jane Roe\nDate of Birth,2 May 1951\nSample Rate,512 hertz\n\n"
    body = "".join(f"{value * 1000 + 0.25}\n" for value in MV[:, 0]).replace(".", ",")
    recording = open_recording(saved(preamble + "Lead,Lead I\nUnit,µV\n\n" + body))
    assert (recording.leads, recording.sampling_rate) == (("I",), 512)
    assert_allclose(recording.signal[:, 0], MV[:, 0] + 0.00025)


@pytest.mark.parametrize("title", ["Jane Roe", "# Roe", "Roe", "ECG of Jane Roe"])
def test_a_title_never_becomes_a_lead(saved, title):
    text = f"{title}\n" + csv({"": MV[:, 0]}, header=False)
    assert open_recording(saved(text), sampling_rate=RATE).leads == ("ECG1",)


def test_whole_numbers_without_a_unit_are_counts(saved):
    path = saved(csv({"time": TIMES, "V1": counts()[:, 0] * 5}))
    assert not open_recording(path).calibrated
    assert_allclose(open_recording(path, unit="uV").signal, MV[:, :1])
    assert_allclose(open_recording(path, gain=1000).signal, MV[:, :1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (csv({"V1": MV[:, 0]}), "no `time` column .* Give `sampling_rate`"),
        (timed("time", TIMES * 1000), r"gives 0.5 Hz.*time \(ms\)"),
        ("# fs = 250\n" + csv(), "states 250.* Hz, but its time column gives 500 Hz"),
        (timed("time", np.r_[TIMES[:500], TIMES[:500]]), "backwards at row 502"),
        (timed("time", np.r_[TIMES[:500], TIMES[499:999]]), "row 502 repeats"),
        (timed("time", np.r_[TIMES[:500], 1 + TIMES[:500] * 1.2]), "unevenly spaced"),
        (timed("time", np.r_[TIMES[:999], 1e12]), "pwml's limit"),
        (csv() + "2.0,0.1\n", "row 1002 has 2 cells"),
        (csv().replace("\n0.0,", "\n0.0,x"), "row 2, column 'V1'"),
        (csv().replace("\n1.5,", "\n1.5,x"), "row 752, column 'V1'"),
        ("V1,V2\n" + BODY, "names 2 columns, but its rows have 3"),
        ("12,5\n11,75\n13,25\n", "decimal comma, or two numbers"),
        (pd.DataFrame(MV.T).to_csv(index=False, header=False), "one row per sample"),
        ("<ecg><lead>1</lead></ecg>", "XML, but not"),
        ("Dear colleague,\nno ECG here.\n", "no format that pwml reads"),
    ],
    ids=range(15),
)
def test_what_is_ambiguous_is_named(saved, text, cause):
    with pytest.raises(InputError, match=rf"ecg\.csv: .*{cause}"):
        open_recording(saved(text, "ecg.csv"))


@pytest.mark.parametrize("heading", ["Czas", "Aeg", "الوقت"])
def test_time_in_any_language(saved, heading):
    recording = open_recording(saved(timed(heading, TIMES)))
    assert (recording.leads, recording.sampling_rate) == (("V1", "V2"), RATE)


@pytest.mark.parametrize(
    ("stated", "rate"),
    [
        ("1,000 Hz", 1000),
        ("1.000", 1000),
        ("2 000 Hz", 2000),
        ("1.000 kHz", 1000),
        ("499.348", 499.348),
    ],
)
def test_a_stated_rate_with_grouped_digits(saved, stated, rate):
    text = f"Sampling rate: {stated}\n" + csv({"II": MV[:, 0]})
    assert open_recording(saved(text)).sampling_rate == rate


@pytest.mark.parametrize("every", [1000, 100, 2])
def test_rows_may_leave_out_cells_that_are_no_leads(saved, every):
    rows = [row + ",72,830" * (at % every == 0) for at, row in enumerate(BODY.splitlines())]
    recording = open_recording(saved("\n".join(["time,V1,V2,hr,rr,marker", *rows])))
    assert_allclose(recording.signal, MV)
    assert "hr, rr, marker" in recording.notes[0]
    with pytest.raises(InputError, match="names 4 columns, but its rows have 3"):
        open_recording(saved("time,V1,V2,V3\n" + BODY))


def test_too_little_memory_is_a_refusal(saved, monkeypatch):
    monkeypatch.setattr(np, "loadtxt", lambda *_, **__: np.empty(2**58))
    with pytest.raises(InputError, match="too large for the memory"):
        open_recording(saved(csv()))
