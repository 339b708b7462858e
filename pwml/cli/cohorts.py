"""Commands that make a cohort: simulate, fetch."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pwml.cli.options import Jobs, assignments
from pwml.errors import InputError


def simulate(
    design: Annotated[
        str,
        Argument(
            metavar="[DESIGN]",
            help="demo, recurrence, filos, laureanti, corino, ortigosa or noriega.",
        ),
    ] = "demo",
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")] = Path("simulated"),
    subjects: Annotated[int | None, Option(help="How many; the design's by default.")] = None,
    duration_s: Annotated[float | None, Option(help="Of each record, in seconds.")] = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same cohort.")] = 0,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Fix a setting, such as noise_uv=20."),
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Write a simulated cohort with known truth."""
    from pwml.simulation import simulate_cohort
    from pwml.support.parallel import workers

    fixed = assignments(settings)
    for key in fixed.keys() & {"design", "out", "subjects", "duration_s", "seed"}:
        raise InputError(f"{key} is not given with --set: see `pwml simulate --help`.")
    with workers(jobs):
        sheet = simulate_cohort(out, design, subjects, duration_s, seed, **fixed)
    print(f"Wrote {out / sheet.name}: a simulated cohort, with its truth in {out / 'truth'}.")


def fetch(
    name: Annotated[str, Argument(metavar="NAME", help="ludb, afpdb, ptbdb or ptbxl.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write; NAME by default.")
    ] = None,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="A mirror of PhysioNet's files.")
    ] = None,
) -> None:
    """Download a PhysioNet cohort and write its sheet."""
    from pwml import datasets

    sheet = datasets.fetch(name, out or Path(name), base_url)
    print(f"Wrote {sheet}.\n\nPlease cite:\n{datasets.citation(name)}")
