"""Commands on recordings: inspect, beats, extract, features."""

from pathlib import Path
from typing import Annotated, Any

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
    Rhythm,
    SamplingRate,
    Scheduler,
    Subject,
    Unit,
)
from pwml.errors import counted


def inspect(
    record: Annotated[Path, Argument(metavar="RECORD", help="An ECG file, or a cohort sheet.")],
    subject: Annotated[
        str | None, Argument(metavar="[SUBJECT]", help="After a sheet: whose recordings to show.")
    ] = None,
    named_subject: Annotated[str | None, Option("--subject", hidden=True)] = None,
    plot: Annotated[
        Path | None, Option(metavar="PNG", help="Draw a strip and the overlaid P waves.")
    ] = None,
    start_s: Annotated[float | None, Option(help="Where the part to analyse starts.")] = None,
    end_s: Annotated[float | None, Option(help="Where it ends.")] = None,
    sampling_rate: SamplingRate = None,
    unit: Unit = None,
    gain: Gain = None,
    leads: Leads = None,
    marks: Annotated[
        str | None, Option(help="Your own P boundaries: a WFDB annotator or a beats table.")
    ] = None,
    rhythm: Rhythm = None,
    review: Review = None,
    age: Annotated[float | None, Option(help="In years, for the centiles.")] = None,
    sex: Annotated[str | None, Option(help="F or M, for the centiles.")] = None,
) -> None:
    """Say what was read from a recording and found in it."""
    from pwml.cohorts.reviewed import reviewed_beats
    from pwml.errors import warn
    from pwml.reporting.records.inspect import describe
    from pwml.workflow.inspect import entries_of
    from pwml.workflow.outputs import output_file

    if plot:
        from pwml.reporting.records import strip

        strip.check_format(plot)
    folder = output_file(plot) if plot else None
    given: dict[str, Any] = {"start_s": start_s, "end_s": end_s, "sampling_rate": sampling_rate}
    given |= {"unit": unit, "gain": gain, "leads": leads, "marks": marks, "age": age, "sex": sex}
    entries = entries_of(record, subject or named_subject, review, given)
    for number, (entry, its_age, its_sex) in enumerate(entries, start=1):
        found = reviewed_beats(entry, rhythm, start_s=start_s, end_s=end_s, even_rejected=True)
        warn(*found.recording.notes, *found.notes)
        if number > 1:
            print()
        print(describe(found, its_age, its_sex))
        if plot and folder:
            path = plot.with_stem(f"{plot.stem}_{number}") if number > 1 else plot
            with folder.writing(path.name) as partial:
                strip.plot(found, partial)
            print(f"Wrote {path}")


def beats(
    out: OutFile,
    records: Records = None,
    cohort: Cohort = None,
    rhythm: Rhythm = None,
    review: Review = None,
    sampling_rate: SamplingRate = None,
    unit: Unit = None,
    gain: Gain = None,
    leads: Leads = None,
    subject: Subject = None,
    jobs: Jobs = None,
    no_cache: Annotated[bool, Option("--no-cache", hidden=True)] = False,  # beats are not cached
    scheduler: Scheduler = None,
) -> None:
    """Write a row for each beat and lead: marks and status."""
    from pwml.cohorts.sources import gather
    from pwml.support.parallel import workers
    from pwml.workflow.beats_table import write_beats
    from pwml.workflow.record_options import with_defaults
    from pwml.workflow.table_output import TableOutput

    entries, _ = gather(records or [], cohort, review, subject)
    entries = with_defaults(entries, sampling_rate, unit, gain, leads)
    output = TableOutput(out)
    with workers(jobs, scheduler), output.writing() as partial:
        excluded = write_beats(entries, rhythm, partial)
    output.write_excluded(excluded)
    print(output.summary(f"the beats of {len(entries) - len(excluded)} of {len(entries)} records"))


def extract(
    features: Annotated[
        list[str],
        Option(metavar="A,B", help="Extractors, feature sets or YAML files: see `pwml features`."),
    ],
    out: OutFile,
    records: Records = None,
    cohort: Cohort = None,
    label: Annotated[
        str | None, Option(metavar="COLUMN", help="A column of the sheet to carry along.")
    ] = None,
    extractors: Extractors = None,
    rhythm: Rhythm = None,
    review: Review = None,
    twin: Annotated[
        bool, Option("--twin", help="Add each column as measured on the steady twin.")
    ] = False,
    combine: Annotated[
        str, Option(metavar="HOW", help="Of a subject's recordings: median, mean, max or min.")
    ] = "median",
    sampling_rate: SamplingRate = None,
    unit: Unit = None,
    gain: Gain = None,
    leads: Leads = None,
    subject: Subject = None,
    jobs: Jobs = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
) -> None:
    """Write a row of features for each subject."""
    from pwml.workflow.extract import extract as measure
    from pwml.workflow.table_output import TableOutput

    output = TableOutput(out)
    table = measure(
        cohort,
        [name.strip() for given in features for name in given.split(",") if name.strip()],
        records=records or [],
        label=label,
        extractors=extractors or [],
        rhythm=rhythm,
        review=review,
        twin=twin,
        combine=combine,
        subject=subject,
        sampling_rate=sampling_rate,
        unit=unit,
        gain=gain,
        leads=leads,
        jobs=jobs,
        cache=not no_cache,
        scheduler=scheduler,
    )
    output.write(table)
    size = counted(len(table), "subject"), counted(table.shape[1] - 1, "column")
    print(output.summary(" x ".join(size)))


def features(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="One to show in full.")] = None,
    extractors: Extractors = None,
) -> None:
    """List the extractors and the feature sets."""
    from pwml.features.catalogue import describe
    from pwml.features.registry import load_file

    for path in extractors or []:
        load_file(path)
    print(describe(name))
