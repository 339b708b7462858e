"""What the terminal keeps of the progress bars."""

import re
import sys
import time

from pwml.support import progress
from pwml.support.parallel import run_tasks, workers


def test_a_stage_that_comes_again_leaves_one_line(capsys):
    for _command in range(2):
        with workers(1):
            for label in ("Folds", "Twins", "Twins", "Folds"):
                assert run_tasks(abs, [-1, -2], label) == [1, 2]
        assert [line.split()[0] for line in capsys.readouterr().err.splitlines()] == [
            "Folds",
            "Twins",
        ]


def test_a_log_gets_one_line_a_stage_and_still_shows_life(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LONGEST_SILENCE_S", 0.01)
    monkeypatch.setattr(progress, "_POLL_S", 0.005)
    with progress.heartbeat(), workers(1):
        for label in ("Folds", "Twins", "Folds"):
            run_tasks(time.sleep, [0.15, 0.15], label)
        with progress.busy("Saving"):
            time.sleep(0.3)
            print("Warning: late.", file=sys.stderr)
    log = capsys.readouterr().err
    assert [log.count(label) for label in ("Folds", "Twins", "Saving")] == [1, 1, 1]
    assert re.search(r"^Twins.*\.\. 2/2 \(\d+ s\)$", log, re.MULTILINE)
    assert "Warning: late." in log.splitlines() and log.endswith("\n")
