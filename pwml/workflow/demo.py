"""A whole study on a simulated cohort."""

from pathlib import Path
from typing import Any

from pwml.reporting.result import Result
from pwml.simulation import simulate_cohort
from pwml.support.parallel import workers
from pwml.workflow.outputs import OutputFolder
from pwml.workflow.result_files import RESULT_FILES
from pwml.workflow.run import run


def run_demo(out: Path, jobs: int | None, cache: bool, scheduler: str | None) -> Result[Any]:
    """Simulate a cohort into `out/cohort`, and run the built-in `demo` experiment on it."""
    folder = OutputFolder(out)
    folder.claim(folder.matching(RESULT_FILES))
    with workers(jobs):
        sheet = simulate_cohort(out / "cohort")
    return run("demo", out, jobs=jobs, cache=cache, scheduler=scheduler, cohort=sheet)
