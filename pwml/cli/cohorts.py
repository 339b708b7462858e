"""Commands that make a cohort: cohort, simulate, fetch."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from pwml.cli.options import Jobs, assignments
from pwml.errors import InputError, counted, warn


def cohort(
    folder: Annotated[Path, Argument(metavar="ECG_FOLDER", help="Searched with its sub-folders.")],
    table: Annotated[
        Path, Argument(metavar="CLINICAL_TABLE", help="CSV, xlsx, SPSS, Stata or parquet.")
    ],
    out: Annotated[Path, Option(metavar="CSV", help="The sheet to write.")] = Path("cohort.csv"),
    subject: Annotated[
        str | None, Option(metavar="COLUMN", help="The table's patient IDs; found by default.")
    ] = None,
    id_from: Annotated[
        Literal["name", "header"],
        Option(help="Where an ECG's patient ID is: in its path, or inside the file."),
    ] = "name",
    pattern: Annotated[
        str | None, Option(help='Where the ID is in the path, such as "{id}_*" or "{id}/*".')
    ] = None,
    before: Annotated[
        str | None, Option(metavar="COLUMN", help="Keep each patient's last ECG before this date.")
    ] = None,
    after: Annotated[
        str | None, Option(metavar="COLUMN", help="Keep each patient's first ECG after this date.")
    ] = None,
    nearest: Annotated[
        str | None, Option(metavar="COLUMN", help="Keep each patient's ECG nearest to this date.")
    ] = None,
    within_days: Annotated[
        int | None, Option(min=0, metavar="N", help="Keep it only if it is this near to the date.")
    ] = None,
    date_from: Annotated[
        Literal["name", "header"] | None,
        Option(help="Where an ECG's date is; by default in its header, or else in its path."),
    ] = None,
    date_order: Annotated[
        Literal["day_first", "month_first"] | None,
        Option(help="For dates such as 03/04/2021, where their column does not settle it."),
    ] = None,
    keep: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Keep a column that looks personal.")
    ] = None,
) -> None:
    """Join a folder of ECGs and a clinical table into a cohort sheet."""
    from pwml.cohorts.joining.join import JoinOptions, join
    from pwml.cohorts.joining.timing import Pick
    from pwml.workflow.table_output import TableOutput

    picks = [
        Pick("before", before or "", within_days),
        Pick("after", after or "", within_days),
        Pick("nearest", nearest or "", within_days),
    ]
    picks = [pick for pick in picks if pick.column]
    if len(picks) > 1 or (not picks and (within_days is not None or date_from)):
        raise InputError("To pick an ECG by its date, give one of --before, --after and --nearest.")
    output = TableOutput(out)
    pick = picks[0] if picks else None
    options = JoinOptions(subject, id_from, pattern, pick, date_from, date_order, keep or ())
    sheet, left_out, notes = join(folder, table, out, options)
    warn(*notes)
    sheet.attrs = {"excluded": left_out}
    output.write(sheet)
    ecgs, patients = sheet["record"].nunique(), sheet["subject"].nunique()
    print(output.summary(f"{counted(ecgs, 'ECG')} of {counted(patients, 'patient')}"))
    print(f"Read it, then: pwml init {out}")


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
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="ptbxl, ludb, afpdb, ptbdb, chapman, cpsc2021, qtdb, mitdb or nstdb.",
        ),
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write; NAME by default.")
    ] = None,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="A mirror of PhysioNet's files.")
    ] = None,
    sampling_rate: Annotated[
        float | None,
        Option(metavar="HZ", help="For ptbxl: 500, the default, or 100, a fifth of the size."),
    ] = None,
    release: Annotated[
        str | None, Option(metavar="N.N.N", help="Another release of the database.")
    ] = None,
) -> None:
    """Download a PhysioNet database and write its cohort sheets."""
    from pwml.datasets.physionet import citation, fetch_sheets

    folder, sheets = fetch_sheets(name, out or Path(name), base_url, sampling_rate, release)
    written = " and ".join(str(folder / sheet) for sheet in sheets)
    print(f"Wrote {written}.\n\nPlease cite:\n{citation(name)}")
