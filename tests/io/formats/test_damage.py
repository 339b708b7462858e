"""Truncated, corrupted and oversized files give a result or pwml's own error, in bounded memory."""

import contextlib
import io
import tracemalloc
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest

from pwml.errors import InputError
from pwml.io import open_recording, read_annotations
from pwml.io.sheets.cohort import read_cohort
from pwml.io.sheets.feature_table import feature_table, read_cells
from pwml.io.sheets.yaml_file import load_yaml
from tests.io import writers
from tests.io.writers import RATE, counts

SMALL = counts(2, 400)
FRAME = pd.DataFrame({"time": np.arange(400) / RATE, "I (mV)": SMALL[:, 0] / 200})
SHEET = pd.DataFrame({"subject": ["a", "b"], "record": "r", "gain": [1.5, 2], "y": ["x, y", "z"]})
ARRAYS = {"ecg": SMALL / 200, "fs": RATE, "leads": ["I", "II"], "name": "Jane Roe"}
MUTATIONS = 60
NASTY = [b"-1", b"0", b"1e308", b"9" * 12, b"nan", b"\xff\xff\xff\x7f", b"\0\0", b'"', b"\n", b","]


def workbook(frame):
    frame.to_excel(file := io.BytesIO(), index=False)
    return file.getvalue()


def signal(path, **given):
    recording = open_recording(path, **given)
    assert "Roe" not in repr(recording) + "".join(recording.notes)
    return recording.read(0, 10_000)


def annotations(path):
    return read_annotations(open_recording(path.with_name("a")), "atr")


# These state their length, so that every truncation shows.
SIZED = {
    "edf": lambda: writers.edf(SMALL, ["I", "II"], [0, 1, 2, 7], per_record=100),
    "ishne": lambda: writers.ishne(SMALL, [5, 6]),
    "muse": lambda: writers.muse(SMALL, ["I", "II"]),
    "sierra": lambda: writers.sierra(counts(12, 60), "1.03"),
    "aecg": lambda: writers.aecg((0, SMALL[:60], ["I", "II"]), (500, SMALL[:60], ["I", "II"])),
    "dicom": lambda: writers.dicom(SMALL[:60], [1, 2]),
    "scp": lambda: writers.scp(SMALL, [1, 2], 1, "custom", reference=(SMALL[:99], 50, [300])),
    "bard": lambda: writers.bard(SMALL[:60], ["I", "II"]),
    "cardiosoft": lambda: writers.cardiosoft(SMALL[:60], ["I", "II"]),
    "schiller": lambda: writers.schiller(SMALL[:60], ["I", "II"]),
    "kardia": lambda: writers.kardia(SMALL),
    **{kind: partial(writers.arrays, kind, ARRAYS) for kind in writers.CONTAINERS},
    "xlsx": lambda: workbook(FRAME[:20]),
}
PARSERS = {name: (make, signal) for name, make in SIZED.items()} | {
    "csv": (lambda: FRAME[:40].to_csv(index=False).encode(), signal),
    "npy": (lambda: writers.npy(SMALL / 200), partial(signal, sampling_rate=RATE)),
    "opensignals": (lambda: writers.opensignals(SMALL[:60], ["ECG", "EDA"]), signal),
    "labchart": (lambda: writers.labchart(SMALL[:60] / 200, ["I", "II"]), signal),
    "watch": (lambda: writers.watch(SMALL[:60, 0] * 5.5), signal),
    "p.inf": (lambda: writers.prucka_inf(400, ["I", "II"]), signal),
    "packets": (
        lambda: FRAME.assign(time=FRAME.index // 20 / 25).to_csv(index=False).encode(),
        signal,
    ),
    "times.csv": (
        lambda: b"# fs: 500\nt;II\n" + b"".join(b"0:0:1,%03d;0,5\n" % (2 * n) for n in range(20)),
        signal,
    ),
    "r.hea": (
        lambda: b"r 2 500 400\na.dat 16x1:0+0 200(1)/mV 16 0 0 0 0 I\na.dat 16 9 16 0",
        signal,
    ),
    "m.hea": (lambda: b"m/3 2 500 900\na 400\n~ 100\na 400\n", signal),
    "a.atr": (
        lambda: b"\x00\x58\x17\xfc## time resolution: 360\0\x05\x04\0\xec\1\0\0\0\1\4\0\0",
        annotations,
    ),
    "sheet.csv": (lambda: SHEET.to_csv(index=False).encode(), read_cohort),
    "sheet.xlsx": (lambda: workbook(SHEET), read_cohort),
    "table.csv": (
        lambda: SHEET.to_csv().encode(),
        lambda path: feature_table(read_cells(path), path, "y"),
    ),
    "yaml": (
        lambda: b'a: &x [1, "b\\t", {c: 2.5}]\nd:\n  - <<: {e: *x}\n  - |\n    f\n',
        load_yaml,
    ),
}


def mutated(data, random):
    """Half of the changes fall in the first bytes, where the headers are."""
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        at = random.integers(min(len(data), 700) if random.random() < 0.5 else len(data))
        new = NASTY[random.integers(len(NASTY))] if random.random() < 0.6 else random.bytes(1)
        data[at : at + (len(new) if random.random() < 0.7 else random.integers(4))] = new
    return bytes(data)


@pytest.mark.parametrize("name", SIZED)
def test_a_truncated_file_is_never_read_in_part(saved, name):
    data = SIZED[name]()
    for length in np.linspace(0, len(data) - 6, 25).astype(int):
        with pytest.raises(InputError, match=r"cut\.bin: ") as error:
            open_recording(saved(data[:length], "cut.bin"), sampling_rate=RATE)
        assert "Roe" not in str(error.value)


@pytest.mark.parametrize("name", PARSERS)
def test_corrupted_bytes_give_a_result_or_an_input_error(tmp_path, saved, name):
    make, parse = PARSERS[name]
    writers.wfdb_record(tmp_path, "a", SMALL, ["I", "II"])
    np.savetxt(tmp_path / "p.txt", SMALL / 200)
    data, random = make(), np.random.default_rng(0)
    assert parse(saved(data, name)) is not None
    for trial in range(MUTATIONS):
        changed = mutated(data, random) if trial % 6 else data[: random.integers(len(data))]
        with contextlib.suppress(InputError):
            parse(saved(changed, name))


@contextlib.contextmanager
def memory_under(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["wfdb", "edf", "ishne"])
def test_a_fortnight_s_holter_is_read_a_span_at_a_time(tmp_path, saved, kind):
    seconds, values = 14 * 86_400, counts(1, RATE)
    n_samples = seconds * RATE
    if kind == "wfdb":
        path, file = (
            saved(f"r 1 500 {n_samples}\nr.dat 16 200 16 0 0 0 0 II", "r.hea"),
            saved(b"", "r.dat"),
        )
    elif kind == "edf":
        path = file = saved(writers.edf(values[:0], ["II"], n_records=seconds))
    else:
        path = file = saved(writers.ishne(values[:0], [6], n_samples))
    with file.open("r+b") as sparse:
        sparse.seek(2 * (n_samples - RATE), 2)
        sparse.write(values.astype("<i2").tobytes())
    with memory_under(10):
        last = open_recording(path, start_s=seconds - 1)
        np.testing.assert_allclose(last.signal, values / 200)
    file.unlink()


def zip_bomb():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**25)
    return file.getvalue()


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
OVERSIZED = {
    "XML entities": lambda: f"<!DOCTYPE RestingECG [{LAUGHS}]><RestingECG>&e12;</RestingECG>",
    "entities, which": lambda: '<!DOCTYPE RestingECG [<!ENTITY e SYSTEM "x">]><RestingECG/>',
    "levels of nesting": lambda: "<RestingECG>" + "<a>" * 100_000,
    "1,024 columns": lambda: ("0.5," * 5000 + "0\n") * 3,
    "characters in a line": lambda: "1" * 2**23,
    "once unzipped": zip_bomb,
    "header claims": lambda: writers.edf(counts(), ["I", "II"], n_records=99_999_999),
    "seconds": lambda: writers.edf(counts(), ["I", "II"], [0, 10**15]),
    "gaps included": lambda: writers.aecg((0, SMALL, "XY"), (10**9, SMALL, "XY")),
    "samples, which": lambda: writers.sierra(counts(12, 50), "1.03").replace(b'"100"', b'"1e15"'),
}


@pytest.mark.parametrize("cause", OVERSIZED)
def test_what_is_past_a_limit_is_refused_in_bounded_memory(saved, cause):
    path = saved(OVERSIZED[cause]())
    with pytest.raises(InputError, match=cause):
        open_recording(path)  # imports what it needs
    with memory_under(50), pytest.raises(InputError):
        open_recording(path)
