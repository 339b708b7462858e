"""Commands on studies and their models: demo, init, run, runs, predict, ui."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pwml.cli.options import (
    Cohort,
    Extractors,
    Gain,
    Jobs,
    Leads,
    NoCache,
    OutFile,
    Records,
    Review,
    SamplingRate,
    Scheduler,
    Subject,
    Unit,
    assignments,
    swept,
)
from pwml.errors import counted

if TYPE_CHECKING:
    from pwml.reporting.result import Result


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")] = Path("results/demo"),
    jobs: Jobs = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
) -> None:
    """Simulate a cohort and run a whole study on it."""
    from pwml.workflow.demo import run_demo

    _print_summary(run_demo(out, jobs, not no_cache, scheduler))


def init(
    sheet: Annotated[
        Path, Argument(metavar="SHEET", help="A cohort sheet; `pwml cohort` makes one.")
    ],
    out: Annotated[
        Path | None, Option(metavar="YAML", help="The file to write; experiment.yaml by default.")
    ] = None,
    label: Annotated[
        str | None, Option(metavar="COLUMN", help="The column to predict; guessed by default.")
    ] = None,
    subject: Subject = None,
) -> None:
    """Write a commented experiment file for a sheet."""
    from pwml.workflow.starter import write_starter

    path = out or Path("experiment.yaml")
    chosen = write_starter(sheet, path, label, subject)
    print(f"Wrote {path}, with the outcome {chosen!r}. Read it, then: pwml run {path}")


def run(
    experiment: Annotated[
        str, Argument(metavar="EXPERIMENT", help="An experiment file, or a built-in one's name.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write; results/<name> by default.")
    ] = None,
    cohort: Cohort = None,
    review: Review = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Override a key, such as model.trees=100."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B", help="Try each value, such as model=logistic,svm, and rank them."
        ),
    ] = None,
    jobs: Jobs = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
) -> None:
    """Run a study, write its report and log it to MLflow."""
    from pwml.workflow.run import run_with

    overrides = assignments(settings) | swept(sweep) | ({"cohort": cohort} if cohort else {})
    overrides |= {"review": review} if review else {}
    _print_summary(run_with(experiment, out, overrides, jobs, not no_cache, scheduler))


def runs(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Only this experiment's runs.")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="CONDITION", help='Such as model=svm or "auc>0.7". Repeat it for more.'),
    ] = None,
    sort: Annotated[
        str | None, Option(metavar="COLUMN", help="Such as auc: the greatest comes first.")
    ] = None,
    ascending: Annotated[bool, Option("--ascending", help="Put the least first.")] = False,
    columns: Annotated[
        str, Option(metavar="A,B", help="Further metrics, tags or settings to show.")
    ] = "",
    limit: Annotated[int | None, Option(min=1, metavar="N", help="The most runs.")] = None,
    out: Annotated[Path | None, Option(metavar="CSV", help="Write the whole table.")] = None,
) -> None:
    """List past runs, the newest first."""
    from pwml.io.sheets.writer import write_table
    from pwml.workflow.outputs import output_file
    from pwml.workflow.past import table as past

    asked = [column.strip() for column in columns.split(",") if column.strip()]
    table = past.runs(
        name, where=where or (), sort=sort, ascending=ascending, columns=asked, limit=limit
    )
    print(past.as_text(table, [*asked, *filter(None, [sort])]))
    if out:
        with output_file(out).writing(out.name) as partial:
            write_table(table, partial)
        print(f"Wrote {out}.")


def predict(
    model_uri: Annotated[
        str,
        Argument(metavar="MODEL_URI", help="A result's folder, `model_uri` or `run_id`."),
    ],
    out: OutFile,
    records: Records = None,
    cohort: Cohort = None,
    table: Annotated[
        Path | None, Option(metavar="CSV", help="Ready features, in place of ECGs.")
    ] = None,
    extractors: Extractors = None,
    trust: Annotated[
        list[str] | None, Option(metavar="TYPE", help="A further type that the model may load.")
    ] = None,
    review: Review = None,
    keep_without_p: Annotated[
        bool,
        Option("--keep-without-p", help="Also score those who lack a P wave or most features."),
    ] = False,
    subject: Subject = None,
    sampling_rate: SamplingRate = None,
    unit: Unit = None,
    gain: Gain = None,
    leads: Leads = None,
    jobs: Jobs = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
) -> None:
    """Score new ECGs with the settings of a trained model."""
    from pwml.workflow.predict import predict as score
    from pwml.workflow.table_output import TableOutput

    output = TableOutput(out)
    scores = score(
        model_uri,
        cohort,
        records=records or [],
        table=table,
        extractors=extractors or [],
        trust=trust or [],
        review=review,
        keep_without_p=keep_without_p,
        subject=subject,
        sampling_rate=sampling_rate,
        unit=unit,
        gain=gain,
        leads=leads,
        jobs=jobs,
        cache=not no_cache,
        scheduler=scheduler,
    )
    output.write(scores)
    print(output.summary(f"the scores of {counted(len(scores), 'subject')}"))


def ui(port: Annotated[int, Option(min=1, max=65535, help="On this machine only.")] = 5000) -> None:
    """Serve MLflow's UI on the store."""
    from pwml.workflow.ui import serve

    serve(port)


def _print_summary(result: "Result[Any]") -> None:
    print(f"\n{result.finding}")
    for caution in result.cautions:
        print(f"  - {caution}")
    print(f"\nReport: {Path(result.out or '', 'report.html')}")
    if "leaderboard" in result.tables:
        print(f"Ranks:  {Path(result.out or '', 'leaderboard.csv')}")
    if result.metrics["model_uri"]:
        print(f"Model:  {result.metrics['model_uri']}")
    print(f"Run:    {result.metrics['run_id']} (see it with `pwml ui`)")
