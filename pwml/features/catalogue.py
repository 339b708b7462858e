"""The listing of extractors and feature sets, as Markdown, made from their declarations."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

from pydantic import BaseModel

from pwml.features import registry
from pwml.features.declaration import CLEAREST, LEAD, Column, Extractor
from pwml.features.plan import make_plan, read_set
from pwml.features.settings import WaveSettings
from pwml.features.step import Step
from pwml.io.leads import says_ecg
from pwml.support.resources import shipped

_SUFFIXES = {"", "pre", "post", "change", "twin"}


def label(column: str) -> str:
    """Return a reader's name for a built-in column, with its unit; any other name as it is.

    Only known leads and suffixes match, so that a user's `area_code` is not labelled a P area.
    """
    found = [each for each in _built_in_columns() if _is_built_in(each, column)]
    return max(found, key=lambda each: len(each.name)).label_of(column) if found else column


def family(column: str) -> str:
    """Return the extractor of a built-in column; of any other, its name up to `_` or a digit."""
    found = [each for each in _built_in_columns() if _is_built_in(each, column)]
    if not found:
        return re.split(r"[_\d]", column, maxsplit=1)[0] or column
    return _extractor_of()[max(found, key=lambda each: len(each.name)).name]


@cache
def _built_in_steps() -> list[Step]:
    plans = [make_plan(registry.BUILT_IN), *(make_plan([name]) for name in shipped("features"))]
    return [step for plan in plans for step in plan.steps]


@cache
def _extractor_of() -> dict[str, str]:
    return {c.name: step.extractor.name for step in _built_in_steps()[::-1] for c in step.columns}


def _is_built_in(declared: Column, name: str) -> bool:
    if not declared.matches(name):
        return False
    lead, suffix = declared.parts_of(name)
    if LEAD not in declared.name:
        return set(suffix.split("_")) <= _SUFFIXES
    return lead == CLEAREST or says_ecg(lead)


@cache
def _built_in_columns() -> list[Column]:
    """Where a setting of a built-in set changes a column's unit, the unit is left out."""
    found: dict[str, Column] = {}
    for column in (c for step in _built_in_steps() for c in step.columns):
        if found.setdefault(column.name, column).unit != column.unit:
            found[column.name] = replace(column, unit="")
    return list(found.values())


def describe(name: str | None = None) -> str:
    """Return the list of all extractors and sets, or everything about one of them."""
    if name is None:
        extractors = extractor_table(registry.names())
        return f"## Extractors\n\n{extractors}\n\n## Feature sets\n\n{set_table()}\n"
    steps = make_plan([name]).steps
    parts = [_describe_step(step) for step in steps]
    if name in shipped("features"):
        content = read_set(shipped("features")[name])
        parts.insert(0, f"# {name}\n\n{content['description']} {content.get('citation', '')}")
    return "\n\n".join(parts) + "\n"


def _describe_step(step: Step) -> str:
    extractor = step.extractor
    rows = [(f"`{column.name}`", column.unit, column.meaning) for column in step.columns]
    parts = [f"## {step.name}", introduction(extractor)]
    if rows:
        parts.append(table(("Column", "Unit", "Meaning"), rows))
    if step.options is not None:
        parts.append(settings_table(step.options))
    return "\n\n".join(parts)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""
    cells = ([" ".join(str(c).replace("|", "\\|").split()) for c in row] for row in (header, *rows))
    first, *rest = (f"| {' | '.join(line)} |" for line in cells)
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def introduction(extractor: Extractor) -> str:
    """Return what an extractor measures, where it comes from and what it needs."""
    source = f" Source: {extractor.source.rstrip('.')}." if extractor.source else ""
    return f"{extractor.summary}{source} Needs {extractor.needs}. Version {extractor.version}."


def settings_table(options: BaseModel, only: Iterable[str] | None = None) -> str:
    """Return settings with their values and meanings."""
    values, fields = options.model_dump(mode="json"), type(options).model_fields
    rows = []
    for key in fields if only is None else only:
        inherited = (
            WaveSettings.model_fields.get(key) if isinstance(options, WaveSettings) else None
        )
        meaning = fields[key].description or (inherited and inherited.description) or ""
        rows.append((f"`{key}`", f"`{json.dumps(values[key]).replace(chr(34), '')}`", meaning))
    return table(("Setting", "Value", "Meaning"), rows)


def extractor_table(names: Iterable[str]) -> str:
    """Return a row for each extractor."""
    rows = []
    for extractor in filter(None, map(registry.find, names)):
        per_lead = sum(LEAD in column.name for column in extractor.columns)
        counts = {"per lead": per_lead, "per record": len(extractor.columns) - per_lead}
        columns = ", ".join(f"{number} {each}" for each, number in counts.items() if number)
        cells = extractor.summary, columns or "undeclared", extractor.needs, extractor.source
        rows.append((f"`{extractor.name}`", *cells))
    return table(("Extractor", "Measures", "Columns", "Needs", "Source"), rows)


def set_table() -> str:
    """Return a row for each built-in feature set."""
    rows = []
    for name, path in shipped("features").items():
        members = ", ".join(f"`{step.name}`" for step in make_plan([name]).steps)
        rows.append((f"`{name}`", members, read_set(path)["description"]))
    return table(("Set", "Extractors", "For"), rows)
