"""A result is replaced whole or not at all, wherever its process is killed."""

import errno
import itertools
import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import pwml
from pwml.errors import InputError
from pwml.workflow import publish
from pwml.workflow.outputs import OutputFolder
from pwml.workflow.result_files import RESULT_FILES
from tests.command import refusal, succeed

OLD = {"metrics.json": "1", "report.html": "1", "tables/a.csv": "1", "model/MLmodel": "1"}
NEW = {"metrics.json": "2", "report.html": "2", "tables/b.csv": "2"}
CHANGES = {"open", "os.rename", "os.remove", "os.mkdir", "os.rmdir"}


def put(files, folder):
    source = folder.with_name(f"{folder.name}-{files['metrics.json']}")
    for name, text in files.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text)
    folder.mkdir(exist_ok=True)
    OutputFolder(folder).replace(RESULT_FILES, {"": source})


def held(folder):
    found = OutputFolder(folder).matching(RESULT_FILES)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in found}


def killed_at(step, folder):
    """Replace the result in a process that dies before its `step`th call to the file system."""
    if not (child := os.fork()):
        calls = itertools.count()
        sys.addaudithook(lambda event, _: event in CHANGES and next(calls) == step and os._exit(9))
        try:
            put(NEW, folder)
            os._exit(0)
        finally:
            os._exit(1)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, 9)
    return code == 9


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and swaps folders")
@pytest.mark.parametrize("shared", [False, True], ids=["own folder", "with a user's file"])
def test_a_kill_at_any_step_leaves_one_whole_result(tmp_path, shared):
    for step in itertools.count():
        folder = tmp_path / str(step)
        put(OLD, folder)
        if shared:
            (folder / "notes.txt").write_text("mine")
        killed = killed_at(step, folder)
        if not shared or "metrics.json" in held(folder):
            assert held(folder) in (OLD, NEW)
        OutputFolder(folder).recover(RESULT_FILES)
        assert held(folder) in (OLD, NEW)
        put(NEW, folder)
        assert held(folder) == NEW
        assert (folder / "notes.txt").exists() == shared
        assert not [*tmp_path.glob(".*"), *folder.glob(".pwml-[sr]*")]
        if not killed:
            break
    assert step > 20


def test_writers_at_once_take_turns_and_leave_no_lock_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    versions = [dict.fromkeys(OLD, str(number)) for number in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda files: put(files, tmp_path / "out"), versions))
    assert held(tmp_path / "out") in versions
    assert [path.name for path in tmp_path.rglob(".*")] == [".pwml-written"]
    assert not list(tmp_path.rglob("*.lock"))


def test_a_file_edited_during_the_study_is_spared(tmp_path):
    put(OLD, tmp_path / "out")
    (tmp_path / "out/report.html").write_text("edited")
    with pytest.raises(InputError, match=r"report\.html"):
        put(NEW, tmp_path / "out")
    assert held(tmp_path / "out") == OLD | {"report.html": "edited"}


@contextmanager
def in_excel(path):
    """Hold a file open. Only Windows then refuses to move it, so elsewhere that is imitated."""

    replace = os.replace

    def refusing(*paths):
        if path in map(Path, paths):
            raise PermissionError(errno.EACCES, "It is being used by another process")
        replace(*paths)

    with path.open(), pytest.MonkeyPatch.context() as patch:
        if sys.platform != "win32":
            patch.setattr(os, "replace", refusing)
        yield


@pytest.mark.parametrize("name", OLD)
@pytest.mark.parametrize("late", [False, True], ids=["all along", "at the last moment"])
def test_an_open_file_is_named_and_leaves_the_whole_old_result(tmp_path, monkeypatch, name, late):
    folder = tmp_path / "out"
    put(OLD, folder)
    (folder / "notes.txt").write_text("mine")
    with monkeypatch.context() as patch, in_excel(folder / name):
        if late:
            patch.setattr(OutputFolder, "claim", lambda *_: None)
        with pytest.raises(InputError, match=rf"{Path(name).name}: .*close it"):
            put(NEW, folder)
    assert not list(folder.glob(".pwml-[sr]*"))
    OutputFolder(folder).recover(RESULT_FILES)
    assert held(folder) == OLD
    put(NEW, folder)
    assert held(folder) == NEW


def test_an_open_file_stops_a_study_or_a_table_before_the_work(table_study):
    scores = table_study.with_name("scores.csv")
    succeed("run", table_study, "--out", table_study.with_name("out"))
    succeed("predict", "out", "--table", "table.csv", "--out", scores)
    before = len(pwml.runs())
    with in_excel(features := table_study.parent / "out/features.csv"):
        assert str(features) in refusal("run", table_study, "--out", features.parent)
    assert len(pwml.runs()) == before
    with in_excel(scores):
        assert "close it" in refusal("predict", "no model", "--table", "x.csv", "--out", scores)


def test_work_whose_folder_was_taken_meanwhile_is_kept_in_mlflow(table_study, monkeypatch):
    out = table_study.with_name("out")
    first = pwml.run(table_study, out).metrics
    render = publish.render
    with ExitStack() as opened:

        def opening(*given):
            opened.enter_context(in_excel(out / "features.csv"))
            return render(*given)

        monkeypatch.setattr(publish, "render", opening)
        with pytest.raises(InputError, match="close it") as error:
            pwml.run(table_study, out, seed=7)
    assert pwml.load(out).metrics == first
    assert pwml.load(re.search(r"load\('(\w+)'", str(error.value))[1]).config.seed == 7


def test_a_result_marked_read_only_is_replaced_without_leftovers(tmp_path):
    put(OLD, tmp_path / "out")
    (tmp_path / "out/notes.txt").write_text("mine")
    (tmp_path / "out/report.html").chmod(0o444)
    put(NEW, tmp_path / "out")
    assert held(tmp_path / "out") == NEW
    assert not list(tmp_path.rglob(".pwml-[sr]*"))


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs an administrator")
def test_a_link_stays_a_link(tmp_path):
    put(OLD, tmp_path / "out")
    (tmp_path / "link").symlink_to(tmp_path / "out")
    put(NEW, tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and held(tmp_path / "out") == NEW


def test_the_working_directory_stays_what_it_is(tmp_path, monkeypatch):
    put(NEW, tmp_path / "out")
    monkeypatch.chdir(tmp_path / "out")
    put(OLD, tmp_path / "out")
    assert held(Path()) == OLD
