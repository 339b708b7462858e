"""What a command is told about its ECG files, where neither they nor a sheet say it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pwml.io.channels import Overrides
from pwml.io.leads import split_names
from pwml.io.sheets.cohort import Entry


def with_defaults(
    entries: list[Entry],
    sampling_rate: float | None,
    unit: str | None,
    gain: float | None,
    leads: str | Sequence[str] | None,
) -> list[Entry]:
    """Return the entries with these values in their empty cells."""
    Overrides(sampling_rate, unit, gain)  # checks them once, not for each record
    names = None if leads is None else tuple(split_names(leads))

    def filled(entry: Entry) -> Entry:
        cells: dict[str, Any] = {
            "sampling_rate": entry.sampling_rate or sampling_rate,
            "leads": entry.leads or names,
        }
        if entry.unit is None and entry.gain is None:  # either one sets the scale
            cells |= {"unit": unit, "gain": gain}
        return replace(entry, **cells)

    return list(map(filled, entries))
