"""Downloads from a server on the loopback interface, never from PhysioNet."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from pwml.datasets import citation, download, fetch
from pwml.errors import InputError, PwmlWarning
from pwml.io.sheets.cohort import read_cohort

VERSIONS = {"ludb": "1.0.1", "afpdb": "1.0.0", "ptbdb": "1.0.0"}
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
        server.files[f"/{name}/{VERSIONS[name]}/{file}"] = data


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
