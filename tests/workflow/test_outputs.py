"""A result is replaced whole or not at all, wherever its process is killed."""

import itertools
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pwml.errors import InputError
from pwml.workflow.outputs import OutputFolder
from pwml.workflow.result_files import RESULT_FILES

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


def test_writers_at_once_take_turns_and_leave_no_lock_file(tmp_path):
    versions = [dict.fromkeys(OLD, str(number)) for number in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda files: put(files, tmp_path / "out"), versions))
    assert held(tmp_path / "out") in versions
    assert [path.name for path in tmp_path.rglob(".*")] == [".pwml-written"]


def test_a_file_edited_during_the_study_is_spared(tmp_path):
    put(OLD, tmp_path / "out")
    (tmp_path / "out/report.html").write_text("edited")
    with pytest.raises(InputError, match=r"report\.html"):
        put(NEW, tmp_path / "out")
    assert held(tmp_path / "out") == OLD | {"report.html": "edited"}


def test_the_working_directory_and_a_link_stay_what_they_are(tmp_path, monkeypatch):
    put(OLD, tmp_path / "out")
    (tmp_path / "link").symlink_to(tmp_path / "out")
    put(NEW, tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and held(tmp_path / "out") == NEW
    monkeypatch.chdir(tmp_path / "out")
    put(OLD, tmp_path / "out")
    assert held(Path()) == OLD
