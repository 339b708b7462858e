"""Opens the sheets to review: those of a result, or a single one."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pwml.cohorts.sources import open_sheet
from pwml.errors import InputError, listed
from pwml.io.sheets.cohort import Cohort
from pwml.io.sheets.decisions import file_beside
from pwml.io.sheets.paths import PathFinder
from pwml.io.sheets.table import read_table
from pwml.io.sheets.yaml_file import load_yaml

_SHEET_KEYS = ("cohort", "test_cohort", "cohorts")
_PREDICTIONS = {"cohort": "predictions.csv", "test_cohort": "test_predictions.csv"}


@dataclass(frozen=True)
class Sheet:
    """A cohort, the file for its decisions, and the file of its predictions if it has one."""

    cohort: Cohort
    review: Path
    predictions: Path | None = None

    def labels(self) -> list[dict[str, str]]:
        """Return each entry's labels and predictions, which a blind reviewer must not see."""
        predicted: dict[str, dict[str, str]] = {}
        if self.predictions and self.predictions.is_file():
            table = read_table(self.predictions, key="subject").drop_duplicates("subject")
            predicted = table.fillna("").set_index("subject").to_dict("index")
        cells = self.cohort.frame.drop(columns="subject").fillna("").to_dict("records")
        return [
            {name: text for name, text in (row | predicted.get(entry.subject, {})).items() if text}
            for entry, row in zip(self.cohort.entries, cells, strict=True)
        ]


@dataclass(frozen=True)
class ReviewInput:
    """Sheets, and the annotator that their study took the rhythm from."""

    sheets: list[Sheet]
    rhythm: str | None = None


def open_input(path: Path, review: Path | None = None) -> ReviewInput:
    """Read a sheet, an experiment file, or a result's folder or report."""
    path = path.expanduser().absolute()
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a cohort sheet, or the folder of a result.")
    if path.is_dir() or path.suffix.lower() == ".html":
        path = (path if path.is_dir() else path.parent) / "experiment.yaml"
        if not path.is_file():
            raise InputError(f"{path.parent} holds no result. Give a result, or a cohort sheet.")
    if path.suffix.lower() not in (".yaml", ".yml"):
        return ReviewInput([Sheet(open_sheet(path), review or file_beside(path))])
    settings, finder = load_yaml(path), PathFinder(path.parent)
    named = [finder.find(text) for text in _texts(settings.get("review"))]
    sheets: dict[Path, Sheet] = {}
    for key in _SHEET_KEYS:
        for sheet in (finder.find(text) for text in _texts(settings.get(key))):
            predictions = path.with_name(_PREDICTIONS[key]) if key in _PREDICTIONS else None
            file = review or _file_among(named, sheet)
            cohort = open_sheet(sheet, settings.get("subject"), lenient=True)
            sheets.setdefault(sheet, Sheet(cohort, file, predictions))
    if not sheets:
        raise InputError(
            f"{path} names no ECGs under {listed(_SHEET_KEYS)}: a ready table has no marks to "
            "review. Give the sheet from which it was measured."
        )
    return ReviewInput(list(sheets.values()), settings.get("rhythm"))


def _file_among(named: list[Path], sheet: Path) -> Path:
    """Return the file that the study applies to this sheet, so that new decisions join it."""
    beside = file_beside(sheet)
    return beside if beside in named or len(named) != 1 else named[0]


def _texts(value: object) -> list[str]:
    if isinstance(value, Mapping):
        value = list(value.values())
    return [str(item) for item in (value if isinstance(value, list) else [value]) if item]
