"""A frame with an ECG in each row, as a path, a `Recording` or an array, read as a cohort sheet."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pwml.cohorts.sources import entry_of
from pwml.errors import InputError, warn
from pwml.io import Recording
from pwml.io.leads import split_names
from pwml.io.sheets.cohort import Cohort, read_cohort
from pwml.io.sheets.frames import as_path, holding_frames

_OF_AN_ARRAY = ("sampling_rate", "leads", "unit", "gain")
_OF_A_SHEET = ("subject", "visit", "start_s", "end_s", "marks", "array", "array_row")
# MLflow passes on only the columns that a model lists, in their exact spelling.
ID_COLUMNS = (
    *("subject", "Subject", "subject_id", "SubjectID", "PatientID", "PatientId", "patientid"),
    *("patient_id", "Patient_ID", "Patient ID", "participant_id", "MRN", "mrn"),
    *("record_id", "ID", "id"),
)
ECG_COLUMNS = ["record", "signal", *_OF_AN_ARRAY, *_OF_A_SHEET, *ID_COLUMNS]


def read_rows(frame: pd.DataFrame) -> Cohort:
    """Return a sheet with an entry for each row. Without `subject`, each row is its own."""
    if frame.empty:
        raise InputError("There are no rows. Give one for each ECG.")
    frame = with_recordings(frame)
    records, places = list(frame["record"]), [f"row {at + 1}" for at in range(len(frame))]
    cells = frame.assign(
        subject=frame.get("subject", places),
        record=[p if isinstance(r, Recording) else r for p, r in zip(places, records, strict=True)],
    )
    if "leads" in cells:
        cells["leads"] = [",".join(map(str, c)) if np.ndim(c) else c for c in cells["leads"]]
    with holding_frames():
        sheet = read_cohort(Path(as_path(cells, "rows")))
    warn(*sheet.notes)
    entries = list(sheet.entries)
    for at, (row, record) in enumerate(zip(sheet.entries, records, strict=True)):
        if isinstance(record, Recording):
            entry = entry_of(record.crop(row.start_s, row.end_s), at)
            entries[at] = replace(
                entry, subject=row.subject, record=row.record, visit=row.visit, marks=row.marks
            )
    return replace(sheet, entries=entries)


def with_recordings(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with each `signal` as a `Recording` in `record`."""
    frame = frame.reset_index(drop=True)
    if "signal" not in frame:
        return frame
    records = np.empty(len(frame), object)
    for at, row in enumerate(frame.to_dict("records")):
        cells = {str(key): cell for key, cell in row.items() if pd.isna(cell) is not True}
        name = f"row {at + 1}"
        records[at] = _recording(cells, name) if "signal" in cells else cells.get("record")
    return frame.drop(columns="signal").assign(record=records)


def _recording(cells: Mapping[str, Any], name: str) -> Recording:
    signal, leads = cells["signal"], cells.get("leads")
    if "sampling_rate" not in cells:
        raise InputError(f"In {name}, an array of samples needs `sampling_rate`, in Hz.")
    try:
        rate, gain = float(cells["sampling_rate"]), cells.get("gain")
        gain = None if gain is None else float(gain)
    except (TypeError, ValueError):
        raise InputError(f"In {name}, `sampling_rate` and `gain` must be numbers.") from None
    try:
        signal = json.loads(signal) if isinstance(signal, str) else signal  # a cell of a CSV
        signal = pd.DataFrame(signal) if isinstance(signal, Mapping) else signal
        values = np.ma.asarray(signal, np.float64)
        if leads is None:
            leads = getattr(signal, "columns", None)
        names = (
            None
            if leads is None
            else split_names(leads if isinstance(leads, str) else [*map(str, leads)])
        )
    except (TypeError, ValueError, RecursionError):
        raise InputError(
            f"In {name}, `signal` must be an array of numbers, samples x leads, and `leads` the "
            "leads' names."
        ) from None
    if values.ndim == 2 and names and len(values) == len(names) < values.shape[1]:
        values = values.T
    return Recording(values, rate, names, unit=str(cells.get("unit", "mV")), gain=gain, name=name)
