"""Arguments that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pwml.errors import InputError

Records = Annotated[
    list[Path] | None,
    Argument(metavar="[RECORD]...", help="ECG files, each its own subject.", show_default=False),
]
Cohort = Annotated[Path | None, Option(metavar="SHEET", help="A sheet with one row per recording.")]
Subject = Annotated[
    str | None,
    Option(metavar="COLUMN", help="The column of patient IDs; found by its name by default."),
]
OutFile = Annotated[Path, Option(metavar="CSV", help="The file to write.")]
Jobs = Annotated[
    int | None,
    Option(metavar="N", help="Processes. By default every core, once the work is worth it."),
]
NoCache = Annotated[bool, Option("--no-cache", help="Neither read nor write the cache.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Rhythm = Annotated[
    str | None,
    Option(metavar="ANNOTATOR", help="Take AF episodes from this WFDB annotator, such as atr."),
]
SamplingRate = Annotated[float | None, Option(metavar="HZ", help="For a file that lacks it.")]
Unit = Annotated[str | None, Option(help="Of the samples, such as uV.")]
Gain = Annotated[float | None, Option(help="Counts per mV.")]
Leads = Annotated[str | None, Option(help="Names in file order, such as I,II,V1.")]
Review = Annotated[
    list[Path] | None,
    Option(metavar="CSV", help="Apply these decisions of `pwml review`. Repeat it for more."),
]
Extractors = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A Python file with your own extractors. Repeat it for more."),
]


def swept(texts: Iterable[str] | None) -> dict[str, Any]:
    """Return `--sweep key=a,b` options as overrides. Brackets around the values are optional."""
    settings = {}
    for text in texts or ():
        key, equals, values = (part.strip() for part in text.partition("="))
        if not key or not equals or f"sweep.{key}" in settings:
            raise InputError(
                f"--sweep takes each key once, such as model=logistic,svm; got {text!r}."
            )
        [given] = assignments([f"{key}=[{values}]"], "--sweep").values()
        settings[f"sweep.{key}"] = (
            given[0] if len(given) == 1 and isinstance(given[0], list) else given
        )
    return settings


def assignments(texts: Iterable[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Return `--set key=value` options, each value read as in a YAML file."""
    from pwml.io.sheets.yaml_file import parse_yaml

    settings = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise InputError(f"--set takes key=value, such as model.trees=100; got {text!r}.")
        # Under its own key, since some keys keep as text what others read as true or false.
        (settings[key],) = parse_yaml(f"{key!r}: {value}", f"{flag} {text}").values()
    return settings
