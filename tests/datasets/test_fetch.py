"""Downloads from a server on the loopback interface, never from PhysioNet."""

import ast
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

import pwml
from pwml.datasets import citation, download, fetch
from pwml.errors import InputError, PwmlWarning
from pwml.io.sheets.cohort import read_cohort

VERSIONS = {"ludb": "1.0.1", "afpdb": "1.0.0", "ptbdb": "1.0.0"}
PLACES = {name: f"{name}/{version}" for name, version in VERSIONS.items()}
PLACES |= {"ptbxl": "ptb-xl/1.0.3", "challenge": "challenge-2001/1.0.0"}
SIGNAL = bytes(range(256)) * 400
AFPDB = {f"{record}.hea": b"header" for record in ("n01", "p02", "p37", "p48", "t99", "t100")}
AFPDB |= {"n01.dat": SIGNAL, "event-1-answers": b"t97 N\nt99 A\n"}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, wanted = self.server, self.headers["Range"]
        server.requests.append((self.path.rpartition("/")[2], wanted))
        if self.path not in server.files:
            self.send_error(404)
            return
        start = int(wanted[6:-1]) if wanted and server.resumes else 0
        body = server.files[self.path][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: server.most_bytes])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests, server.resumes, server.most_bytes = {}, [], True, None
        monkeypatch.setenv("PWML_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "_PAUSES_S", (0, 0))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def publish(server, name, files):
    sums = "".join(f"{hashlib.sha256(data).hexdigest()} {file}\n" for file, data in files.items())
    for file, data in (files | {"SHA256SUMS.txt": sums.encode()}).items():
        server.files[f"/{PLACES[name]}/{file}"] = data


@pytest.mark.parametrize("name", VERSIONS)
def test_the_sheets_equal_those_made_by_the_databases_own_labels(server, data, tmp_path, name):
    folder = data / name
    wanted = [*folder.rglob("*.hea"), *folder.glob("ludb.csv"), *sorted(folder.rglob("*.dat"))[:1]]
    publish(server, name, {p.relative_to(folder).as_posix(): p.read_bytes() for p in wanted})
    sheet = fetch(name, tmp_path)
    expected = pd.read_csv(folder / "cohort.csv")
    pd.testing.assert_frame_equal(pd.read_csv(sheet), expected, check_dtype=False)
    assert read_cohort(sheet).notes == []
    assert (tmp_path / wanted[-1].relative_to(folder)).read_bytes() == wanted[-1].read_bytes()


def test_afpdb_s_traps_and_test_set(server, tmp_path):
    publish(server, "afpdb", AFPDB | {"../outside.hea": b"x", "p02c.hea": b"x"})
    assert fetch("afpdb", tmp_path / "out").read_text().splitlines()[1:] == [
        "n01,n01,no_af,n01,",
        "p01,p02,paf,p01,1800",
        "p47,p48,paf,p15,1800",
    ]
    test_rows = (tmp_path / "out/test_cohort.csv").read_text().splitlines()[1:]
    assert test_rows == ["t99,t99,paf,t99", "t99,t100,paf,t99"]
    assert {file for file, _ in server.requests} == {*AFPDB, "SHA256SUMS.txt"}
    assert "Moody" in citation("afpdb")


@pytest.mark.parametrize("resumes", [True, False])
def test_a_broken_download_resumes(server, tmp_path, resumes):
    publish(server, "afpdb", AFPDB)
    server.most_bytes, server.resumes = 20_000, resumes
    with pytest.raises(InputError, match=r"n01\.dat: the connection failed.*it resumes"):
        fetch("afpdb", tmp_path)
    assert not (tmp_path / "n01.dat").exists()
    assert not (tmp_path / "cohort.csv").exists()
    have = (tmp_path / "n01.dat.part").stat().st_size
    server.most_bytes, server.requests = None, []
    fetch("afpdb", tmp_path)
    assert server.requests[1:] == [("n01.dat", f"bytes={have}-"), ("event-1-answers", None)]
    assert (tmp_path / "n01.dat").read_bytes() == SIGNAL


def test_a_wrong_checksum_leaves_no_file(server, tmp_path):
    publish(server, "afpdb", AFPDB)
    server.files["/afpdb/1.0.0/n01.dat"] = SIGNAL[::-1]
    with pytest.raises(InputError, match=r"n01\.dat: it does not match its checksum"):
        fetch("afpdb", tmp_path)
    assert list(tmp_path.glob("n01.dat*")) == []


def test_a_second_fetch_repairs_and_destroys_nothing(server, tmp_path):
    publish(server, "afpdb", AFPDB)
    fetch("afpdb", tmp_path).write_text("my own sheet")
    (tmp_path / "n01.dat").write_text("my own signal")
    with pytest.warns(PwmlWarning, match="kept"):
        assert fetch("afpdb", tmp_path).read_text() == "my own sheet"
    assert (tmp_path / "n01.dat").read_bytes() == SIGNAL
    assert [path.read_text() for path in tmp_path.glob("*.old")] == ["my own signal"]


def test_faults_are_named(server, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'ludb'"):
        fetch("lubd", tmp_path)
    with pytest.raises(InputError, match=r"mirror/ludb/1\.0\.1/SHA256SUMS\.txt: 404"):
        fetch("ludb", tmp_path, f"http://127.0.0.1:{server.server_port}/mirror/")
    with pytest.raises(InputError, match="must start with http"):
        fetch("ludb", tmp_path, "mirror")


def test_afpdb_s_answers_are_sought_in_the_challenge_s_folder_and_their_lack_is_told(
    server, tmp_path
):
    publish(server, "afpdb", {file: AFPDB[file] for file in AFPDB if "answers" not in file})
    with pytest.warns(PwmlWarning, match=r"no test_cohort\.csv.*event-1-answers.*challenge-2001"):
        assert fetch("afpdb", tmp_path).exists()
    assert not (tmp_path / "test_cohort.csv").exists()

    (tmp_path / "event-1-answers").write_text("t99 N\n")  # as the notice advises
    fetch("afpdb", tmp_path)
    assert set(pd.read_csv(tmp_path / "test_cohort.csv")["diagnosis"]) == {"no_af"}

    publish(server, "challenge", {"event-1-answers.txt": b"t99 A\n", "t99.hea": b"other"})
    fetch("afpdb", tmp_path / "next")
    assert set(pd.read_csv(tmp_path / "next/test_cohort.csv")["diagnosis"]) == {"paf"}
    assert (tmp_path / "next/t99.hea").read_bytes() == b"header"


@pytest.fixture
def ptbxl(data):
    return pd.read_csv(data / "ptbxl/ptbxl_database.csv")


def publish_ptbxl(server, table, records):
    publish(server, "ptbxl", records | {"ptbxl_database.csv": table.to_csv(index=False).encode()})


def test_ptbxl_s_whole_table_gives_matched_patients_in_sinus_rhythm(server, ptbxl, tmp_path):
    ptbxl["age"] = ptbxl["age"].mask(ptbxl["age"] > 89, 300)  # as in release 1.0.3
    publish_ptbxl(server, ptbxl, {f"{name}.hea": b"" for name in ptbxl["filename_hr"]})
    sheet = pd.read_csv(fetch("ptbxl", tmp_path))
    assert len(server.requests) == len(sheet) + 2
    assert "Creative Commons" in citation("ptbxl")

    codes = ptbxl["scp_codes"].map(ast.literal_eval)
    af = ptbxl[codes.map(lambda found: "AFIB" in found)]
    own = ptbxl.assign(codes=codes).set_index("filename_hr").loc[sheet["record"]].reset_index()
    case = sheet["diagnosis"] == "af"
    assert sheet["subject"].is_unique and sheet["subject"].tolist() == own["patient_id"].tolist()
    assert case.equals(own["patient_id"].isin(af["patient_id"])) and 140 <= case.sum() <= 147
    assert all({"SR", "SBRAD", "STACH", "SARRH"} & set(found) for found in own["codes"])
    assert not any({"AFIB", "AFLT", "PACE"} & set(found) for found in own["codes"])
    assert not own["report"][~case].str.contains("atrial fibrillation").any()

    sets = sheet.groupby("matched_set")
    assert set(sets["diagnosis"].agg(tuple)) == {("af", "control", "control")}
    assert set(own.groupby(sheet["matched_set"])[["sex", "device"]].nunique().stack()) == {1}
    assert (sheet["age"] - sets["age"].transform("first")).abs().max() <= 5
    assert sheet["age"].max() == 90
    assert sheet["age"][case].mean() == pytest.approx(sheet["age"][~case].mean(), abs=0.1)

    first_af = own["patient_id"].map(af.groupby("patient_id")["recording_date"].min())[case]
    timing = np.where(first_af < own["recording_date"][case], "before", "after")
    assert sheet["af_timing"][case].tolist() == timing.tolist()
    assert sheet["af_timing"][~case].isna().all()


def test_ptbxl_s_faults_are_named(server, ptbxl, tmp_path):
    header = {"records500/00000/00001_hr.hea": b""}
    publish_ptbxl(server, ptbxl.head(3), header)
    with (
        pytest.warns(PwmlWarning, match="not the whole cohort"),
        pytest.raises(InputError, match="0 patients with AF"),
    ):
        fetch("ptbxl", tmp_path)
    publish_ptbxl(server, ptbxl.head(3).drop(columns="device"), header)
    with pytest.raises(InputError, match=r"not PTB-XL's.*device"):
        fetch("ptbxl", tmp_path)


@pytest.mark.slow
def test_af_history_runs_on_what_is_fetched(server, data, ptbxl, tmp_path):
    """The ECGs are real and the histories are made up, so its figures mean nothing."""
    folder = data / "ptbxl"
    files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*_hr.*")}
    here = ptbxl[(ptbxl["filename_hr"] + ".hea").isin(files)].drop_duplicates("patient_id")
    here = here[here["scp_codes"].str.contains("'SR'")].assign(age=60, sex=0, device="one")
    later = here.head(8).assign(scp_codes="{'AFIB': 100.0}", recording_date="2001-01-01 00:00:00")
    publish_ptbxl(server, pd.concat([here, later.assign(filename_hr="absent")]), files)
    sheet = fetch("ptbxl", tmp_path / "ptbxl")
    assert len(list(tmp_path.rglob("*.dat"))) == 24
    result = pwml.run("af-history", tmp_path / "out", cohort=sheet, jobs=1)
    assert result.metrics["class_counts"] == {"af": 8, "control": 16}
    assert result.metrics["groups"] == 8
